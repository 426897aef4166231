package post

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/bouncetail/bouncetail/sinks"
)

// Turn is how long a sink goes on starting requests before it returns, so that
// its caller can store its position.
const Turn = time.Second

// Each gives events to send, in order, until one fails or the turn is over. Its
// results are those of [sinks.Sink.Send].
func Each(ctx context.Context, events []sinks.Event, turn time.Duration, send func(context.Context, sinks.Event) error) (int, error) {
	start := time.Now()
	for i, e := range events {
		if i > 0 && time.Since(start) >= turn {
			return i, nil
		}
		if err := send(ctx, e); err != nil {
			return i, err
		}
	}
	return len(events), nil
}

// Decode returns an event's data. An error wraps sinks.ErrRefused.
func Decode[T any](e sinks.Event) (T, error) {
	var data T
	if err := json.Unmarshal(e.Data, &data); err != nil {
		return data, fmt.Errorf("decode %s: %w: %w", e.Type, err, sinks.ErrRefused)
	}
	return data, nil
}

// Line returns text as one printable line of at most limit bytes.
func Line(text string, limit int) string {
	const more = "..."
	line := strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
	if len(line) <= limit {
		return line
	}
	return strings.ToValidUTF8(line[:limit-len(more)], "") + more
}

// Heading returns the words that go before an alert's summary in a message for people.
func Heading(a sinks.Alert, resolved bool) string {
	heading := "Alert (" + a.Severity + ")"
	if resolved {
		heading = "Resolved"
	}
	if a.Test {
		heading = "[TEST, simulated] " + heading
	}
	if a.Host != "" {
		heading += " on " + a.Host
	}
	return heading
}
