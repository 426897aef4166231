package store

import (
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// Alerts holds the open alerts and the latest resolved ones.
type Alerts struct {
	tx *Tx
	// NextEnd is a time before which no open alert ends. It is not stored.
	NextEnd time.Time
	open    map[string]*OpenAlert
}

// An OpenAlert is one that has not been resolved.
type OpenAlert struct {
	sinks.Alert
	Seen  time.Time `json:"seen_at"`        // its latest evidence
	Until time.Time `json:"until,omitzero"` // when it is over unless there is more; zero if time alone does not end it
	Sent  bool      `json:"sent"`           // to the sinks, at its present severity
	Known bool      `json:"known"`          // to the sinks, at any
}

// Open returns the open alerts by key, for the caller to read and change.
func (a *Alerts) Open() map[string]*OpenAlert {
	if a.open == nil {
		a.open = map[string]*OpenAlert{}
		a.tx.decode(a.tx.getMeta(metaAlerts), &a.open)
	}
	return a.open
}

// AddResolved puts an alert on record.
func (a *Alerts) AddResolved(alert *sinks.Alert) {
	a.tx.put(alerts, timeKey(alert.ResolvedAt, alert.Key), a.tx.encode(a.tx.stamp(0), alert))
}

// Resolved returns the latest alerts on record, newest first.
func (a *Alerts) Resolved(limit int) []sinks.Alert {
	var all []sinks.Alert
	a.tx.eachBackward(alerts, "", func(_, value []byte) bool {
		var alert sinks.Alert
		a.tx.decode(unstamp(value), &alert)
		all = append(all, alert)
		return len(all) < limit
	})
	return all
}

func (a *Alerts) save() {
	if len(a.open) > 0 || a.open != nil && a.tx.getMeta(metaAlerts) != nil {
		a.tx.putMeta(metaAlerts, a.open)
	}
}
