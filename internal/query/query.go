// Package query answers questions from the state as of the last commit. It
// changes nothing and takes no lock, and it reads long listings in short
// transactions, so no question can hold up the daemon.
package query

import (
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// addressesPerTx is how many addresses one step of a long job takes.
const addressesPerTx = 2000

// A Reader is safe for concurrent use.
type Reader struct {
	store  *store.Store
	policy *policy.Policy
}

// New returns a reader of a state that is kept under a policy.
func New(st *store.Store, p *policy.Policy) *Reader { return &Reader{st, p} }

// A Page is part of a listing. Next is where to go on from, or "" at the end; a
// page may be short or even empty before the end.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty"`
}

// eachPage calls fn with the items of each page of a listing, outside any transaction.
func eachPage[T any](read func(after string) (Page[T], error), fn func([]T) error) error {
	for after := ""; ; {
		page, err := read(after)
		if err != nil {
			return err
		}
		if err := fn(page.Items); err != nil || page.Next == "" {
			return err
		}
		after = page.Next
	}
}

// nextAt returns the Next for a position, where 0 is the end.
func nextAt(position uint64) string {
	if position == 0 {
		return ""
	}
	return strconv.FormatUint(position, 10)
}

// Rates returns the remote attempts since a time, retries included.
func (r *Reader) Rates(since time.Time) (rates []store.Rate, err error) {
	err = r.store.View(func(tx *store.Tx) { rates = tx.Rates.Since(since) })
	return rates, err
}

// Alerts are the open alerts, the most severe first, and the latest resolved ones.
type Alerts struct {
	Open     []sinks.Alert `json:"open"`
	Resolved []sinks.Alert `json:"resolved"`
}

// Alerts returns the alerts.
func (r *Reader) Alerts() (Alerts, error) {
	var all Alerts
	err := r.store.View(func(tx *store.Tx) {
		all = Alerts{alerts.Open(tx), append([]sinks.Alert{}, tx.Alerts.Resolved(100)...)}
	})
	return all, err
}

// Fleet returns the state's part in a fleet.
func (r *Reader) Fleet() (fleet store.Fleet, err error) {
	err = r.store.View(func(tx *store.Tx) { fleet = *tx.Fleet() })
	return fleet, err
}
