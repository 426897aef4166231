package store

import (
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// Review holds the failures that wait for a person. Only package list changes it.
type Review struct {
	tx *Tx
}

// A ReviewItem is the failures of one address that share a cause and a wording.
type ReviewItem struct {
	Cause   policy.Outcome  `json:"cause"`
	Scope   string          `json:"scope,omitempty"` // the domain or provider that the cause is about
	Wording string          `json:"wording"`
	Count   int             `json:"count"`
	First   time.Time       `json:"first"`
	Latest  parsers.Attempt `json:"latest"`
}

// GroupID names the items, of any address, that share this one's cause, scope and wording.
func (i *ReviewItem) GroupID() string {
	sum := sha256.Sum256([]byte(string(i.Cause) + "\n" + i.Scope + "\n" + i.Wording))
	return hex.EncodeToString(sum[:5])
}

// Get returns the items that wait for review under an address.
func (r *Review) Get(key string) []ReviewItem {
	return r.decodeItems(r.tx.get(review, key))
}

func (r *Review) decodeItems(data []byte) (items []ReviewItem) {
	if data != nil {
		r.tx.decode(unstamp(data), &items)
	}
	return items
}

// Set replaces the items under an address.
func (r *Review) Set(key string, items []ReviewItem) {
	if len(items) > 0 {
		r.tx.put(review, key, r.tx.encode(r.tx.stamp(0), items))
		r.tx.Recipients.deliveryMatters.add(key)
	} else if r.tx.get(review, key) != nil {
		r.tx.put(review, key, nil)
	}
}

// Each calls fn with the items of up to limit addresses after a given one.
// It returns the address to go on after, or "" at the end.
func (r *Review) Each(after string, limit int, fn func(key string, item ReviewItem)) (next string) {
	r.tx.each(review, after+"\x00", func(key, value []byte) bool {
		for _, item := range r.decodeItems(value) {
			fn(string(key), item)
		}
		limit--
		if limit == 0 {
			next = string(key)
		}
		return limit > 0
	})
	return next
}

// Size returns how many addresses wait for review.
func (r *Review) Size() int {
	if b := r.tx.bucket(review); b != nil {
		return b.Stats().KeyN
	}
	return 0
}
