package agent

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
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
