package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
)

// The trail is only ever appended to, which costs a fraction of filing each record
// under its address. In return, one address's story takes a pass over all of it.
const (
	trailAge   = 30 * day
	trailBytes = 256 << 20
)

// A Record is one step in the story of an address.
type Record struct {
	At      time.Time         `json:"at"`
	What    string            `json:"what"`
	Outcome policy.Outcome    `json:"outcome,omitempty"` // of an attempt
	State   policy.State      `json:"state,omitempty"`   // if it was listed
	By      string            `json:"by,omitempty"`      // if not by bouncetail itself
	Origin  reputation.Origin `json:"origin,omitempty"`
	Note    string            `json:"note,omitempty"`
	Attempt *parsers.Attempt  `json:"attempt,omitempty"`
}

// Summary says in one line what happened.
func (r *Record) Summary() string {
	text := r.What
	if r.By != "" {
		text += " by " + r.By
	}
	if a := r.Attempt; a != nil && a.Class != classifier.Delivered {
		text += fmt.Sprintf(", %s (%s)", a.Reason, a.Class)
	}
	if result := cmp.Or(string(r.State), r.Outcome.Meaning()); result != "" {
		text += ": " + result
	}
	if r.Note != "" {
		text += " (" + r.Note + ")"
	}
	return text
}

func trailKey(offset uint64) string { return string(binary.BigEndian.AppendUint64(nil, offset)) }

// AddRecord appends to the trail.
func (tx *Tx) AddRecord(key string, r Record) {
	attempt := r.Attempt
	r.Attempt = nil
	value := tx.encodeWith(append(append(stamp(len(key)+1), key...), 0), &r, attempt)
	tx.put(trail, trailKey(tx.Totals().TrailEnd), value)
	tx.Totals().TrailEnd += uint64(len(value))
}

// Records calls fn with the records from a position on, oldest first, whose
// addresses pass want. It stops when fn returns false or
// it has passed over many, and returns where to go on, or 0 at the end.
func (tx *Tx) Records(from uint64, want func(key []byte) bool, fn func(position uint64, r *Record) bool) (next uint64) {
	budget := 200_000
	tx.each(trail, trailKey(from), func(k, value []byte) bool {
		position := binary.BigEndian.Uint64(k)
		budget--
		if key, data := splitRecord(value); want(key) {
			if !fn(position, tx.decodeRecord(data)) {
				budget = 0
			}
		}
		if budget == 0 {
			next = position + 1
		}
		return budget > 0
	})
	return next
}

func (tx *Tx) decodeRecord(data []byte) *Record {
	r := new(Record)
	r.Attempt = tx.decodeWith(data, r)
	return r
}

func splitRecord(value []byte) (key, data []byte) {
	key, data, _ = bytes.Cut(unstamp(value), []byte{0})
	return key, data
}

// AttemptsBefore calls fn with the records of counted attempts before a position,
// or from the end if that is 0, newest first. It stops at one from before start,
// when fn returns false or after very many, and returns where to go on, or 0.
func (tx *Tx) AttemptsBefore(before uint64, start time.Time, fn func(*Record) bool) (next uint64) {
	const disorder = time.Minute // among the stamps of several sources
	budget := 10_000
	tx.eachBackward(trail, "", func(k, value []byte) bool {
		position := binary.BigEndian.Uint64(k)
		if before > 0 && position >= before {
			return true
		}
		_, data := splitRecord(value)
		r := tx.decodeRecord(data)
		if r.counted() && r.At.Before(start.Add(-disorder)) {
			return false
		}
		if budget--; r.counted() && !fn(r) || budget == 0 {
			next = position
		}
		return next == 0 && budget > 0
	})
	return next
}

// counted reports whether r is of an attempt, and not one that somebody only told us of.
func (r *Record) counted() bool { return r.Attempt != nil && r.By == "" }

// LatestAttempts yields, oldest first, the keys and records of the attempts that
// were counted within a span before the last one; 100,000 at most.
func (tx *Tx) LatestAttempts(span time.Duration) iter.Seq2[string, *Record] {
	var first []byte
	var last time.Time
	budget := 100_000
	tx.eachBackward(trail, "", func(position, value []byte) bool {
		_, data := splitRecord(value)
		if r := tx.decodeRecord(data); r.counted() {
			if last = cmp.Or(last, r.At); last.Sub(r.At) > span {
				return false
			}
			first = position
		}
		budget--
		return budget > 0
	})
	return func(yield func(string, *Record) bool) {
		tx.each(trail, string(first), func(_, value []byte) bool {
			key, data := splitRecord(value)
			r := tx.decodeRecord(data)
			return first != nil && (!r.counted() || yield(string(key), r))
		})
	}
}

// EraseRecords deletes the committed records of some addresses.
func (tx *Tx) EraseRecords(keys map[string]bool) {
	tx.each(trail, "", func(position, value []byte) bool {
		if key, _ := splitRecord(value); keys[string(key)] {
			tx.put(trail, string(position), nil)
		}
		return true
	})
}

func (tx *Tx) pruneTrail(oldest time.Time) {
	end := tx.Totals().TrailEnd
	tx.each(trail, "", func(key, value []byte) bool {
		drop := int64(stampOf(value)) < oldest.Unix() || end-binary.BigEndian.Uint64(key) > trailBytes
		if drop {
			tx.put(trail, string(key), nil)
		}
		return drop
	})
}
