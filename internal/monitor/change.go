package monitor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/sinks"
)

// maxReason is in characters.
const maxReason = 1000

// follow returns a sending address that a person names, which is followed from now on.
func (m *Monitor) follow(b *batch.Batch, address string) (*reputation.IP, error) {
	address, err := reputation.ParseAddress(address)
	if err != nil {
		return nil, err
	}
	m.rebuildWindowsOnce(b)
	ip := m.windows.IP(address)
	if ip.Address != address {
		return nil, fault.Invalidf("too many sending addresses are followed already")
	}
	return ip, nil
}

// Quarantine sets or releases the operator's quarantine of an address.
func (m *Monitor) Quarantine(b *batch.Batch, address string, on bool, reason, by string) error {
	ip, err := m.follow(b, address)
	if err != nil {
		return err
	}
	m.windows.Hold(ip, on, display.Clip(reason, maxReason), by, b.Now)
	return nil
}

func dnsblKey(ip *reputation.IP) string { return "dnsbl " + ip.Address }

// SetDNSBL records a check, as an action too if a person asked for it. A listing
// raises an alert, which ends once the zones that gave it say otherwise, or the address is forgotten.
func (m *Monitor) SetDNSBL(b *batch.Batch, check reputation.DNSBLCheck, by string) error {
	ip, err := m.follow(b, check.IP)
	if err != nil {
		return err
	}
	ip.DNSBL = &check
	m.recorder.Changed(ip)
	if by != "" {
		b.IPs.AddAction(ip.Address, reputation.Action{
			Action: "dnsbl_check", PreviousStatus: ip.Status, NewStatus: ip.Status, Reason: check.Summary(), TriggeredBy: by, CreatedAt: b.Now,
		})
	}
	key := dnsblKey(ip)
	open := b.Alerts.Open()[key]
	mayStillList := func(z reputation.ZoneResult) bool {
		return z.Result == reputation.ZoneUnknown && slices.Contains(open.Providers, z.Zone)
	}
	switch {
	case check.Listed:
		alerts.Raise(b, sinks.Alert{
			Key: key, Kind: "dnsbl", Severity: "high", IP: ip.Address, Providers: check.Listings,
			Summary: fmt.Sprintf("Sending IP %s is listed by %s", ip.Address, strings.Join(check.Listings, ", ")),
			Remedy:  classifier.Blocklisted.Advice(),
		}, b.Now, time.Time{})
	case open != nil && !slices.ContainsFunc(check.Zones, mayStillList):
		alerts.Close(b, key, b.Now)
	}
	return nil
}
