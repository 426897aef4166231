package fleet

import (
	"encoding/binary"
	"encoding/json"
	"hash/fnv"
	"time"

	"github.com/bouncetail/bouncetail/internal/store"
)

// maxLoaded bounds the minutes in memory. Logs are nearly in order, so a few will do.
const maxLoaded = 8

// A ledger tells, within one batch, an item that has come before from a new one
// under a used number. An edge that is restored or cloned sends both.
type ledger struct {
	tx *store.Tx
	// added are the fingerprints that save will store.
	added map[store.Minute][]uint64
	// loaded has all fingerprints of the minutes that were last asked about.
	loaded map[store.Minute]map[uint64]bool
	buffer []byte
}

func newLedger(tx *store.Tx) *ledger {
	return &ledger{tx: tx, added: map[store.Minute][]uint64{}, loaded: map[store.Minute]map[uint64]bool{}}
}

// admit reports whether an item is new, and remembers it if so. One that has an unused number
// and is later than sharedUntil always is, so a line that a log has twice counts twice.
func (l *ledger) admit(edge uint64, item *Item, numberUsed bool, sharedUntil time.Time) bool {
	fingerprint, seconds := l.fingerprint(item)
	minute := store.Minute{Edge: edge, Start: seconds - seconds%60}
	mayRepeat := numberUsed || seconds <= sharedUntil.Unix()
	if mayRepeat && l.has(minute, fingerprint) {
		return false
	}
	l.added[minute] = append(l.added[minute], fingerprint)
	if known := l.loaded[minute]; known != nil {
		known[fingerprint] = true
	}
	return true
}

func (l *ledger) has(minute store.Minute, fingerprint uint64) bool {
	known := l.loaded[minute]
	if known == nil {
		if len(l.loaded) == maxLoaded {
			clear(l.loaded)
		}
		known = l.tx.Taken(minute)
		for _, added := range l.added[minute] {
			known[added] = true
		}
		l.loaded[minute] = known
	}
	return known[fingerprint]
}

func (l *ledger) save() {
	for minute, fingerprints := range l.added {
		l.tx.AddTaken(minute, fingerprints)
	}
}

// fingerprint returns a hash of what the log said, which no rule changes, and the
// item's time in Unix seconds. A part of a list has no time.
func (l *ledger) fingerprint(item *Item) (fingerprint uint64, seconds int64) {
	micros := item.Time
	fields := [...]string{item.Recipient, item.Host, item.QueueID, "", ""}
	if a := item.Failure; a != nil {
		micros = a.Time.UnixMicro()
		fields = [...]string{a.Recipient, a.Host, a.QueueID, string(a.Status), a.Diagnostic}
	} else if item.State != nil {
		state, _ := json.Marshal(item.State) // It has come as JSON.
		fields[1] = string(state)
	}
	l.buffer = binary.AppendVarint(l.buffer[:0], micros)
	for _, field := range fields {
		l.buffer = append(l.buffer, field...)
		l.buffer = append(l.buffer, 0)
	}
	return hashOf(l.buffer), micros / 1e6
}

// hashOf is the same on every host and in every run.
func hashOf(data []byte) uint64 {
	h := fnv.New64a()
	h.Write(data)
	return h.Sum64()
}
