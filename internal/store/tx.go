package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A Tx reads the state and collects changes to it. Look-ups see its own changes;
// listings see only what is committed. Its methods return no errors: the first
// one is kept, and returned by Commit or View. Only one Tx may make changes.
type Tx struct {
	store *Store
	err   error

	read    *bolt.Tx
	cursors [bucketCount]*bolt.Cursor

	// The changes.
	writes [bucketCount]map[string][]byte // a nil value deletes
	events map[string][][]byte            // by sink
	queued map[string]int                 // events stored for a sink when this batch first had one for it

	// Records that change with many lines. They are read when first needed, and
	// join the writes at a commit.
	totals        *Totals
	alerts        map[string]*OpenAlert
	subscriptions map[string][]string
	fleet         *Fleet
	recent        *Recent
	rate          *Rate // the one being added to
	deliveries    map[string]*deliveries
	delivered     []*deliveries // those that have changed

	// What saves reading the file.
	inFlight, inDoubt filter           // built when first needed, and anew when full or pruned
	lastRead          footprint        // for SetHistory
	written           [bucketCount]int // keys since the bucket was last pruned

	key, value []byte // scratch
	encoder    *json.Encoder
	encoded    bytes.Buffer
}

// Begin returns a Tx that can be committed any number of times.
func (s *Store) Begin() *Tx { return &Tx{store: s} }

// View calls fn with a Tx for reading. Fn must be quick and must not block: the
// file cannot reuse space meanwhile.
func (s *Store) View(fn func(*Tx)) (err error) {
	tx := s.Begin()
	defer tx.Release()
	defer guard(s.path, &err)()
	fn(tx)
	return tx.err
}

// Release lets go of the file until the next look-up. Changes are kept.
func (tx *Tx) Release() {
	if tx.read != nil {
		tx.fail(tx.read.Rollback())
		tx.read, tx.cursors = nil, [bucketCount]*bolt.Cursor{}
	}
}

// Full reports whether the changes should be committed before more are made. A key
// that falls among many others costs a whole page of memory until then.
func (tx *Tx) Full() bool {
	scattered := len(tx.writes[recipients]) + len(tx.writes[messages]) + len(tx.writes[review]) + len(tx.delivered)/4
	return scattered >= maxScattered || len(tx.writes[trail]) >= 4*maxScattered
}

const maxScattered = 5000

// Err returns the error that keeps the Tx from ever being committed, if any.
func (tx *Tx) Err() error { return tx.err }

func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

// Commit stores all the changes or none. If it fails while Err is nil, they are
// kept and it can be called again. Without changes it does not touch the disk.
func (tx *Tx) Commit() error {
	tx.saveRate()
	tx.recent.save()
	if tx.fleet != nil && tx.fleet.ID != "" {
		tx.putMeta("fleet", tx.fleet)
	}
	tx.saveDeliveries()
	if tx.totals != nil {
		tx.putMeta("totals", tx.totals)
	}
	if len(tx.alerts) > 0 || tx.alerts != nil && tx.get(meta, "alerts") != nil {
		tx.putMeta("alerts", tx.alerts)
	}
	tx.Release()
	dirty := len(tx.events) > 0 || slices.ContainsFunc(tx.writes[:], func(w map[string][]byte) bool { return len(w) > 0 })
	if tx.err != nil || !dirty {
		return tx.err
	}
	err := tx.store.update(func(w *bolt.Tx) error {
		for b := range bucketCount {
			stored := b.in(w)
			if b == trail {
				stored.FillPercent = 1 // Nothing is ever inserted.
			}
			if err := write(stored, tx.writes[b]); err != nil {
				return err
			}
		}
		for sink, events := range tx.events {
			if err := enqueue(outbox.in(w), sink, events...); err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, errDamaged) {
		tx.fail(err)
	}
	if err != nil {
		return err
	}
	for b := range bucketCount {
		tx.written[b] += len(tx.writes[b])
		tx.writes[b] = nil
	}
	tx.events, tx.queued = nil, nil
	return nil
}

func write(b *bolt.Bucket, writes map[string][]byte) (err error) {
	for _, key := range slices.Sorted(maps.Keys(writes)) {
		if value := writes[key]; value == nil {
			err = b.Delete([]byte(key))
		} else {
			err = b.Put([]byte(key), value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
