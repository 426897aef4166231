package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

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

	key, value []byte // scratch
	encoder    *json.Encoder
	encoded    bytes.Buffer

	writes        [bucketCount]map[string][]byte // a nil value deletes
	events        map[string][][]byte            // by sink
	deliveries    map[string]*deliveries
	delivered     []*deliveries // those that have changed
	lastRead      footprint     // saves SetHistory reading it again
	fleet         *Fleet
	recent        *Recent
	rate          *Rate // the one being added to
	totals        *Totals
	alerts        map[string]*OpenAlert
	queued        map[string]int // events stored for a sink when this batch first had one for it
	subscriptions map[string][]string
	written       [bucketCount]int // since the bucket was last pruned

	inFlight, inDoubt filter // built when first needed, and anew after pruning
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
		tx.putChanged(meta, "fleet", tx.fleet)
	}
	tx.saveDeliveries()
	if tx.totals != nil {
		tx.putChanged(meta, "totals", tx.totals)
	}
	if len(tx.alerts) > 0 || tx.alerts != nil && tx.get(meta, "alerts") != nil {
		tx.putChanged(meta, "alerts", tx.alerts)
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

// bucket returns b for reading, or nil if the file is closed.
func (tx *Tx) bucket(b bucket) *bolt.Bucket {
	if tx.read == nil {
		read, err := tx.store.db.Begin(false)
		if err != nil {
			tx.fail(err)
			return nil
		}
		tx.read = read
	}
	return b.in(tx.read)
}

// get returns a value that is valid until Release, or nil.
func (tx *Tx) get(b bucket, key string) []byte {
	if value, ok := tx.writes[b][key]; ok {
		return value
	}
	defer guard(tx.store.path, &tx.err)()
	if tx.cursors[b] == nil {
		stored := tx.bucket(b)
		if stored == nil {
			return nil
		}
		tx.cursors[b] = stored.Cursor()
	}
	tx.key = append(tx.key[:0], key...)
	if k, value := tx.cursors[b].Seek(tx.key); bytes.Equal(k, tx.key) {
		return value
	}
	return nil
}

// put takes over value; nil deletes the key.
func (tx *Tx) put(b bucket, key string, value []byte) {
	if tx.writes[b] == nil {
		tx.writes[b] = map[string][]byte{}
	}
	tx.writes[b][strings.Clone(key)] = value // The key may point into a block of log text.
}

// putChanged stores v unless it is there already.
func (tx *Tx) putChanged(b bucket, key string, v any) {
	if value := tx.encode(nil, v); !bytes.Equal(value, tx.get(b, key)) {
		tx.put(b, key, value)
	}
}

// each calls fn with the committed keys from a given one on, until it returns false.
func (tx *Tx) each(b bucket, from string, fn func(key, value []byte) bool) {
	defer guard(tx.store.path, &tx.err)()
	stored := tx.bucket(b)
	if stored == nil {
		return
	}
	c := stored.Cursor()
	for k, v := c.Seek([]byte(from)); k != nil && tx.err == nil; k, v = c.Next() {
		if !fn(k, v) {
			return
		}
	}
}

// eachBackward is like each, for the keys with a prefix, from the last.
func (tx *Tx) eachBackward(b bucket, prefix string, fn func(key, value []byte) bool) {
	defer guard(tx.store.path, &tx.err)()
	stored := tx.bucket(b)
	if stored == nil {
		return
	}
	c := stored.Cursor()
	start := c.Last
	if beyond, _ := c.Seek([]byte(prefix + "\xff\xff")); beyond != nil {
		start = c.Prev
	}
	k, v := start()
	for k != nil && bytes.HasPrefix(k, []byte(prefix)) && tx.err == nil && fn(k, v) {
		k, v = c.Prev()
	}
}

// encode appends v to dst as JSON.
func (tx *Tx) encode(dst []byte, v any) []byte {
	if tx.encoder == nil {
		tx.encoder = json.NewEncoder(&tx.encoded)
		tx.encoder.SetEscapeHTML(false)
	}
	tx.encoded.Reset()
	if err := tx.encoder.Encode(v); err != nil {
		tx.fail(fmt.Errorf("encode %T: %w", v, err))
	}
	return append(dst, bytes.TrimSuffix(tx.encoded.Bytes(), []byte("\n"))...)
}

// decode leaves v alone if there is no data.
func (tx *Tx) decode(data []byte, v any) {
	if len(data) == 0 {
		return
	}
	if err := json.Unmarshal(data, v); err != nil {
		tx.fail(damaged(tx.store.path, err))
	}
}
