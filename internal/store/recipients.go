package store

import (
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// Totals are the figures that would be costly to count.
type Totals struct {
	Attempts     int                                        `json:"attempts,omitempty"`
	LastDelivery time.Time                                  `json:"last_delivery,omitzero"` // of remote mail
	ListVersion  uint64                                     `json:"list_version,omitempty"` // grows with each change to an entry
	Serial       uint64                                     `json:"serial,omitempty"`       // of the latest action or window
	TrailEnd     uint64                                     `json:"trail_end,omitempty"`    // kept by AddRecord
	Entries      map[policy.State]map[classifier.Reason]int `json:"entries,omitempty"`      // kept by SetHistory
}

// Totals returns the totals, for the caller to read and change.
func (tx *Tx) Totals() *Totals {
	if tx.totals == nil {
		tx.totals = &Totals{Entries: map[policy.State]map[classifier.Reason]int{}}
		tx.decode(tx.get(meta, "totals"), tx.totals)
	}
	return tx.totals
}

// Listed returns how many entries are in a state.
func (t *Totals) Listed(state policy.State) int {
	n := 0
	for _, count := range t.Entries[state] {
		n += count
	}
	return n
}

func (t *Totals) count(state policy.State, reason classifier.Reason, n int) {
	if state == "" {
		return
	}
	if t.Entries[state] == nil {
		t.Entries[state] = map[classifier.Reason]int{}
	}
	t.Entries[state][reason] += n
	t.ListVersion++
}

// History returns what is remembered of the address with that key.
func (tx *Tx) History(key string) (h policy.History) {
	if data := tx.get(recipients, key); data != nil {
		h = tx.decodeHistory(data)
	}
	if tx.lastRead = (footprint{key: key, due: h.Due()}); h.Entry != nil {
		tx.lastRead.state, tx.lastRead.reason = h.Entry.State, h.Entry.Reason
	}
	return h
}

// A footprint is what a history has put into the totals and the index of what is due.
type footprint struct {
	key    string
	due    time.Time
	state  policy.State
	reason classifier.Reason
}

// InDoubt reports false, and fast, for nearly every address that a delivery would
// change nothing for: one with nothing due and nothing in review.
func (tx *Tx) InDoubt(key string) bool {
	if tx.inDoubt.room == 0 {
		tx.build(&tx.inDoubt, due, review)
	}
	return tx.inDoubt.mayHave(maphash.String(seed, key))
}

func (tx *Tx) decodeHistory(data []byte) (h policy.History) {
	if evidence := tx.decodeWith(data[min(1, len(data)):], &h); h.Entry != nil {
		h.Entry.Evidence = evidence
	}
	return h
}

// SetHistory replaces what is remembered of an address.
func (tx *Tx) SetHistory(key string, h policy.History) {
	if tx.lastRead.key != key {
		tx.History(key)
	}
	old := tx.lastRead
	tx.lastRead.key = ""
	tx.Totals().count(old.state, old.reason, -1)
	if h.Entry != nil {
		tx.Totals().count(h.Entry.State, h.Entry.Reason, 1)
	}
	if was, is := old.due, h.Due(); !was.Equal(is) {
		if !was.IsZero() {
			tx.put(due, timeKey(was, key), nil)
		}
		if !is.IsZero() {
			tx.put(due, timeKey(is, key), []byte{})
			tx.inDoubt.add(key)
		}
	}
	if h.IsZero() {
		tx.put(recipients, key, nil)
		return
	}
	state := byte('-')
	var evidence *parsers.Attempt
	if h.Entry != nil {
		e := *h.Entry
		state, evidence, e.Evidence, h.Entry = e.State[0], e.Evidence, nil, &e
	}
	tx.put(recipients, key, tx.encodeWith([]byte{state}, &h, evidence))
}

// timeKey rounds t up, so that what it finds is due indeed.
func timeKey(t time.Time, key string) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(max(0, t.Unix()+1)))) + key
}

// Due returns up to limit addresses whose History.Due has passed.
func (tx *Tx) Due(now time.Time, limit int) []string {
	var keys []string
	tx.each(due, "", func(k, _ []byte) bool {
		if int64(binary.BigEndian.Uint64(k)) > now.Unix() {
			return false
		}
		keys = append(keys, string(k[8:]))
		return len(keys) < limit
	})
	return keys
}

// Entries calls fn with the entries that come after a given key and pass
// want, until fn returns false or it has passed over many. It returns the key to
// go on after, or "" at the end.
func (tx *Tx) Entries(after string, want func(key []byte, state policy.State) bool, fn func(*policy.Entry) bool) (next string) {
	const keyCost, entryCost = 1, 10
	budget := 60_000 // Some tens of milliseconds.
	tx.each(recipients, after+"\x00", func(key, value []byte) bool {
		budget -= keyCost
		if state := stateOf(value); state != "" && want(key, state) {
			budget -= entryCost
			if h := tx.decodeHistory(value); h.Entry != nil && !fn(h.Entry) {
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

func stateOf(history []byte) policy.State {
	for _, state := range [...]policy.State{policy.Suppressed, policy.Paused} {
		if len(history) > 0 && history[0] == state[0] {
			return state
		}
	}
	return ""
}

// Listed calls yield with every listed address, in order, outside any transaction.
func (s *Store) Listed(yield func(key string, state policy.State)) error {
	for after, more := "", true; more; more = after != "" {
		var keys []string
		var states []policy.State
		err := s.View(func(tx *Tx) {
			after = tx.Entries(after, func(key []byte, state policy.State) bool {
				keys, states = append(keys, string(key)), append(states, state)
				return false
			}, nil)
		})
		if err != nil {
			return err
		}
		for i, key := range keys {
			yield(key, states[i])
		}
	}
	return nil
}
