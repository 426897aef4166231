// Package monitor watches the mail that goes out, and alerts on it: the sending addresses'
// reputation, the rates of senders, logins and providers, and outages.
//
// Package reputation does the judging, in rolling windows that are not stored.
// They are rebuilt from the end of the trail when they are first needed, and so
// survive a restart, a reload and a discarded batch.
package monitor

import (
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// A Monitor may be used only by the holder of the batch, except for StatusChanges.
type Monitor struct {
	config     config.Reputation
	classifier *classifier.Classifier
	configured []string
	changes    chan string

	// These are nil until rebuildWindowsOnce.
	windows  *reputation.Monitor
	recorder *recorder
}

// New returns a monitor that follows the configured addresses even before they send.
func New(c config.Reputation, rules *classifier.Classifier, configured []string) *Monitor {
	return &Monitor{config: c, classifier: rules, configured: configured, changes: make(chan string, 64)}
}

// StatusChanges yields the sending addresses whose status has just changed.
func (m *Monitor) StatusChanges() <-chan string { return m.changes }

func (m *Monitor) rebuildWindowsOnce(b *batch.Batch) {
	if m.windows != nil {
		return
	}
	stored := b.IPs.All()
	m.recorder = &recorder{batch: b, changed: map[*reputation.IP]bool{}, live: m.changes}
	m.windows = reputation.New(m.config, m.classifier.MajorDomain, m.recorder, stored, b.Now)
	for _, address := range m.configured {
		m.windows.IP(address)
	}
	var end time.Time
	for _, ip := range stored {
		if ip.LastAttempt.After(end) {
			end = ip.LastAttempt
		}
	}
	if end.IsZero() {
		return
	}
	for key, r := range b.Trail.AttemptsSince(end.Add(-m.config.Window.Duration)) {
		switch ahead := r.At.Sub(b.Now); {
		case ahead <= 0:
			m.windows.Recall(key, r.Attempt, r.At, r.Origin)
		case ahead <= batch.MaxAhead: // Any other was written while the clock was ahead.
			m.windows.Recall(key, r.Attempt, b.Now, r.Origin)
		}
	}
}

// Save adds the addresses that have changed to the batch. It must precede each commit.
func (m *Monitor) Save() {
	if m.recorder != nil {
		m.recorder.save()
	}
}

// Discard forgets the windows, as must be done when the batch is discarded.
func (m *Monitor) Discard() {
	m.windows = nil
	m.recorder = nil
}

// Advance lets the windows run on to the present, as they must when the log is quiet.
func (m *Monitor) Advance(b *batch.Batch) {
	m.rebuildWindowsOnce(b)
	m.windows.Advance(b.Now)
	checkOutage(b, b.Now)
}

// AddToRates counts any attempt or complaint toward the rates and the stretched windows, ahead of AddToWindow.
func (m *Monitor) AddToRates(b *batch.Batch, in *batch.Input) {
	late := !in.Late.Delivery.IsZero()
	// What a relay elsewhere takes has left us, and what our own filter takes has not.
	outgoing := in.Route == parsers.Remote || in.Route == parsers.Handoff && !in.AtPrivatePeer()
	// A failure may count only where the deliveries do. For a report, that is the delivery which it overturns.
	hasDeliveries := in.Late.Scored || !late && in.Origin == reputation.Logged
	if !outgoing || in.Key == "" || !hasDeliveries {
		return
	}
	deferred := in.Status == classifier.StatusDeferred
	if !deferred && !policy.FromNullSender(in.Attempt) {
		countForSenders(b, in)
	}
	if late || in.Reason == classifier.Greylisted && deferred {
		return
	}
	retry := b.Trends.SetDeferred(store.HashOf(in.QueueID)^store.HashOf(in.Key), deferred)
	countForOutage(b, in, retry)
	if retry {
		return
	}
	countForProvider(b, in)
	if in.Route == parsers.Remote {
		m.rebuildWindowsOnce(b)
		m.windows.AddMail(in.Key, in.Attempt, in.Clock)
	}
}

// AddToWindow counts a remote attempt for its sending address, and alerts if that makes a concern.
// It reports whether the attempt is a delivery that ends a failure, and so must go on the trail.
func (m *Monitor) AddToWindow(b *batch.Batch, in *batch.Input) (endsFailure bool) {
	m.rebuildWindowsOnce(b)
	ip, concern, endsFailure := m.windows.Add(in.Key, in.Attempt, in.Clock, in.Origin)
	// The alert that a provider defers our mail says all that this one would.
	saidAlready := concern == reputation.Policy && b.Alerts.Open()[deferralKey(in.Provider)] != nil
	switch {
	case concern != reputation.None && !saidAlready:
		m.alert(b, in, ip, concern)
	case in.Class != classifier.Delivered:
		m.prolong(b, in, ip)
	}
	return endsFailure
}

func concernKey(c reputation.Concern, ip *reputation.IP) string { return c.String() + " " + ip.Address }

// prolong keeps the alert of a concern open while its refusals go on under its threshold.
func (m *Monitor) prolong(b *batch.Batch, in *batch.Input, ip *reputation.IP) {
	concern := ip.Recurring(in.Attempt)
	if concern == reputation.None {
		return
	}
	if open := b.Alerts.Open()[concernKey(concern, ip)]; open != nil && in.Clock.After(open.Seen) {
		open.Seen = in.Clock
		open.Until = in.Clock.Add(m.config.ResolveAfter.Duration)
	}
}

func (m *Monitor) alert(b *batch.Batch, in *batch.Input, ip *reputation.IP, concern reputation.Concern) {
	key := concernKey(concern, ip)
	if ip.Testing() {
		key = "test " + key
	}
	until := in.Clock.Add(m.config.ResolveAfter.Duration)
	if open := b.Alerts.Open()[key]; open != nil && (open.Sent || until.Before(b.Now)) {
		// Nobody would read a newer text.
		if in.Clock.After(open.Seen) {
			open.Seen = in.Clock
			open.Until = until
		}
		return
	}
	who := "Sending IP " + ip.Address
	if ip.Address == reputation.Unknown {
		who = "This server"
	}
	f := ip.Finding(concern)
	alerts.Raise(b, sinks.Alert{
		Key: key, Kind: f.Concern, Severity: f.Severity, IP: ip.Address, Providers: f.Receivers, Sample: in.Diagnostic,
		Test: ip.Testing(), Remedy: in.Reason.Advice(),
		Summary: fmt.Sprintf("%s has had %s about %s within %s, from %s",
			who, display.Plural(f.Count, "refusal"), concern, m.config.Window, strings.Join(f.Receivers, ", ")),
	}, in.Clock, until)
}
