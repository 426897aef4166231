// Package alerts opens and closes alerts, and tells the sinks of them.
//
// An alert is raised by the time in the log and announced by the wall clock. One
// that a backlog both opens and closes is therefore put on record, but wakes nobody.
package alerts

import (
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	// maxOpen bounds the open alerts. Further ones are not raised, unless they are of ownKinds.
	maxOpen = 1000
	// An alert waits until the logs are read, as a later line may end it, unless
	// its evidence is as fresh as this.
	freshEvidence = time.Minute
)

// ownKinds are about this host's sources and sinks or all of its mail. The configuration bounds
// their number, and a flood of alerts about senders or domains must not crowd them out.
var ownKinds = []string{"source", "backlog", "overflow", "gone", "outage"}

func rank(severity string) int {
	return slices.Index([]string{"low", "medium", "high", "critical"}, severity)
}

// Raise opens an alert, or renews the one that is open under its key. It ends by
// itself at until, unless that is zero.
func Raise(b *batch.Batch, alert sinks.Alert, at, until time.Time) {
	open := b.Alerts.Open()
	alert.Key = strings.Clone(alert.Key)
	alert.Sample = strings.Clone(alert.Sample)
	old := open[alert.Key]
	switch {
	case old == nil && len(open) >= maxOpen && !slices.Contains(ownKinds, alert.Kind):
	case old == nil:
		alert.Host, _ = os.Hostname() // An alert without one is still worth sending.
		alert.RaisedAt = at
		open[alert.Key] = &store.OpenAlert{Alert: alert, Seen: at, Until: until}
	case at.Before(old.Seen):
		// Late evidence must not bring its end nearer.
	case !old.Sent, rank(alert.Severity) > rank(old.Severity):
		alert.Host = old.Host
		alert.RaisedAt = old.RaisedAt
		*old = store.OpenAlert{Alert: alert, Seen: at, Until: until, Known: old.Known}
	case !old.Until.IsZero():
		old.Seen = at
		old.Until = until
	}
	b.Alerts.NextEnd = time.Time{}
}

// EndAt moves the time at which an open alert ends by itself.
func EndAt(b *batch.Batch, open *store.OpenAlert, until time.Time) {
	open.Until = until
	if until.Before(b.Alerts.NextEnd) {
		b.Alerts.NextEnd = until
	}
}

// Close resolves the alert with that key, if it is open.
func Close(b *batch.Batch, key string, at time.Time) {
	alert := b.Alerts.Open()[key]
	if alert == nil {
		return
	}
	delete(b.Alerts.Open(), key)
	alert.ResolvedAt = at
	b.Alerts.AddResolved(&alert.Alert)
	if alert.Known {
		b.Log.Info("alert resolved", "alert", key)
		b.Emit(sinks.AlertResolved, at, &alert.Alert)
	}
}

// CloseEnded resolves the alerts that are over by a given time.
func CloseEnded(b *batch.Batch, by time.Time) {
	if by.Before(b.Alerts.NextEnd) {
		return
	}
	b.Alerts.NextEnd = by.Add(time.Hour)
	for key, alert := range b.Alerts.Open() {
		switch {
		case alert.Until.IsZero():
		case !alert.Until.After(by):
			Close(b, key, alert.Until)
		case alert.Until.Before(b.Alerts.NextEnd):
			b.Alerts.NextEnd = alert.Until
		}
	}
}

// Announce tells the sinks of the open alerts that they have not heard of. Until
// the logs are read, it does so only for those with fresh evidence.
func Announce(b *batch.Batch, caughtUp bool) {
	open := b.Alerts.Open()
	for _, key := range slices.Sorted(maps.Keys(open)) {
		alert := open[key]
		if ahead := alert.Seen.Sub(b.Now); ahead > time.Minute && !alert.Until.IsZero() {
			// The clock has been put back.
			alert.Seen = b.Now
			alert.Until = alert.Until.Add(-ahead)
			b.Alerts.NextEnd = time.Time{}
		}
		if alert.Sent || !caughtUp && b.Now.Sub(alert.Seen) > freshEvidence {
			continue
		}
		alert.Sent = true
		alert.Known = true
		b.Log.Warn("alert raised", "alert", key, "severity", alert.Severity, "summary", alert.Summary, "remedy", alert.Remedy)
		b.Emit(sinks.AlertRaised, alert.Seen, &alert.Alert)
	}
}

// Open returns the alerts that are open and not yet over, the most severe first.
func Open(tx *store.Tx) []sinks.Alert {
	open := []sinks.Alert{}
	for _, key := range slices.Sorted(maps.Keys(tx.Alerts.Open())) {
		if alert := tx.Alerts.Open()[key]; alert.Until.IsZero() || alert.Until.After(tx.Now) {
			open = append(open, alert.Alert)
		}
	}
	slices.SortStableFunc(open, func(a, b sinks.Alert) int { return rank(b.Severity) - rank(a.Severity) })
	return open
}
