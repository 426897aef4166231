package sinks_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/bouncetail/bouncetail/sinks"
)

// unsubscriber is a Sink that takes listed addresses off a mailing list. An event
// may come twice, which does no harm here.
type unsubscriber struct {
	subscribers map[string]bool
}

func (u *unsubscriber) Send(_ context.Context, events []sinks.Event) (int, error) {
	for i, event := range events {
		if event.Type != sinks.SuppressionAdded {
			continue
		}
		var entry struct {
			Recipient string `json:"recipient"`
			State     string `json:"state"`
		}
		if err := json.Unmarshal(event.Data, &entry); err != nil {
			// Sending the same bytes again cannot help.
			return i, fmt.Errorf("%w: data is not an entry", sinks.ErrRefused)
		}
		if entry.State == "suppressed" { // A paused address stays subscribed.
			delete(u.subscribers, entry.Recipient)
		}
	}
	return len(events), nil
}

// A program implements a Sink of its own and drains a queue into it. The same
// loop serves the sinks in the packages below this one.
func Example() {
	subscribers := map[string]bool{"ann@example.com": true, "bob@example.com": true}
	var sink sinks.Sink = &unsubscriber{subscribers: subscribers}

	queue := []sinks.Event{
		{ID: "evt_1", Type: sinks.SuppressionAdded, Data: json.RawMessage(`{"recipient":"bob@example.com","state":"paused"}`)},
		{ID: "evt_2", Type: sinks.SuppressionAdded, Data: json.RawMessage(`[]`)},
		{ID: "evt_3", Type: sinks.SuppressionAdded, Data: json.RawMessage(`{"recipient":"ann@example.com","state":"suppressed"}`)},
	}
	for len(queue) > 0 {
		n, err := sink.Send(context.Background(), queue)
		queue = queue[n:] // An error is about the event that is now first.
		if errors.Is(err, sinks.ErrRefused) {
			fmt.Printf("skipping %s: %v\n", queue[0].ID, err)
			queue = queue[1:]
		} else if err != nil {
			fmt.Printf("keeping %d events for later: %v\n", len(queue), err)
			break
		}
	}
	fmt.Println("still subscribed:", subscribers)
	// Output:
	// skipping evt_2: refused for good: data is not an entry
	// still subscribed: map[bob@example.com:true]
}
