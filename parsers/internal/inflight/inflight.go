// Package inflight remembers the messages that are in an MTA's queue.
//
// A Table is a write-back cache over a parsers.State. Most messages come and go
// between two saves and never reach the State; a deferred one is written once
// and not read again until its next try.
package inflight

import (
	"encoding/json"

	"github.com/bouncetail/bouncetail/parsers"
)

// maxCached is how many messages a Table holds before it saves unasked.
const maxCached = 4000

// A Table holds a T, which must survive encoding/json, for each message.
type Table[T any] struct {
	name  string
	state parsers.State
	cache map[string]*slot[T] // by ID alone, which is half the work of hashing both
	// spare is the last slot that was deleted. Using it again saves an allocation for each message.
	spare *slot[T]
}

type slot[T any] struct {
	host   string
	stored bool
	value  T
}

// New returns a table whose keys in state begin with name. A nil state is
// replaced by one in memory.
func New[T any](name string, state parsers.State) *Table[T] {
	if state == nil {
		state = new(memory)
	}
	return &Table[T]{name: name, state: state, cache: map[string]*slot[T]{}}
}

// Get returns the message with that id on that host, a zero one if it is new.
// The caller may change it until its next call to the table.
func (t *Table[T]) Get(host, id string) *T {
	s := t.cache[id]
	switch {
	case s != nil && s.host == host:
		return &s.value
	case s != nil: // Another host has the same ID in use.
		t.save(id, s)
	case len(t.cache) >= maxCached:
		t.Save()
	}
	s = t.spare
	t.spare = nil
	if s == nil {
		s = new(slot[T])
	}
	*s = slot[T]{host: host}
	if data := t.state.Get(t.stateKey(host, id)); data != nil {
		s.stored = true
		if json.Unmarshal(data, &s.value) != nil {
			s.value = *new(T) // As if its earlier lines had not been seen.
		}
	}
	t.cache[id] = s
	return &s.value
}

// Delete forgets a message.
func (t *Table[T]) Delete(host, id string) {
	if s := t.cache[id]; s != nil && s.host == host {
		delete(t.cache, id)
		t.spare = s
		if !s.stored {
			return
		}
	}
	t.state.Put(t.stateKey(host, id), nil)
}

// Save writes the messages touched since the last Save to the state, and lets
// go of the log text that they point into.
func (t *Table[T]) Save() {
	for id, s := range t.cache {
		t.save(id, s)
	}
	clear(t.cache)
	t.spare = nil
}

func (t *Table[T]) save(id string, s *slot[T]) {
	// Only a time outside the years 0 to 9999 fails, and then so did its line.
	if data, err := json.Marshal(&s.value); err == nil {
		t.state.Put(t.stateKey(s.host, id), data)
	}
}

func (t *Table[T]) stateKey(host, id string) string { return t.name + " " + host + " " + id }

// generation is how many messages memory is sure to keep. It keeps twice as many at most.
const generation = 500_000

// memory is a State that drops its older half when it is full.
type memory struct{ recent, old map[string][]byte }

func (m *memory) Get(key string) []byte {
	if value, ok := m.recent[key]; ok {
		return value
	}
	return m.old[key]
}

func (m *memory) Put(key string, value []byte) {
	delete(m.old, key)
	if value == nil {
		delete(m.recent, key)
		return
	}
	if m.recent == nil || len(m.recent) >= generation {
		m.recent, m.old = map[string][]byte{}, m.recent
	}
	m.recent[key] = value
}
