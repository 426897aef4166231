package query

import (
	"cmp"
	"context"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// Attempts returns up to limit of the attempts in the history, the latest first,
// from before a position, or from the end if that is 0.
func (r *Reader) Attempts(ctx context.Context, f history.Filter, before uint64, limit int) (Page[*parsers.Attempt], error) {
	attempts, next, err := history.Attempts(ctx, r.store, f, cmp.Or(store.Position(before), store.End), limit)
	return Page[*parsers.Attempt]{Items: attempts, Next: nextAt(uint64(next))}, err
}

// A Trace is the latest mails that fit a filter.
type Trace struct {
	history.Trace
	// Since is the time of the earliest attempt in the history. It is nil if there is none.
	Since *time.Time `json:"history_since"`
}

// Trace returns up to limit mails.
func (r *Reader) Trace(ctx context.Context, f history.Filter, limit int) (Trace, error) {
	found, err := history.Mails(ctx, r.store, f, limit)
	if err != nil {
		return Trace{}, err
	}
	t := Trace{Trace: found}
	err = r.store.View(func(tx *store.Tx) { t.Since = historySince(tx) })
	return t, err
}

// HistorySince returns the time of the earliest attempt in the history, or nil if there is none.
func (r *Reader) HistorySince() (since *time.Time, err error) {
	err = r.store.View(func(tx *store.Tx) { since = historySince(tx) })
	return since, err
}

func historySince(tx *store.Tx) *time.Time {
	first, _ := tx.History.Span()
	return unlessZero(first)
}

func unlessZero(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

// Nothing says in words why a trace has no mails.
func (t Trace) Nothing() string {
	if t.Since == nil {
		return "The history is empty: no mail has been logged yet, or [history] keep is \"0s\"."
	}
	return "No such mail has been seen since " + display.Time(*t.Since) + "."
}

// A FailureFilter selects stored failures. Each field that is set must fit.
type FailureFilter struct {
	history.Filter
	Recipient string
	Class     classifier.Class
	Reason    classifier.Reason
}

// Failures returns up to limit of the failures on the trail, oldest first, from a position on.
func (r *Reader) Failures(f FailureFilter, from uint64, limit int) (Page[*parsers.Attempt], error) {
	recipient := store.SearchKey(f.Recipient)
	matcher := f.Matcher()
	wantKey := func(key []byte) bool { return recipient == "" || string(key) == recipient }
	fits := func(a *parsers.Attempt) bool {
		return a != nil && a.Class != classifier.Delivered && matcher.Fits(a) &&
			(f.Class == "" || a.Class == f.Class) && (f.Reason == "" || a.Reason == f.Reason)
	}
	page := Page[*parsers.Attempt]{Items: []*parsers.Attempt{}}
	err := r.store.View(func(tx *store.Tx) {
		page.Next = nextAt(tx.Trail.Each(from, wantKey, func(record *store.Record) bool {
			if fits(record.Attempt) {
				page.Items = append(page.Items, record.Attempt)
			}
			return len(page.Items) < limit
		}))
	})
	return page, err
}
