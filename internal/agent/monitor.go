package agent

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// recall sets up the rolling windows when they are first needed, and refills them
// from the end of the trail. So they survive a restart without being stored.
func (a *Agent) recall(now time.Time) {
	if a.monitor != nil {
		return
	}
	a.ips = ipRecorder{tx: a.tx, changed: map[*reputation.IP]bool{}, live: a.statusChanges}
	a.monitor = reputation.New(a.config.Reputation, a.classifier.MajorDomain, &a.ips, a.tx.IPs(), now)
	for key, r := range a.tx.LatestAttempts(max(a.brake.Window.Duration, a.config.Reputation.Window.Duration)) {
		at := earlier(r.At, now)
		if r.At.Sub(now) > maxAhead { // Written while the clock was ahead.
			continue
		}
		a.monitor.Recall(key, r.Attempt, at, r.Origin)
		if r.Attempt.Class != classifier.Delivered && policy.Counts(r.Attempt) && r.Origin != reputation.Simulated {
			a.brake.Add(key, r.Attempt, at)
		}
	}
}

// watchConfigured has the sources' sending addresses watched before they send.
func (a *Agent) watchConfigured() {
	a.recall(time.Now())
	for _, s := range a.sources {
		for _, address := range append(slices.Collect(maps.Values(s.Options.SendingIPs)), s.Options.SendingIP) {
			if address != "" && !a.edge {
				a.monitor.IP(address)
			}
		}
	}
}

// An ipRecorder puts into the batch what the monitor wants kept.
type ipRecorder struct {
	tx      *store.Tx
	changed map[*reputation.IP]bool
	last    *reputation.IP // known to be in changed
	live    chan<- string
}

func (r *ipRecorder) Changed(ip *reputation.IP) {
	if ip != r.last {
		r.changed[ip], r.last = true, ip
	}
}

func (r *ipRecorder) Forgotten(ip *reputation.IP) {
	delete(r.changed, ip)
	r.tx.SetIP(ip.Address, nil)
}

func (r *ipRecorder) Measured(_ *reputation.IP, m reputation.Metrics) { r.tx.AddWindow(m) }

func (r *ipRecorder) Acted(ip *reputation.IP, action reputation.Action) {
	r.tx.AddAction(ip.Address, action)
	if time.Since(action.CreatedAt) < 15*time.Minute && !ip.Testing() {
		select {
		case r.live <- ip.Address:
		default: // The timer will get to it.
		}
	}
}

func (r *ipRecorder) save() {
	for ip := range r.changed {
		r.tx.SetIP(ip.Address, ip)
	}
	clear(r.changed)
	r.last = nil
}

// StatusChanges yields the sending addresses whose status has just changed.
func (a *Agent) StatusChanges() <-chan string { return a.statusChanges }

// watch shows the monitor a remote attempt, and alerts if that makes a concern.
// It reports whether a delivery must go on the trail.
func (a *Agent) watch(key string, attempt *parsers.Attempt, at time.Time, origin reputation.Origin) bool {
	ip, concern, settles := a.monitor.Add(key, attempt, at, origin)
	if concern == reputation.None {
		return settles
	}
	name, until := concern.String()+" "+ip.Address, at.Add(a.config.Reputation.ResolveAfter.Duration)
	if ip.Testing() {
		name = "test " + name
	}
	if open := a.tx.OpenAlerts()[name]; open != nil && (open.Sent || time.Since(until) > 0) {
		if at.After(open.Seen) { // Nobody would read a newer text.
			open.Seen, open.Until = at, until
		}
		return false
	}
	f, address := ip.Finding(concern), "Sending IP "+ip.Address
	if ip.Address == reputation.Unknown {
		address = "This server"
	}
	a.raise(sinks.Alert{
		Key: name, Kind: f.Concern, Severity: f.Severity, IP: ip.Address, Providers: f.Receivers, Sample: attempt.Diagnostic,
		Test: ip.Testing(), Remedy: attempt.Reason.Advice(),
		Summary: fmt.Sprintf("%s has had %s about %s within %s, from %s",
			address, display.Plural(f.Count, "refusal"), concern, a.config.Reputation.Window, strings.Join(f.Receivers, ", ")),
	}, at, until)
	return false
}
