package store

import (
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// An OpenAlert is one that has not been resolved.
type OpenAlert struct {
	sinks.Alert
	Seen  time.Time `json:"seen_at"`        // its latest evidence
	Until time.Time `json:"until,omitzero"` // when it is over unless there is more; zero if time alone does not end it
	Sent  bool      `json:"sent"`           // to the sinks, at its present severity
	Known bool      `json:"known"`          // to the sinks, at any
}

// OpenAlerts returns the open alerts by key, for the caller to read and change.
func (tx *Tx) OpenAlerts() map[string]*OpenAlert {
	if tx.alerts == nil {
		tx.alerts = map[string]*OpenAlert{}
		tx.decode(tx.get(meta, "alerts"), &tx.alerts)
	}
	return tx.alerts
}

// AddResolvedAlert puts an alert on record.
func (tx *Tx) AddResolvedAlert(a *sinks.Alert) {
	tx.put(alerts, timeKey(a.ResolvedAt, a.Key), tx.encode(stamp(0), a))
}

// ResolvedAlerts returns the latest alerts on record, newest first.
func (tx *Tx) ResolvedAlerts(limit int) []sinks.Alert {
	var all []sinks.Alert
	tx.eachBackward(alerts, "", func(_, value []byte) bool {
		var a sinks.Alert
		tx.decode(unstamp(value), &a)
		all = append(all, a)
		return len(all) < limit
	})
	return all
}
