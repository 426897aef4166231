package agent

import (
	"bytes"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Page is part of a listing. Next is where to go on from, or "" at the end; a
// page may be short or even empty before the end.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty"`
}

// A Filter selects entries. Each field that is set must fit.
type Filter struct {
	Search       string // part of the address
	Domain       string
	State        policy.State
	Reason       classifier.Reason
	Source       policy.Source
	Since, Until time.Time // of creation; Until is excluded
}

func (f *Filter) fits(e *policy.Entry) bool {
	return (f.Reason == "" || e.Reason == f.Reason) && (f.Source == "" || e.Source == f.Source) &&
		!e.CreatedAt.Before(f.Since) && (f.Until.IsZero() || e.CreatedAt.Before(f.Until))
}

// Entries returns up to limit entries, in the order of their addresses, from after a given one.
func (a *Agent) Entries(f Filter, after string, limit int) (Page[*policy.Entry], error) {
	search, suffix := []byte(strings.ToLower(f.Search)), []byte(nil)
	if key, _ := policy.Key("a@" + strings.TrimPrefix(f.Domain, "@")); f.Domain != "" {
		suffix = []byte("@" + policy.Domain(key))
	}
	want := func(key []byte, state policy.State) bool {
		return (f.State == "" || state == f.State) && bytes.HasSuffix(key, suffix) && bytes.Contains(key, search)
	}
	page, now := Page[*policy.Entry]{Items: []*policy.Entry{}}, time.Now()
	err := a.store.View(func(tx *store.Tx) {
		page.Next = tx.Entries(after, want, func(e *policy.Entry) bool {
			if !e.Expired(now) && f.fits(e) {
				page.Items = append(page.Items, e)
			}
			return len(page.Items) < limit
		})
	})
	return page, err
}

// Entry returns the entry in force for an address, or nil.
func (a *Agent) Entry(address string) (e *policy.Entry, err error) {
	key, ok := policy.Key(address)
	if !ok || a.policy.Protects(key) {
		return nil, nil
	}
	err = a.store.View(func(tx *store.Tx) { e = tx.History(key).Entry })
	if e != nil && e.Expired(time.Now()) {
		e = nil
	}
	return e, err
}

// Failures returns up to limit of the stored failures, oldest first, from a position on.
func (a *Agent) Failures(from uint64, limit int) (Page[*parsers.Attempt], error) {
	page := Page[*parsers.Attempt]{Items: []*parsers.Attempt{}}
	err := a.store.View(func(tx *store.Tx) {
		next := tx.Records(from, func([]byte) bool { return true }, func(_ uint64, r *store.Record) bool {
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
