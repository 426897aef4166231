package store

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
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
	At      time.Time        `json:"at"`
	What    string           `json:"what"`
	Outcome policy.Outcome   `json:"outcome,omitempty"` // of an attempt
	State   policy.State     `json:"state,omitempty"`   // if it was listed
	By      string           `json:"by,omitempty"`      // if not by bouncetail itself
	Note    string           `json:"note,omitempty"`
	Attempt *parsers.Attempt `json:"attempt,omitempty"`
}

func trailKey(offset uint64) string { return string(binary.BigEndian.AppendUint64(nil, offset)) }

// AddRecord appends to the trail.
func (tx *Tx) AddRecord(key string, r *Record) {
	value := tx.encode(append(append(stamp(0), key...), 0), r)
	tx.put(trail, trailKey(tx.Totals().TrailEnd), value)
	tx.Totals().TrailEnd += uint64(len(value))
}

// Records calls fn with the records from a position on, oldest first: those of
// the address with that key, or all if it is "". It stops when fn returns false or
// it has passed over many, and returns where to go on, or 0 at the end.
func (tx *Tx) Records(from uint64, key string, fn func(position uint64, r *Record) bool) (next uint64) {
	budget, want := 200_000, []byte(key)
	tx.each(trail, trailKey(from), func(k, value []byte) bool {
		position := binary.BigEndian.Uint64(k)
		budget--
		if address, data, _ := bytes.Cut(unstamp(value), []byte{0}); key == "" || bytes.Equal(address, want) {
			var r Record
			if tx.decode(data, &r); !fn(position, &r) {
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

// DeleteRecord removes the record at a position.
func (tx *Tx) DeleteRecord(position uint64) { tx.put(trail, trailKey(position), nil) }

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
