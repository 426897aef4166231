package agent

import (
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	maxOpenAlerts = 1000 // further ones are not raised
	// An alert waits until the logs are read, as a later line may end it, unless
	// its evidence is as fresh as this.
	freshEvidence = time.Minute
)

var severities = []string{"low", "medium", "high", "critical"}

// raise opens an alert, or renews the one that is open under its key. It ends by
// itself at until, unless that is zero.
func (a *Agent) raise(alert sinks.Alert, at, until time.Time) {
	open := a.tx.OpenAlerts()
	alert.Key, alert.Sample = strings.Clone(alert.Key), strings.Clone(alert.Sample)
	old := open[alert.Key]
	switch {
	case old == nil && len(open) < maxOpenAlerts:
		alert.Host, _ = os.Hostname() // An alert without one is still worth sending.
		alert.RaisedAt = at
		open[alert.Key] = &store.OpenAlert{Alert: alert, Seen: at, Until: until}
	case old == nil, at.Before(old.Seen): // Late evidence must not bring its end nearer.
	case !old.Sent, slices.Index(severities, alert.Severity) > slices.Index(severities, old.Severity):
		alert.Host, alert.RaisedAt = old.Host, old.RaisedAt
		*old = store.OpenAlert{Alert: alert, Seen: at, Until: until, Known: old.Known}
	case !old.Until.IsZero():
		old.Seen, old.Until = at, until
	}
	a.alertsDue = time.Time{}
}

// resolve closes the alert with that key, if it is open.
func (a *Agent) resolve(key string, at time.Time) {
	alert := a.tx.OpenAlerts()[key]
	if alert == nil {
		return
	}
	delete(a.tx.OpenAlerts(), key)
	alert.ResolvedAt = at
	a.tx.AddResolvedAlert(&alert.Alert)
	if alert.Known {
		a.log.Info("alert resolved", "alert", key)
		a.emit(sinks.AlertResolved, at, &alert.Alert)
	}
}

// endAlerts resolves the alerts that are over by now.
func (a *Agent) endAlerts(now time.Time) {
	if now.Before(a.alertsDue) {
		return
	}
	a.alertsDue, a.braking = now.Add(time.Hour), false
	for key, alert := range a.tx.OpenAlerts() {
		a.braking = a.braking || alert.Kind == "brake"
		switch {
		case alert.Until.IsZero():
		case !alert.Until.After(now):
			a.resolve(key, alert.Until)
		case alert.Until.Before(a.alertsDue):
			a.alertsDue = alert.Until
		}
	}
}

// announce tells the sinks of the alerts that are still true by the wall clock.
func (a *Agent) announce(now time.Time, caughtUp bool) {
	open := a.tx.OpenAlerts()
	for _, key := range slices.Sorted(maps.Keys(open)) {
		alert := open[key]
		if ahead := alert.Seen.Sub(now); ahead > time.Minute && !alert.Until.IsZero() { // The clock has been put back.
			alert.Seen, alert.Until, a.alertsDue = now, alert.Until.Add(-ahead), time.Time{}
		}
		if alert.Sent || !caughtUp && now.Sub(alert.Seen) > freshEvidence {
			continue
		}
		alert.Sent, alert.Known = true, true
		a.log.Warn("alert raised", "alert", key, "severity", alert.Severity, "summary", alert.Summary, "remedy", alert.Remedy)
		a.emit(sinks.AlertRaised, alert.Seen, &alert.Alert)
	}
}

// Alerts are the open alerts, the most severe first, and the latest resolved ones.
type Alerts struct {
	Open     []sinks.Alert `json:"open"`
	Resolved []sinks.Alert `json:"resolved"`
}

// Alerts returns the alerts as of the last commit.
func (a *Agent) Alerts() (Alerts, error) {
	var all Alerts
	err := a.store.View(func(tx *store.Tx) {
		all = Alerts{openAlerts(tx), append([]sinks.Alert{}, tx.ResolvedAlerts(100)...)}
	})
	return all, err
}

func openAlerts(tx *store.Tx) []sinks.Alert {
	open, now := []sinks.Alert{}, time.Now()
	for _, key := range slices.Sorted(maps.Keys(tx.OpenAlerts())) {
		if alert := tx.OpenAlerts()[key]; alert.Until.IsZero() || alert.Until.After(now) {
			open = append(open, alert.Alert)
		}
	}
	slices.SortStableFunc(open, func(a, b sinks.Alert) int {
		return slices.Index(severities, b.Severity) - slices.Index(severities, a.Severity)
	})
	return open
}
