package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// An answer is the result of one request.
type answer struct {
	id, subject string
	err         error
}

// subjectOf names what an event is about. Events with one subject must arrive in order.
func subjectOf(e sinks.Event) string {
	var data struct {
		Recipient string `json:"recipient"`
		Key       string `json:"key"`
	}
	_ = json.Unmarshal(e.Data, &data) // Events without either share the subject "".
	return strings.ToLower(data.Recipient) + data.Key
}

// sendInParallel is Send with several requests at a time. Send can report only up to the first
// failure, so the final answers beyond that are kept for the next call, which repeats no request.
func (s *Sink) sendInParallel(ctx context.Context, events []sinks.Event) (n int, err error) {
	answers := s.postSome(ctx, events)
	for _, e := range events {
		result, answered := answers[e.ID]
		delete(answers, e.ID)
		if !answered || result != nil {
			err = result
			break
		}
		n++
	}
	clear(s.ahead)
	for _, e := range events[n:] {
		if result, answered := answers[e.ID]; answered && (result == nil || errors.Is(result, sinks.ErrRefused)) {
			s.ahead[e.ID] = result
		}
	}
	return n, err
}

// postSome starts requests in order until one fails or the turn is over, waits for them,
// and returns the results by ID, with those that were known already.
func (s *Sink) postSome(ctx context.Context, events []sinks.Event) map[string]error {
	results := maps.Clone(s.ahead)
	answers := make(chan answer)
	busy := map[string]bool{} // by subject
	failed := false
	awaitOne := func() {
		a := <-answers
		delete(busy, a.subject)
		results[a.id] = a.err
		failed = failed || a.err != nil
	}

	start := time.Now()
	for i, e := range events {
		if known, ok := results[e.ID]; ok {
			failed = failed || known != nil
			continue
		}
		subject := subjectOf(e)
		for len(busy) == s.concurrency || busy[subject] {
			awaitOne()
		}
		if failed || i > 0 && time.Since(start) >= s.turn {
			break
		}
		busy[subject] = true
		go func() { answers <- answer{e.ID, subject, s.post(ctx, e)} }()
	}
	for len(busy) > 0 {
		awaitOne()
	}
	return results
}
