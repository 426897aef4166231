package store

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"
)

// fingerprintsPerRecord makes the bound on the bucket's records one on its bytes too.
const fingerprintsPerRecord = 32

// A Minute is one minute of the logs of one edge.
type Minute struct {
	// Edge is a hash of the ID of the edge's state, which a clone shares.
	Edge uint64
	// Start is in Unix seconds.
	Start int64
}

func (m Minute) prefix() string { return timeKey(time.Unix(m.Start, 0), numberKey(m.Edge)) }

// AddTaken records the fingerprints of some items that a hub has taken.
func (tx *Tx) AddTaken(m Minute, fingerprints []uint64) {
	for some := range slices.Chunk(fingerprints, fingerprintsPerRecord) {
		value := tx.stamp(8 * len(some))
		for _, fingerprint := range some {
			value = binary.BigEndian.AppendUint64(value, fingerprint)
		}
		tx.put(taken, m.prefix()+numberKey(tx.Totals().nextSerial()), value)
	}
}

// Taken returns the committed fingerprints of a minute.
func (tx *Tx) Taken(m Minute) map[uint64]bool {
	all := map[uint64]bool{}
	prefix := m.prefix()
	tx.each(taken, prefix, func(key, value []byte) bool {
		if !bytes.HasPrefix(key, []byte(prefix)) {
			return false
		}
		for rest := unstamp(value); len(rest) >= 8; rest = rest[8:] {
			all[binary.BigEndian.Uint64(rest)] = true
		}
		return true
	})
	return all
}
