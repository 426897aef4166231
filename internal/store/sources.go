package store

import (
	"bytes"
	"hash/maphash"

	"github.com/bouncetail/bouncetail/parsers"
)

// Cursor returns the position in a source, or nil if it has never been read.
func (tx *Tx) Cursor(source string) []byte { return bytes.Clone(tx.get(cursors, source)) }

// SetCursor records the position in a source.
func (tx *Tx) SetCursor(source string, cursor []byte) { tx.put(cursors, source, cursor) }

// Sources lists the sources that have a cursor.
func (tx *Tx) Sources() []string {
	var names []string
	tx.each(cursors, "", func(name, _ []byte) bool {
		names = append(names, string(name))
		return true
	})
	return names
}

// Messages returns the state of a source's parser.
func (tx *Tx) Messages(source string) parsers.State { return parserState{tx, source + "\x00"} }

type parserState struct {
	tx     *Tx
	prefix string
}

// maxParserKey keeps out keys that bbolt would refuse; host names come from the log.
const maxParserKey = 1024

func (s parserState) Get(key string) []byte {
	if s.tx.inFlight.room == 0 {
		s.tx.build(&s.tx.inFlight, messages)
	}
	s.tx.key = append(append(s.tx.key[:0], s.prefix...), key...)
	if !s.tx.inFlight.mayHave(maphash.Bytes(seed, s.tx.key)) {
		return nil
	}
	return unstamp(s.tx.get(messages, s.prefix+key))
}

func (s parserState) Put(key string, value []byte) {
	if value != nil {
		value = append(stamp(len(value)), value...)
		s.tx.inFlight.add(s.prefix + key)
	}
	if len(key) <= maxParserKey {
		s.tx.put(messages, s.prefix+key, value)
	}
}

// Seen reports whether it has been given a fingerprint before, and remembers it.
func (tx *Tx) Seen(fingerprint string) bool {
	if tx.get(seen, fingerprint) != nil {
		return true
	}
	tx.put(seen, fingerprint, stamp(0))
	return false
}
