package store

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
)

// Trail holds the failures and the changes to the list. It is only ever appended
// to, which costs a fraction of filing each record under its address. In return,
// one address's story takes a pass over all of it.
type Trail struct{ tx *Tx }

const (
	trailAge   = 30 * day
	trailBytes = 256 << 20
)

// A Record is one step in the story of an address.
type Record struct {
	At          time.Time         `json:"at"`
	What        string            `json:"what"`
	Outcome     policy.Outcome    `json:"outcome,omitempty"`     // of an attempt
	State       policy.State      `json:"state,omitempty"`       // if it was listed
	Provisional bool              `json:"provisional,omitempty"` // if that was only for now
	By          string            `json:"by,omitempty"`          // if not by bouncetail itself
	Origin      reputation.Origin `json:"origin,omitempty"`
	Note        string            `json:"note,omitempty"`
	Attempt     *parsers.Attempt  `json:"attempt,omitempty"`
}

// Summary says in one line what happened.
func (r *Record) Summary() string {
	text := r.What
	if a := r.Attempt; a != nil && a.Class == classifier.Delivered {
		text = "delivered"
		if a.Route == parsers.Handoff {
			text = "handed on"
		}
	}
	if r.By != "" {
		text += " by " + r.By
	}
	if a := r.Attempt; a != nil && a.Rule == classifier.OwnRefusalRule {
		text = "refused by our own server, as it was on the list"
	} else if a != nil && a.Class != classifier.Delivered {
		text += fmt.Sprintf(", %s (%s)", a.Reason, a.Class)
	}
	if result := cmp.Or(string(r.State), r.Outcome.Meaning()); result != "" {
		text += ": " + result
	}
	if r.Provisional {
		text += " provisionally"
	}
	if r.Note != "" {
		text += " (" + r.Note + ")"
	}
	return text
}

// Add appends a record about an address.
func (t *Trail) Add(key string, r Record) {
	if t.tx.isScratch() {
		return
	}
	attempt := r.Attempt
	r.Attempt = nil
	prefix := append(append(t.tx.stamp(len(key)+1), key...), 0)
	value := t.tx.encodeWith(prefix, &r, attempt)
	totals := t.tx.Totals()
	t.tx.put(trail, numberKey(totals.TrailEnd), value)
	totals.TrailEnd += uint64(len(value))
}

// keySeparator stands between the addresses that share a record. No address has a control character.
const keySeparator = "\n"

// AddToAll appends one record, which has no attempt, about several addresses.
// It takes a fifth of the space of a record for each.
func (t *Trail) AddToAll(keys []string, r Record) {
	if len(keys) > 0 {
		t.Add(strings.Join(keys, keySeparator), r)
	}
}

func splitKeys(keys []byte) iter.Seq[[]byte] { return bytes.SplitSeq(keys, []byte(keySeparator)) }

func splitRecord(value []byte) (key, data []byte) {
	key, data, _ = bytes.Cut(unstamp(value), []byte{0})
	return key, data
}

func (t *Trail) decode(value []byte) *Record {
	_, data := splitRecord(value)
	r := new(Record)
	r.Attempt = t.tx.decodeWith(data, r)
	return r
}

// Each calls fn with the records from a position on, oldest first, whose addresses
// pass want. It stops when fn returns false or it has passed over many, and
// returns where to go on, or 0 at the end.
func (t *Trail) Each(from uint64, want func(key []byte) bool, fn func(*Record) bool) (next uint64) {
	const recordCost = 20
	budget := 200_000
	t.tx.each(trail, numberKey(from), func(position, value []byte) bool {
		keys, _ := splitRecord(value)
		wanted := false
		for key := range splitKeys(keys) {
			budget--
			wanted = wanted || want(key)
		}
		if wanted {
			budget -= recordCost
			if !fn(t.decode(value)) {
				budget = 0
			}
		}
		if budget <= 0 {
			next = t.tx.number(position) + 1
		}
		return budget > 0
	})
	return next
}

// eachAttemptSince calls fn, newest first, with the values that hold an attempt made
// since start. Records are in the order of their arrival, so an old attempt does not
// end the search. A record that was written before start does.
func (t *Trail) eachAttemptSince(start time.Time, fn func(position uint64, value []byte) bool) {
	const clockSkew = time.Hour
	writtenSince := start.Add(-clockSkew).Unix()
	t.tx.eachBackward(trail, "", func(position, value []byte) bool {
		if int64(stampOf(value)) < writtenSince {
			return false
		}
		_, data := splitRecord(value)
		_, packed, found := bytes.Cut(data, []byte{'\n'})
		r := reader{data: packed}
		return !found || r.varint() < start.Unix() || fn(t.tx.number(position), value)
	})
}

// counted reports whether r is of an attempt, and not one that somebody only told us of.
func (r *Record) counted() bool { return r.Attempt != nil && r.By == "" }

// AttemptsBefore calls fn with the records of the attempts counted since start,
// newest first, from before a position or from the end if that is 0. It stops when
// fn returns false or after very many, and returns where to go on, or 0.
func (t *Trail) AttemptsBefore(before uint64, start time.Time, fn func(*Record) bool) (next uint64) {
	budget := 10_000
	t.eachAttemptSince(start, func(position uint64, value []byte) bool {
		if before > 0 && position >= before {
			return true
		}
		budget--
		if r := t.decode(value); r.counted() && !fn(r) {
			budget = 0
		}
		if budget == 0 {
			next = position
		}
		return budget > 0
	})
	return next
}

// AttemptsSince yields, oldest first, the addresses and records of the attempts
// counted since start. Of more than 100,000 it yields the latest.
func (t *Trail) AttemptsSince(start time.Time) iter.Seq2[string, *Record] {
	const limit = 100_000
	return func(yield func(string, *Record) bool) {
		var positions []uint64
		t.eachAttemptSince(start, func(position uint64, _ []byte) bool {
			positions = append(positions, position)
			return len(positions) < limit
		})
		for _, position := range slices.Backward(positions) {
			value := t.tx.get(trail, numberKey(position))
			key, _ := splitRecord(value)
			if r := t.decode(value); r.counted() && !yield(string(key), r) {
				return
			}
		}
	}
}

// Erase deletes the committed records of some addresses, and takes them out of those that they share.
func (t *Trail) Erase(addresses map[Hash]bool) {
	t.tx.each(trail, "", func(position, value []byte) bool {
		keys, data := splitRecord(value)
		var kept [][]byte
		erased := false
		for key := range splitKeys(keys) {
			if addresses[HashOf(string(key))] {
				erased = true
			} else {
				kept = append(kept, key)
			}
		}
		switch {
		case !erased:
		case len(kept) == 0:
			t.tx.put(trail, string(position), nil)
		default:
			stamp := value[:len(value)-len(unstamp(value))]
			t.tx.put(trail, string(position), slices.Concat(stamp, bytes.Join(kept, []byte(keySeparator)), []byte{0}, data))
		}
		return true
	})
}

func (t *Trail) prune(oldest time.Time) {
	end := t.tx.Totals().TrailEnd
	t.tx.each(trail, "", func(position, value []byte) bool {
		drop := int64(stampOf(value)) < oldest.Unix() || end-t.tx.number(position) > trailBytes
		if drop {
			t.tx.put(trail, string(position), nil)
		}
		return drop
	})
}
