package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
)

// A Tx reads the state and collects changes to it. Look-ups see its own changes;
// listings see only what is committed. Its methods and those of its parts return
// no errors: the first one is kept, and returned by Commit or View. Only one Tx
// may make changes.
type Tx struct {
	// Now is the wall clock, by which values are stamped and aged. The owner of a
	// Tx that lasts keeps it up to date.
	Now time.Time

	// Each part reads and changes one kind of record. Some keep records that change
	// with many lines at hand, and add them to the writes only at a commit.
	Sources    Sources
	Recipients Recipients
	Review     Review
	Reports    Reports
	Trail      Trail
	History    History
	Known      Known
	Domains    Domains
	Brake      Brake
	Recent     Recent
	Rates      Rates
	Trends     Trends
	IPs        IPs
	Alerts     Alerts
	Outbox     Outbox

	totals *Totals
	fleet  *Fleet

	store   *Store
	err     error
	read    *bolt.Tx
	cursors [bucketCount]*bolt.Cursor

	// writes are the changes, in which a nil value deletes its key.
	writes [bucketCount]map[string][]byte
	// written counts the keys written to each bucket since it was last pruned.
	written [bucketCount]int

	// These are scratch space.
	key, value []byte
	encoder    *json.Encoder
	encoded    bytes.Buffer
}

// Begin returns a Tx that can be committed any number of times.
func (s *Store) Begin() *Tx {
	tx := &Tx{store: s, Now: time.Now()}
	tx.Discard()
	return tx
}

// Discard drops the changes made since the last commit, and all that was kept at hand.
func (tx *Tx) Discard() {
	tx.Release()
	*tx = Tx{
		Now: tx.Now, store: tx.store, err: tx.err, written: tx.written,
		Sources: Sources{tx: tx}, Recipients: Recipients{tx: tx}, Review: Review{tx: tx}, Reports: Reports{tx: tx}, Trail: Trail{tx: tx},
		Domains: Domains{tx: tx}, Recent: Recent{tx: tx}, Rates: Rates{tx: tx}, IPs: IPs{tx: tx}, Trends: Trends{tx: tx},
		Alerts: Alerts{tx: tx}, Outbox: Outbox{tx: tx}, History: History{tx: tx}, Known: Known{tx: tx}, Brake: Brake{tx: tx},
	}
}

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
		tx.read = nil
		tx.cursors = [bucketCount]*bolt.Cursor{}
	}
}

// maxScattered is how many writes to keys all over a bucket suit one commit.
const maxScattered = 3000

// Full reports whether the changes should be committed before more are made. A key
// that falls among many others costs a whole page of memory until then.
func (tx *Tx) Full() bool {
	scattered := len(tx.writes[recipients]) + len(tx.writes[messages]) + len(tx.writes[review]) +
		(len(tx.Domains.seconds.changed)+len(tx.Brake.scopes.changed)+len(tx.Trends.groups.changed)+len(tx.writes[deferred]))/4
	return scattered >= maxScattered || len(tx.writes[trail]) >= 6*maxScattered
}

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
	tx.saveParts()
	tx.Release()
	if tx.err != nil || !tx.hasChanges() {
		return tx.err
	}
	err := tx.store.update(tx.writeTo)
	if errors.Is(err, errDamaged) || errors.Is(err, errBug) {
		tx.fail(err)
	}
	if err != nil {
		return err
	}
	for b := range bucketCount {
		tx.written[b] += len(tx.writes[b])
		tx.writes[b] = nil
	}
	tx.Outbox.events = nil
	tx.Outbox.taken = nil
	return nil
}

func (tx *Tx) hasChanges() bool {
	changesQueues := len(tx.Outbox.events) > 0 || len(tx.Outbox.taken) > 0
	return changesQueues || slices.ContainsFunc(tx.writes[:], func(w map[string][]byte) bool { return len(w) > 0 })
}

// saveParts adds to the writes what the parts have kept at hand.
func (tx *Tx) saveParts() {
	tx.Rates.save()
	tx.Trends.save()
	tx.Recent.save()
	tx.Domains.save()
	tx.Brake.save()
	tx.Alerts.save()
	tx.Known.save()
	tx.History.save()
	if tx.fleet != nil && tx.fleet.ID != "" {
		tx.putMeta(metaFleet, tx.fleet)
	}
	if tx.totals != nil {
		tx.putMeta(metaTotals, tx.totals)
	}
}

func (tx *Tx) writeTo(w *bolt.Tx) error {
	for b := range bucketCount {
		if len(tx.writes[b]) == 0 {
			continue
		}
		stored := b.in(w)
		keys := slices.Sorted(maps.Keys(tx.writes[b]))
		if layouts[b].appended || b == recipients && isDenseRun(stored, keys) {
			stored.FillPercent = 1
		}
		if err := write(stored, keys, tx.writes[b]); err != nil {
			return err
		}
	}
	for sink, n := range tx.Outbox.taken {
		if _, err := dequeue(aside.in(w), sink, n); err != nil {
			return err
		}
	}
	for sink, events := range tx.Outbox.events {
		if err := enqueue(outbox.in(w), sink, events...); err != nil {
			return err
		}
	}
	return nil
}

// isDenseRun reports whether some sorted keys are many and have few stored ones among
// them, as those of a large import do. Their pages can be filled to the brim. Where keys
// are scattered, that would only make each page split again with the next one.
func isDenseRun(b *bolt.Bucket, keys []string) bool {
	const minRun = 100
	if len(keys) < minRun {
		return false
	}
	last := []byte(keys[len(keys)-1])
	among := 0
	c := b.Cursor()
	for k, _ := c.Seek([]byte(keys[0])); k != nil && bytes.Compare(k, last) <= 0; k, _ = c.Next() {
		among++
		if among > len(keys)/4 {
			return false
		}
	}
	return true
}

func write(b *bolt.Bucket, keys []string, writes map[string][]byte) (err error) {
	for _, key := range keys {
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
