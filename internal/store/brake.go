package store

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/bouncetail/bouncetail/internal/brake"
)

// Brake holds the brake's scopes, and the latest hard bounces in them. Only package list changes it.
type Brake struct {
	tx     *Tx
	scopes cache[brake.Scope]
	// busy has the hashes of the keys of all scopes but those that have been found idle.
	busy map[uint64]bool
	key  []byte
}

// maxScopeKey keeps out keys that bbolt would refuse; names come from the log.
const maxScopeKey = 1024

// setKey puts a scope's key in b.key, and returns its hash.
func (b *Brake) setKey(id brake.ID) uint64 {
	if b.busy == nil {
		b.busy = map[uint64]bool{}
		b.tx.each(scopes, "", func(key, _ []byte) bool {
			b.busy[maphash.Bytes(seed, key)] = true
			return true
		})
	}
	b.key = id.AppendKey(b.key[:0])
	b.key = b.key[:min(len(b.key), maxScopeKey)]
	return maphash.Bytes(seed, b.key)
}

func (b *Brake) find() *cached[brake.Scope] {
	return b.scopes.find(b.tx, scopes, b.key, func(value []byte) (s brake.Scope) {
		b.tx.decode(value, &s)
		return s
	})
}

// Scope returns a scope, or nil if there is nothing to know of it. After changing it, the caller calls Change.
func (b *Brake) Scope(id brake.ID) *brake.Scope {
	b.setKey(id)
	if r := b.find(); r != nil {
		return &r.value
	}
	return nil
}

// Busy is like Scope, but returns nil, and fast, for one that is idle.
func (b *Brake) Busy(id brake.ID) *brake.Scope {
	hash := b.setKey(id)
	if !b.busy[hash] {
		return nil
	}
	r := b.find()
	if r == nil || r.value.Idle() {
		delete(b.busy, hash)
		return nil
	}
	return &r.value
}

// Change returns a scope, which may be a new one, and has it stored at the commit.
func (b *Brake) Change(id brake.ID) *brake.Scope {
	hash := b.setKey(id)
	b.busy[hash] = true
	r := b.find()
	if r == nil {
		r = b.scopes.add(b.tx, string(b.key))
	}
	b.scopes.markChanged(r)
	return &r.value
}

func (b *Brake) save() {
	b.scopes.save(b.tx, scopes, func(value []byte, s *brake.Scope) []byte { return b.tx.encode(value, s) })
}

// AddBounce notes that a hard bounce has counted against an address, in some scopes.
func (b *Brake) AddBounce(key string, e brake.Event, in []brake.ID) {
	value := append(b.tx.stamp(128), '\n')
	for _, id := range in {
		value = append(id.AppendKey(value), '\n')
	}
	b.tx.put(bounces, timeKey(e.At, key), value)
}

// Bounced returns, oldest first, the addresses that AddBounce was given for a scope during an incident.
func (b *Brake) Bounced(id brake.ID, during brake.Incident) []string {
	line := append(id.AppendKey([]byte{'\n'}), '\n')
	from, to := timeKey(during.From, ""), timeKey(during.To, "\xff")
	var found []string
	b.tx.each(bounces, from, func(key, value []byte) bool {
		if string(key) <= to && bytes.Contains(unstamp(value), line) {
			found = append(found, string(key))
		}
		return string(key) <= to
	})
	for key, value := range b.tx.writes[bounces] {
		if from <= key && key <= to && bytes.Contains(unstamp(value), line) {
			found = append(found, key)
		}
	}
	slices.Sort(found)
	for i, key := range found {
		found[i] = key[8:]
	}
	return found
}

// Erase deletes the committed bounces of some addresses.
func (b *Brake) Erase(addresses map[Hash]bool) {
	b.tx.each(bounces, "", func(key, _ []byte) bool {
		if addresses[HashOf(string(key[min(8, len(key)):]))] {
			b.tx.put(bounces, string(key), nil)
		}
		return true
	})
}
