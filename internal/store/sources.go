package store

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"

	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/parsers"
)

// Sources holds how far each source has been read.
type Sources struct {
	tx *Tx
	// inFlight has the keys of the parsers' states.
	inFlight filter
}

// Cursor returns the position in a source, or nil if it has never been read.
func (s *Sources) Cursor(source string) []byte { return bytes.Clone(s.tx.get(cursors, source)) }

// SetCursor records the position in a source.
func (s *Sources) SetCursor(source string, cursor []byte) { s.tx.put(cursors, source, cursor) }

// Names lists the sources that have a cursor.
func (s *Sources) Names() []string { return s.names(cursors) }

// WithWaiting lists the sources for which Waiting has attempts.
func (s *Sources) WithWaiting() []string { return s.names(waiting) }

func (s *Sources) names(b bucket) []string {
	var names []string
	s.tx.each(b, "", func(name, _ []byte) bool {
		names = append(names, string(name))
		return true
	})
	return names
}

// Waiting returns the attempts that lie before a source's cursor but are not yet counted.
func (s *Sources) Waiting(source string) []parsers.Attempt {
	return s.decodeWaiting(s.tx.get(waiting, source))
}

// SetWaiting replaces what Waiting returns. Each attempt is stored after its length.
func (s *Sources) SetWaiting(source string, attempts []parsers.Attempt) {
	var value []byte
	for i := range attempts {
		s.tx.value = pack(s.tx.value[:0], &attempts[i])
		value = binary.AppendUvarint(value, uint64(len(s.tx.value)))
		value = append(value, s.tx.value...)
	}
	if value != nil || s.tx.get(waiting, source) != nil {
		s.tx.put(waiting, source, value)
	}
}

func (s *Sources) decodeWaiting(value []byte) []parsers.Attempt {
	var attempts []parsers.Attempt
	for r := (reader{data: value}); len(r.data) > 0; {
		attempts = append(attempts, *s.tx.unpack(r.bytes(r.uvarint())))
	}
	return attempts
}

// Missed returns what was not understood in a source. It is forgotten a week after its last change.
func (s *Sources) Missed(source string) logfile.Missed {
	var m logfile.Missed
	s.tx.decode(unstamp(s.tx.get(missed, source)), &m)
	return m
}

// SetMissed replaces what Missed returns.
func (s *Sources) SetMissed(source string, m logfile.Missed) {
	s.tx.put(missed, source, s.tx.encode(s.tx.stamp(0), m))
}

// Seen reports whether it has been given a fingerprint before, and remembers it.
func (s *Sources) Seen(fingerprint string) bool {
	if s.tx.get(seen, fingerprint) != nil {
		return true
	}
	s.tx.put(seen, fingerprint, s.tx.stamp(0))
	return false
}

// Messages returns the state of a source's parser.
func (s *Sources) Messages(source string) parsers.State { return parserState{s.tx, source + "\x00"} }

type parserState struct {
	tx     *Tx
	prefix string
}

// maxParserKey keeps out keys that bbolt would refuse; host names come from the log.
const maxParserKey = 1024

func (s parserState) Get(key string) []byte {
	inFlight := &s.tx.Sources.inFlight
	if inFlight.room == 0 {
		inFlight.build(s.tx, 0, messages)
	}
	s.tx.key = append(append(s.tx.key[:0], s.prefix...), key...)
	if !inFlight.mayHave(maphash.Bytes(seed, s.tx.key)) {
		return nil
	}
	return unstamp(s.tx.get(messages, s.prefix+key))
}

func (s parserState) Put(key string, value []byte) {
	if value != nil {
		value = append(s.tx.stamp(len(value)), value...)
		s.tx.Sources.inFlight.add(s.prefix + key)
	}
	if len(key) <= maxParserKey {
		s.tx.put(messages, s.prefix+key, value)
	}
}
