package store

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// Recipients holds what is remembered of each address that has failed or is
// listed, under its policy.Key. Only package list changes it.
type Recipients struct {
	tx *Tx
	// deliveryMatters has the addresses for which DeliveryMayMatter is true.
	deliveryMatters filter
	// lastRead saves Set from reading again the state that it replaces.
	lastRead footprint
}

// A footprint is what a state has put into the totals and the index of what is due.
type footprint struct {
	key    string
	due    time.Time
	state  policy.State
	reason classifier.Reason
}

func footprintOf(key string, s *policy.RecipientState) footprint {
	f := footprint{key: key, due: s.Due()}
	if s.Entry != nil {
		f.state = s.Entry.State
		f.reason = s.Entry.Reason
	}
	return f
}

// Get returns the state of an address, which is zero if nothing is remembered.
func (r *Recipients) Get(key string) policy.RecipientState {
	var s policy.RecipientState
	if data := r.tx.get(recipients, key); data != nil {
		s = r.decode(data)
	}
	r.lastRead = footprintOf(key, &s)
	return s
}

// A storedRecipient is a state as it is written. Its JSON is that of the state, without
// the entry's empty fields and with the entry's mark.
type storedRecipient struct {
	policy.RecipientState
	Entry *storedEntry `json:"entry,omitempty"`
	// ImportID is the whole mark of an entry that replaced none, which nearly all imported ones are.
	ImportID string             `json:"imp,omitempty"`
	Mark     *policy.ImportMark `json:"import_mark,omitempty"`
}

// A storedEntry has the fields of a policy.Entry, so that one converts to the other.
type storedEntry struct {
	Recipient         string             `json:"recipient"`
	State             policy.State       `json:"state"`
	Class             classifier.Class   `json:"class"`
	Reason            classifier.Reason  `json:"reason"`
	Source            policy.Source      `json:"source"`
	CreatedAt         time.Time          `json:"created_at"`
	ExpiresAt         *time.Time         `json:"expires_at,omitempty"`
	Strikes           int                `json:"strikes,omitempty"`
	Evidence          *parsers.Attempt   `json:"-"` // It is packed after the JSON.
	Note              string             `json:"note,omitempty"`
	Provisional       bool               `json:"provisional,omitempty"`
	ProvisionalReason policy.Doubt       `json:"provisional_reason,omitempty"`
	Mark              *policy.ImportMark `json:"-"`
}

func (r *Recipients) decode(data []byte) policy.RecipientState {
	var stored storedRecipient
	evidence := r.tx.decodeWith(data[min(1, len(data)):], &stored)
	s := stored.RecipientState
	if stored.Entry == nil {
		return s
	}
	s.Entry = (*policy.Entry)(stored.Entry)
	s.Entry.Evidence = evidence
	s.Entry.Mark = stored.Mark
	if stored.ImportID != "" {
		s.Entry.Mark = &policy.ImportMark{ID: stored.ImportID}
	}
	return s
}

func (r *Recipients) encode(s policy.RecipientState) []byte {
	stored := storedRecipient{RecipientState: s, Entry: (*storedEntry)(s.Entry)}
	if s.Entry == nil {
		return r.tx.encodeWith([]byte{'-'}, &stored, nil)
	}
	if mark := s.Entry.Mark; mark != nil && mark.Before == nil && mark.Earlier == nil {
		stored.ImportID = mark.ID
	} else {
		stored.Mark = mark
	}
	return r.tx.encodeWith([]byte{s.Entry.State[0]}, &stored, s.Entry.Evidence)
}

// Set replaces the state of an address.
func (r *Recipients) Set(key string, s policy.RecipientState) {
	if r.lastRead.key != key {
		r.Get(key)
	}
	r.replaceFootprint(r.lastRead, footprintOf(key, &s))
	r.lastRead = footprint{}
	if s.IsZero() {
		r.tx.put(recipients, key, nil)
		return
	}
	r.deliveryMatters.add(key)
	r.tx.put(recipients, key, r.encode(s))
}

func (r *Recipients) replaceFootprint(was, is footprint) {
	r.tx.Totals().count(was.state, was.reason, -1)
	r.tx.Totals().count(is.state, is.reason, 1)
	if was.due.Equal(is.due) {
		return
	}
	if !was.due.IsZero() {
		r.tx.put(due, timeKey(was.due, was.key), nil)
	}
	if !is.due.IsZero() {
		r.tx.put(due, timeKey(is.due, is.key), []byte{})
	}
}

// DeliveryMayMatter reports false, and fast, for nearly every address that a
// delivery would change nothing for: one with no state and nothing in review.
func (r *Recipients) DeliveryMayMatter(key string) bool {
	if r.deliveryMatters.room == 0 {
		r.deliveryMatters.build(r.tx, 0, recipients, review)
	}
	return r.deliveryMatters.mayHave(maphash.String(seed, key))
}

// removalKey is a hash, so that the record can outlast the erasure of its address.
func removalKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return string(sum[:12])
}

// Overruled returns the time up to which a person has overruled the failures of
// an address, or the zero time.
func (r *Recipients) Overruled(key string) time.Time {
	value := r.tx.get(removals, removalKey(key))
	if value == nil {
		return time.Time{}
	}
	return time.Unix(0, int64(r.tx.number(unstamp(value))))
}

// SetOverruled replaces what Overruled returns.
func (r *Recipients) SetOverruled(key string, until time.Time) {
	r.tx.put(removals, removalKey(key), binary.BigEndian.AppendUint64(r.tx.stamp(8), uint64(until.UnixNano())))
}

// Due returns up to limit addresses whose RecipientState.Due has passed.
func (r *Recipients) Due(limit int) []string {
	var keys []string
	r.tx.each(due, "", func(k, _ []byte) bool {
		if int64(r.tx.number(k)) > r.tx.Now.Unix() || r.tx.err != nil {
			return false
		}
		keys = append(keys, string(k[8:]))
		return len(keys) < limit
	})
	return keys
}

// Each calls fn with up to limit states after a given address, and returns the
// address to go on after, or "" at the end.
func (r *Recipients) Each(after string, limit int, fn func(key string, s policy.RecipientState)) (next string) {
	r.tx.each(recipients, after+"\x00", func(key, value []byte) bool {
		fn(string(key), r.decode(value))
		limit--
		if limit == 0 {
			next = string(key)
		}
		return limit > 0
	})
	return next
}

// Entries calls fn with the entries that come after a given key and pass
// want, until fn returns false or it has passed over many. It returns the key to
// go on after, or "" at the end.
func (r *Recipients) Entries(after string, want func(key []byte, state policy.State) bool, fn func(*policy.Entry) bool) (next string) {
	const keyCost, entryCost = 1, 10
	budget := 60_000 // This takes some tens of milliseconds.
	r.tx.each(recipients, after+"\x00", func(key, value []byte) bool {
		budget -= keyCost
		if state := stateOf(value); state != "" && want(key, state) {
			budget -= entryCost
			if s := r.decode(value); s.Entry != nil && !fn(s.Entry) {
				budget = 0
			}
		}
		if budget <= 0 {
			next = string(key)
		}
		return budget > 0
	})
	return next
}

func stateOf(value []byte) policy.State {
	for _, state := range [...]policy.State{policy.Suppressed, policy.Paused} {
		if len(value) > 0 && value[0] == state[0] {
			return state
		}
	}
	return ""
}

// Listed calls yield with every listed address, in order, outside any transaction.
func (s *Store) Listed(yield func(key string, state policy.State)) error {
	for after := ""; ; {
		var keys []string
		var states []policy.State
		err := s.View(func(tx *Tx) {
			after = tx.Recipients.Entries(after, func(key []byte, state policy.State) bool {
				keys = append(keys, string(key))
				states = append(states, state)
				return false
			}, nil)
		})
		if err != nil {
			return err
		}
		for i, key := range keys {
			yield(key, states[i])
		}
		if after == "" {
			return nil
		}
	}
}
