package store

import (
	"encoding/binary"
	"hash/fnv"
	"time"
)

// Recent remembers, for a hub, the exact time at which each recipient last took
// mail, by a hash of the address. It has two generations. When the newer is old
// enough or full, the older goes.
type Recent struct {
	tx           *Tx
	window       time.Duration
	limit        int
	newer, older map[uint64]int64
	newerSince   time.Time
	unsaved      []byte
}

// A stored delivery is a hash and a time in Unix nanoseconds.
const recentSize = 16

// Load must come before Add and Last, and does nothing the second time. Each delivery
// is kept for at least window after it came, unless more than limit recipients follow it.
func (r *Recent) Load(window time.Duration, limit int) {
	if r.newer != nil {
		return
	}
	*r = Recent{tx: r.tx, window: window, limit: limit, newer: map[uint64]int64{}, older: map[uint64]int64{}, newerSince: r.tx.Now}
	// However long we were down, what came just before is what late strikes will meet.
	var last uint32
	r.tx.eachBackward(recent, "", func(key, value []byte) bool {
		last = max(last, stampOf(value))
		if time.Duration(last-stampOf(value))*time.Second > window || len(r.older) >= limit {
			r.tx.put(recent, string(key), nil)
			return true
		}
		for value = unstamp(value); len(value) >= recentSize; value = value[recentSize:] {
			hash := binary.BigEndian.Uint64(value)
			r.older[hash] = max(r.older[hash], int64(binary.BigEndian.Uint64(value[8:])))
		}
		return true
	})
}

func recentHash(key string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(key))
	return h.Sum64()
}

// Add notes a delivery.
func (r *Recent) Add(key string, at time.Time) {
	hash := recentHash(key)
	r.newer[hash] = max(r.newer[hash], at.UnixNano())
	r.unsaved = binary.BigEndian.AppendUint64(r.unsaved, hash)
	r.unsaved = binary.BigEndian.AppendUint64(r.unsaved, uint64(at.UnixNano()))
}

// Last returns the latest delivery that is remembered, or a time long ago.
func (r *Recent) Last(key string) time.Time {
	hash := recentHash(key)
	return time.Unix(0, max(r.newer[hash], r.older[hash]))
}

// save stores the deliveries of one batch as one value.
func (r *Recent) save() {
	if len(r.unsaved) == 0 {
		return
	}
	tx := r.tx
	tx.put(recent, serialKey("", tx.Totals().nextSerial()), append(tx.stamp(len(r.unsaved)), r.unsaved...))
	r.unsaved = r.unsaved[:0]
	if tx.Now.Sub(r.newerSince) < r.window && len(r.newer) < r.limit {
		return
	}
	tx.each(recent, "", func(key, value []byte) bool {
		old := int64(stampOf(value)) < r.newerSince.Unix()
		if old {
			tx.put(recent, string(key), nil)
		}
		return old
	})
	r.older = r.newer
	r.newer = map[uint64]int64{}
	r.newerSince = tx.Now
}
