package store

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// A ReviewItem is the failures of one address that share a cause and a wording.
type ReviewItem struct {
	Cause   policy.Outcome  `json:"cause"`
	Scope   string          `json:"scope,omitempty"` // the domain or provider that the cause is about
	Wording string          `json:"wording"`
	Count   int             `json:"count"`
	First   time.Time       `json:"first"`
	Latest  parsers.Attempt `json:"latest"`
}

// Review returns the items that wait for review under an address.
func (tx *Tx) Review(key string) []ReviewItem {
	if data := tx.get(review, key); data != nil {
		return tx.decodeReview(data)
	}
	return nil
}

func (tx *Tx) decodeReview(data []byte) (items []ReviewItem) {
	tx.decode(unstamp(data), &items)
	return items
}

// SetReview replaces the items under an address.
func (tx *Tx) SetReview(key string, items []ReviewItem) {
	if len(items) > 0 {
		tx.put(review, key, tx.encode(stamp(0), items))
		tx.inDoubt.add(key)
	} else if tx.get(review, key) != nil {
		tx.put(review, key, nil)
	}
}

// EachReview calls fn with the items of up to limit addresses after a given one.
// It returns the address to go on after, or "" at the end.
func (tx *Tx) EachReview(after string, limit int, fn func(key string, item ReviewItem)) (next string) {
	tx.each(review, after+"\x00", func(key, value []byte) bool {
		for _, item := range tx.decodeReview(value) {
			fn(string(key), item)
		}
		if limit--; limit == 0 {
			next = string(key)
		}
		return limit > 0
	})
	return next
}

// ReviewSize returns how many addresses wait for review.
func (tx *Tx) ReviewSize() int {
	if b := tx.bucket(review); b != nil {
		return b.Stats().KeyN
	}
	return 0
}
