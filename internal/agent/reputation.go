package agent

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

const recentActions = 10

// Reputation is how a sending address stands.
type Reputation struct {
	IP              string                      `json:"ip"`
	Status          reputation.Status           `json:"status"`
	Held            bool                        `json:"quarantined_by_operator"`
	Metrics         reputation.Metrics          `json:"metrics"`
	Concerns        []reputation.Finding        `json:"concerns"`
	DNSBL           *reputation.DNSBLCheck      `json:"latest_dnsbl_check"`
	Actions         []reputation.Action         `json:"recent_actions"`
	Summary         string                      `json:"summary"`
	Recommendations []reputation.Recommendation `json:"recommendations"`
}

func canonicalIP(address string) (string, error) {
	canonical, ok := reputation.Canonical(address)
	if !ok {
		return "", invalidf("%q is neither an IP address nor %q", display.Clip(address, 60), reputation.Unknown)
	}
	return canonical, nil
}

// withMonitor calls fn with the windows up to date.
func (a *Agent) withMonitor(fn func(now time.Time)) {
	now := time.Now()
	if a.recall(now); !a.running {
		a.monitor.Advance(now)
	}
	fn(now)
}

// assess reports on some addresses, as they stand in the batch.
func (a *Agent) assess(which func(now time.Time) []*reputation.IP) ([]Reputation, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	defer a.tx.Release()
	all := []Reputation{}
	a.withMonitor(func(now time.Time) {
		for _, ip := range which(now) {
			actions, _ := a.tx.Actions(ip.Address, 0, recentActions)
			all = append(all, Reputation{
				ip.Address, ip.Status, ip.Held != nil, ip.Metrics(), ip.Findings(), ip.DNSBL, actions, ip.Summary(), ip.Recommendations(),
			})
		}
	})
	return all, a.tx.Err()
}

// Reputations reports on every sending address.
func (a *Agent) Reputations() ([]Reputation, error) {
	return a.assess(func(time.Time) []*reputation.IP { return a.monitor.All() })
}

// Reputation reports on one address, which need not have sent anything.
func (a *Agent) Reputation(address string) (Reputation, error) {
	address, err := canonicalIP(address)
	if err != nil {
		return Reputation{}, err
	}
	all, err := a.assess(func(now time.Time) []*reputation.IP { return []*reputation.IP{a.monitor.Peek(address, now)} })
	return all[0], err
}

// changeIP commits a change to one address.
func (a *Agent) changeIP(address string, change func(ip *reputation.IP, now time.Time)) error {
	address, err := canonicalIP(address)
	if err != nil {
		return err
	}
	var full error
	if err := a.edit(func() {
		a.withMonitor(func(now time.Time) {
			if ip := a.monitor.IP(address); ip.Address == address {
				change(ip, now)
			} else {
				full = invalidf("too many sending addresses are followed already")
			}
		})
	}); err != nil {
		return err
	}
	return full
}

// Quarantine sets or releases the operator's quarantine of an address.
func (a *Agent) Quarantine(address string, on bool, reason, by string) (Reputation, error) {
	err := a.changeIP(address, func(ip *reputation.IP, now time.Time) {
		a.monitor.Hold(ip, on, display.Clip(reason, maxNote), by, now)
	})
	if err != nil {
		return Reputation{}, err
	}
	return a.Reputation(address)
}

// SetDNSBL records a check, as an action too if a person asked for it. A listing
// raises an alert, which ends once the zones that gave it say otherwise.
func (a *Agent) SetDNSBL(check reputation.DNSBLCheck, by string) error {
	return a.changeIP(check.IP, func(ip *reputation.IP, now time.Time) {
		ip.DNSBL = &check
		a.ips.Changed(ip)
		if by != "" {
			a.tx.AddAction(ip.Address, reputation.Action{
				Action: "dnsbl_check", PreviousStatus: ip.Status, NewStatus: ip.Status, Reason: check.Summary(), TriggeredBy: by, CreatedAt: now,
			})
		}
		key := "dnsbl " + ip.Address
		if check.Listed {
			a.raise(sinks.Alert{
				Key: key, Kind: "dnsbl", Severity: "high", IP: ip.Address, Providers: check.Listings,
				Summary: fmt.Sprintf("Sending IP %s is listed by %s", ip.Address, strings.Join(check.Listings, ", ")),
				Remedy:  classifier.Blocklisted.Advice(),
			}, now, time.Time{})
		} else if open := a.tx.OpenAlerts()[key]; open != nil && !slices.ContainsFunc(check.Zones, func(z reputation.ZoneResult) bool {
			return z.Result == reputation.ZoneUnknown && slices.Contains(open.Providers, z.Zone)
		}) {
			a.resolve(key, now)
		}
	})
}

// ipPage pages through one kind of an address's records, newest first.
func ipPage[T any](a *Agent, address, after string, limit int, read func(*store.Tx, string, uint64, int) ([]T, uint64)) (page Page[T], err error) {
	if address, err = canonicalIP(address); err != nil {
		return page, err
	}
	before, err := strconv.ParseUint("0"+after, 10, 64)
	if err != nil {
		return page, invalidf(`after must be the "next" of the page before`)
	}
	err = a.store.View(func(tx *store.Tx) {
		if page.Items, before = read(tx, address, before, limit); before > 0 {
			page.Next = strconv.FormatUint(before, 10)
		}
	})
	return page, err
}

// IPHistory returns an address's past windows.
func (a *Agent) IPHistory(address, after string, limit int) (Page[reputation.Metrics], error) {
	return ipPage(a, address, after, limit, (*store.Tx).Windows)
}

// IPActions returns an address's changes of status, and what people did about it.
func (a *Agent) IPActions(address, after string, limit int) (Page[reputation.Action], error) {
	return ipPage(a, address, after, limit, (*store.Tx).Actions)
}

// An IPFailure is a failed attempt, which may be a simulated one.
type IPFailure struct {
	*parsers.Attempt
	Test bool `json:"test,omitempty"`
}

// IPFailures returns an address's failures within a time before now.
func (a *Agent) IPFailures(address string, window time.Duration, after string, limit int) (Page[IPFailure], error) {
	start := time.Now().Add(-window)
	return ipPage(a, address, after, limit, func(tx *store.Tx, address string, before uint64, limit int) ([]IPFailure, uint64) {
		all := []IPFailure{}
		next := tx.AttemptsBefore(before, start, func(r *store.Record) bool {
			if ip, _ := reputation.Canonical(r.Attempt.SendingIP); ip == address && r.Attempt.Class != classifier.Delivered && !r.At.Before(start) {
				all = append(all, IPFailure{r.Attempt, r.Origin == reputation.Simulated})
			}
			return len(all) < limit
		})
		return all, next
	})
}
