package store

import (
	"hash/maphash"
	"strings"
)

// A cache keeps at hand the records of a bucket that many lines read or change.
// Those that have changed join the writes at a commit.
type cache[T any] struct {
	records map[string]*cached[T]
	changed []*cached[T]
	// stored has the bucket's keys.
	stored filter
}

type cached[T any] struct {
	key     string
	value   T
	changed bool
}

// maxCached bounds a cache after a commit, and maxScratchCached one that is never committed.
const maxCached, maxScratchCached = 50_000, 200_000

// find returns the record with a key, or nil if there is none.
func (c *cache[T]) find(tx *Tx, b bucket, key []byte, decode func(value []byte) T) *cached[T] {
	if c.stored.room == 0 {
		c.stored.build(tx, len(c.records), b)
		for key := range c.records {
			c.stored.add(key)
		}
	}
	if !c.stored.mayHave(maphash.Bytes(seed, key)) {
		return nil
	}
	if r := c.records[string(key)]; r != nil {
		return r
	}
	name := string(key)
	value := tx.get(b, name)
	if value == nil {
		return nil
	}
	r := c.add(tx, name)
	r.value = decode(unstamp(value))
	return r
}

// add returns a new, zero record.
func (c *cache[T]) add(tx *Tx, key string) *cached[T] {
	r := &cached[T]{key: strings.Clone(key)}
	if tx.isScratch() && len(c.records) >= maxScratchCached {
		r.changed = true // This keeps markChanged from holding on to it.
		return r
	}
	if c.records == nil {
		c.records = map[string]*cached[T]{}
	}
	c.records[r.key] = r
	c.stored.add(r.key)
	return r
}

func (c *cache[T]) markChanged(r *cached[T]) {
	if !r.changed {
		r.changed = true
		c.changed = append(c.changed, r)
	}
}

func (c *cache[T]) save(tx *Tx, b bucket, encode func(stamp []byte, value *T) []byte) {
	for _, r := range c.changed {
		r.changed = false
		tx.put(b, r.key, encode(tx.stamp(8), &r.value))
	}
	c.changed = nil
	if len(c.records) > maxCached {
		c.records = nil
	}
}
