// Package wire writes an event as one line of JSON, and recognises such lines.
//
// The output is that of encoding/json without HTML escaping, except that an
// event's Data is copied unchecked: it must be compact, valid JSON.
package wire

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// The fixed text around the values of an event.
const (
	beforeID   = `{"id":"`
	beforeType = `","type":"`
	beforeTime = `","timestamp":"`
	beforeData = `","data":`
)

// Append appends e to b, with no newline.
func Append(b []byte, e sinks.Event) []byte {
	b = appendEscaped(append(b, beforeID...), e.ID)
	b = appendEscaped(append(b, beforeType...), e.Type)
	b = e.Timestamp.AppendFormat(append(b, beforeTime...), time.RFC3339Nano)
	b = append(b, beforeData...)
	if len(e.Data) == 0 {
		b = append(b, "null"...)
	}
	return append(append(b, e.Data...), '}')
}

// appendEscaped appends s as the inside of a JSON string.
func appendEscaped(b []byte, s string) []byte {
	special := func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }
	if !strings.ContainsFunc(s, special) {
		return append(b, s...)
	}
	var quoted bytes.Buffer
	enc := json.NewEncoder(&quoted)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(s) // Every string can be encoded.
	return append(b, quoted.Bytes()[1:quoted.Len()-len("\"\n")]...)
}

// ID returns the ID of the event in line, if line is a whole event.
func ID(line []byte) (id string, ok bool) {
	if !startsLikeEvent(line) {
		return "", false
	}
	var e sinks.Event
	if err := json.Unmarshal(line, &e); err != nil {
		return "", false
	}
	return e.ID, true
}

// Torn reports whether line is the beginning of an event, but not all of it.
func Torn(line []byte) bool {
	return startsLikeEvent(line) && !json.Valid(line)
}

// startsLikeEvent reports whether line has the layout of Append as far as it goes.
func startsLikeEvent(line []byte) bool {
	for _, fixed := range [...]string{beforeID, beforeType, beforeTime, beforeData} {
		n := min(len(line), len(fixed))
		if string(line[:n]) != fixed[:n] {
			return false
		}
		line = line[n:]
		for len(line) > 0 && line[0] != '"' {
			if line[0] == '\\' && len(line) > 1 {
				line = line[1:]
			}
			line = line[1:]
		}
	}
	return true
}
