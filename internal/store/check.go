package store

import (
	"fmt"
	"path/filepath"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// maxSurveyed is the size up to which reading a whole file does not hold up a start.
const maxSurveyed = 256 << 20

// Survey visits every page of the state in dir, unless that is large or not there
// yet, so that damage shows before anything is written. Damage that it misses
// stops the Tx that meets it.
func Survey(dir string) error {
	path := filepath.Join(dir, FileName)
	if size := sizeOf(path); size == 0 || size > maxSurveyed {
		return nil
	}
	return walk(path, func(*Tx, bucket, []byte, []byte) {}, nil)
}

// Check verifies a state file that nobody has open: its structure, every record,
// and that its totals add up. It passes fn each record, decoded.
func Check(path string, fn func(kind, key string, record any)) error {
	listed := map[policy.State]int{}
	return walk(path, func(tx *Tx, b bucket, key, value []byte) {
		if b == recipients {
			listed[stateOf(value)]++
		}
		fn(layouts[b].name, string(key), decodeRecord(tx, b, key, value))
	}, func(tx *Tx) {
		for _, state := range []policy.State{policy.Suppressed, policy.Paused} {
			if want := tx.Totals().Listed(state); listed[state] != want {
				tx.fail(damaged(path, fmt.Sprintf("%d entries are %s, where there should be %d", listed[state], state, want)))
			}
		}
		for err := range tx.read.Check() {
			tx.fail(damaged(path, err))
		}
	})
}

// decodeRecord returns what a value stands for, or its length if its bucket has no decoder.
func decodeRecord(tx *Tx, b bucket, key, value []byte) any {
	if b == meta {
		for _, l := range metaLayouts {
			if l.name == string(key) {
				return l.decode(tx, value)
			}
		}
	}
	if decode := layouts[b].decode; decode != nil {
		return decode(tx, value)
	}
	return len(value)
}

// walk calls fn with every key, and then last if all was well.
func walk(path string, fn func(tx *Tx, b bucket, key, value []byte), last func(*Tx)) error {
	s, err := openFile(path, true)
	if err != nil {
		return err
	}
	defer s.Close()
	return s.View(func(tx *Tx) {
		for b := range bucketCount {
			tx.each(b, "", func(key, value []byte) bool {
				if !layouts[b].queues {
					fn(tx, b, key, value)
					return true
				}
				q := tx.Outbox.queue(b, string(key))
				eachQueued(q, queueLength(q), func(_, event []byte) { fn(tx, b, key, event) })
				return true
			})
		}
		if last != nil && tx.err == nil {
			last(tx)
		}
	})
}
