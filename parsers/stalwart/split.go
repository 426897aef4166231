package stalwart

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"
	"time"
)

const (
	// A part ends with the event that takes it to either of these.
	partEvents = 2000
	partBytes  = 1 << 20
	// maxEvent is how many bytes one event may have.
	maxEvent = 8 << 20
	// maxSorted is how many events are put in order at once. Each takes 32 bytes.
	maxSorted = 1 << 20
)

// ErrBody is wrapped by the error for a request body that cannot be read at all.
var ErrBody = errors.New(`the body is not JSON of the form {"events":[...]}`)

// A Part is some of the events of a request.
type Part struct {
	// Body is for [Webhook.Parse].
	Body []byte
	// Positions has the place of each of its events in the request, from 0.
	Positions []int
}

// A located event is one whose place in a body is known.
type located struct {
	second, offset int64
	position, size int32
	rank           int8
}

// Split cuts a request body of any size into parts, oldest events first, in
// bounded memory. After an outage Stalwart sends its whole backlog in one request.
// No event may be over 8 MiB, and only about a million at a time are put in order.
// An error ends the sequence.
func Split(body *io.SectionReader) iter.Seq2[Part, error] {
	return func(yield func(Part, error) bool) {
		var events []located
		for e, err := range locate(body) {
			if err != nil {
				yield(Part{}, err)
				return
			}
			events = append(events, e)
			if len(events) < maxSorted {
				continue
			}
			if !yieldParts(body, events, yield) {
				return
			}
			events = events[:0]
		}
		yieldParts(body, events, yield)
	}
}

// yieldParts reports whether the caller wants more.
func yieldParts(body io.ReaderAt, events []located, yield func(Part, error) bool) bool {
	slices.SortFunc(events, func(a, b located) int {
		return cmp.Or(cmp.Compare(a.second, b.second), cmp.Compare(a.rank, b.rank), cmp.Compare(a.position, b.position))
	})
	for len(events) > 0 {
		part := Part{Body: []byte(`{"events":[`)}
		for len(events) > 0 && len(part.Positions) < partEvents && len(part.Body) < partBytes {
			e := events[0]
			events = events[1:]
			start := len(part.Body)
			part.Body = append(part.Body, make([]byte, e.size)...)
			if _, err := body.ReadAt(part.Body[start:], e.offset); err != nil {
				yield(Part{}, err)
				return false
			}
			part.Body = append(part.Body, ',')
			part.Positions = append(part.Positions, int(e.position))
		}
		part.Body = append(part.Body[:len(part.Body)-1], "]}"...)
		if !yield(part, nil) {
			return false
		}
	}
	return true
}

// locate yields the events of a body in its order.
func locate(body *io.SectionReader) iter.Seq2[located, error] {
	return func(yield func(located, error) bool) {
		limited := &io.LimitedReader{R: io.NewSectionReader(body, 0, body.Size()), N: maxEvent}
		decoder := json.NewDecoder(limited)
		var raw json.RawMessage
		ok := findEvents(decoder)
		for position := int32(0); ok && decoder.More(); position++ {
			limited.N = maxEvent
			ok = decoder.Decode(&raw) == nil
			if ok && !yield(locateEvent(raw, decoder.InputOffset(), position), nil) {
				return
			}
		}
		if !ok || !skipRest(decoder) {
			yield(located{}, ErrBody)
		}
	}
}

func locateEvent(raw []byte, end int64, position int32) located {
	var envelope struct {
		CreatedAt time.Time
		Type      string
	}
	_ = json.Unmarshal(raw, &envelope) // Parse says what is wrong with it.
	return located{
		second: envelope.CreatedAt.Unix(), rank: rankInSecond(envelope.Type),
		offset: end - int64(len(raw)), size: int32(len(raw)), position: position,
	}
}

// findEvents reads up to the first event, and reports whether there is a list of them.
func findEvents(decoder *json.Decoder) bool {
	if !nextIs(decoder, '{') {
		return false
	}
	for decoder.More() {
		key, _ := decoder.Token() // After an error, the value fails too.
		if name, _ := key.(string); strings.EqualFold(name, "events") {
			return nextIs(decoder, '[')
		}
		if decoder.Decode(new(json.RawMessage)) != nil {
			return false
		}
	}
	return false
}

// skipRest reads what follows the last event, and reports whether it is well formed.
func skipRest(decoder *json.Decoder) bool {
	if !nextIs(decoder, ']') {
		return false
	}
	for decoder.More() {
		if _, err := decoder.Token(); err != nil || decoder.Decode(new(json.RawMessage)) != nil {
			return false
		}
	}
	closed := nextIs(decoder, '}')
	_, err := decoder.Token()
	return closed && errors.Is(err, io.EOF)
}

func nextIs(decoder *json.Decoder, delimiter json.Delim) bool {
	token, err := decoder.Token()
	return err == nil && token == delimiter
}
