package store

import (
	"crypto/rand"
	"encoding/binary"
	"hash/fnv"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// Fleet is this state's part in a fleet.
type Fleet struct {
	ID string `json:"id,omitempty"` // tells this state from any other

	IsEdge   bool `json:"is_edge,omitempty"`  // and has handed in its own list
	Reported int  `json:"reported,omitempty"` // items that an edge has numbered

	Edges map[string]*Edge `json:"edges,omitempty"` // on a hub, by name and ID
}

// An Edge is what a hub knows of one.
type Edge struct {
	Name        string    `json:"name"`
	Next        int       `json:"next"` // the number of the first item not yet taken
	LastAttempt time.Time `json:"last_attempt,omitzero"`
	LastReport  time.Time `json:"last_report"`
}

// Fleet returns the fleet's record, for the caller to read and change.
func (tx *Tx) Fleet() *Fleet {
	if tx.fleet == nil {
		tx.fleet = &Fleet{Edges: map[string]*Edge{}}
		tx.decode(tx.get(meta, "fleet"), tx.fleet)
	}
	return tx.fleet
}

// Identify gives the state its ID, if it has none yet.
func (f *Fleet) Identify() {
	if f.ID == "" {
		f.ID = rand.Text()
	}
}

// Histories calls fn with up to limit histories after a given address, and returns
// the address to go on after, or "" at the end.
func (tx *Tx) Histories(after string, limit int, fn func(key string, h policy.History)) (next string) {
	tx.each(recipients, after+"\x00", func(key, value []byte) bool {
		fn(string(key), tx.decodeHistory(value))
		if limit--; limit == 0 {
			next = string(key)
		}
		return limit > 0
	})
	return next
}

// Recent remembers when each recipient last took mail, by a hash of the address.
// It has two generations. When the newer is old enough or full, the older goes.
type Recent struct {
	tx           *Tx
	window       time.Duration
	limit        int
	newer, older map[uint64]int64
	since        time.Time // when newer was started
	unsaved      []byte
}

const recentSize = 16 // a hash, and Unix nanoseconds

// Recent returns the memory of deliveries, which keeps each for at least window
// after it came, unless more than limit recipients follow it.
func (tx *Tx) Recent(window time.Duration, limit int) *Recent {
	r := &Recent{tx: tx, window: window, limit: limit, newer: map[uint64]int64{}, older: map[uint64]int64{}, since: time.Now()}
	// However long we were down, what came just before is what late strikes will meet.
	var last uint32
	tx.eachBackward(recent, "", func(key, value []byte) bool {
		last = max(last, stampOf(value))
		if time.Duration(last-stampOf(value))*time.Second > window || len(r.older) >= limit {
			tx.put(recent, string(key), nil)
			return true
		}
		for value = unstamp(value); len(value) >= recentSize; value = value[recentSize:] {
			hash := binary.BigEndian.Uint64(value)
			r.older[hash] = max(r.older[hash], int64(binary.BigEndian.Uint64(value[8:])))
		}
		return true
	})
	tx.recent = r
	return r
}

func hashOf(key string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(key))
	return h.Sum64()
}

// Add notes a delivery.
func (r *Recent) Add(key string, at time.Time) {
	hash := hashOf(key)
	r.newer[hash] = max(r.newer[hash], at.UnixNano())
	r.unsaved = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(r.unsaved, hash), uint64(at.UnixNano()))
}

// Last returns the latest delivery that is remembered, or a time long ago.
func (r *Recent) Last(key string) time.Time {
	hash := hashOf(key)
	return time.Unix(0, max(r.newer[hash], r.older[hash]))
}

// save stores the deliveries of one batch as one value.
func (r *Recent) save() {
	if r == nil || len(r.unsaved) == 0 {
		return
	}
	tx := r.tx
	tx.Totals().Serial++
	tx.put(recent, serialKey("", tx.Totals().Serial), append(stamp(len(r.unsaved)), r.unsaved...))
	if r.unsaved = r.unsaved[:0]; time.Since(r.since) < r.window && len(r.newer) < r.limit {
		return
	}
	tx.each(recent, "", func(key, value []byte) bool {
		old := int64(stampOf(value)) < r.since.Unix()
		if old {
			tx.put(recent, string(key), nil)
		}
		return old
	})
	r.newer, r.older, r.since = map[uint64]int64{}, r.newer, time.Now()
}
