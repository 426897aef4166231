package agent

import (
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// A Page is part of a listing. Next is where to go on from, or "" at the end; a
// page may be short or even empty before the end.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty"`
}

// Entries returns up to limit entries, in the order of their addresses, from after a given one.
func (a *Agent) Entries(after string, limit int) (Page[*policy.Entry], error) {
	page, now := Page[*policy.Entry]{Items: []*policy.Entry{}}, time.Now()
	err := a.store.View(func(tx *store.Tx) {
		page.Next = tx.Entries(after, func([]byte) bool { return true }, func(e *policy.Entry) bool {
			if !e.Expired(now) {
				page.Items = append(page.Items, e)
			}
			return len(page.Items) < limit
		})
	})
	return page, err
}

// list puts an entry on the list at a person's word, in place of any other.
func (a *Agent) list(e *policy.Entry, by string) {
	h := a.tx.History(e.Recipient)
	h.Entry = e
	a.tx.SetHistory(e.Recipient, h)
	a.tx.SetReview(e.Recipient, nil)
	a.tx.AddRecord(e.Recipient, &store.Record{At: time.Now(), What: "added", State: e.State, By: by, Note: e.Note})
	a.emit(sinks.SuppressionAdded, time.Now(), e)
}

// Failures returns up to limit of the stored failures, oldest first, from a position on.
func (a *Agent) Failures(from uint64, limit int) (Page[*parsers.Attempt], error) {
	page := Page[*parsers.Attempt]{Items: []*parsers.Attempt{}}
	err := a.store.View(func(tx *store.Tx) {
		next := tx.Records(from, "", func(_ uint64, r *store.Record) bool {
			if r.Attempt != nil && r.Attempt.Class != classifier.Delivered {
				page.Items = append(page.Items, r.Attempt)
			}
			return len(page.Items) < limit
		})
		if next > 0 {
			page.Next = strconv.FormatUint(next, 10)
		}
	})
	return page, err
}

// Rules returns the rules in force.
func (a *Agent) Rules() []classifier.Rule { return a.classifier.Rules() }
