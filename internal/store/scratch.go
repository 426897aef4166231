package store

import "time"

// Scratch returns a Tx on an empty state that has no file, for trying out what
// attempts would do. It cannot be committed, so listings are empty. It keeps no trail.
func Scratch() *Tx {
	tx := &Tx{store: new(Store), Now: time.Now()}
	tx.Discard()
	return tx
}

func (tx *Tx) isScratch() bool { return tx.store.db == nil }

// ScratchAddresses returns a bound on how many addresses a scratch Tx holds anything of.
func (r *Recipients) ScratchAddresses() int {
	return max(len(r.tx.writes[recipients]), len(r.tx.writes[review]))
}

// EachScratch calls fn with every address of a scratch Tx that has a state, and returns how many wait for review.
func (r *Recipients) EachScratch(fn func(key string)) (inReview int) {
	for key, value := range r.tx.writes[recipients] {
		if value != nil {
			fn(key)
		}
	}
	for _, value := range r.tx.writes[review] {
		if value != nil {
			inReview++
		}
	}
	return inReview
}
