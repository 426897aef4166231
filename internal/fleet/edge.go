package fleet

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/sinks"
)

// publishReports sends one report at a time, so that none can overtake another.
func (n *Node) publishReports(ctx context.Context, events []sinks.Event) (int, error) {
	if err := n.connected(); err != nil {
		return 0, err
	}
	for i, e := range events[:min(len(events), 50)] {
		_, err := n.js.Publish(ctx, reportSubject, e.Data, jetstream.WithMsgID(e.ID))
		if errors.Is(err, jetstream.ErrNoStreamResponse) {
			if _, err = n.stream(ctx); err == nil {
				_, err = n.js.Publish(ctx, reportSubject, e.Data, jetstream.WithMsgID(e.ID))
			}
		}
		if errors.Is(err, nats.ErrMaxPayload) {
			return i, fmt.Errorf("a report of %d bytes: %w; raise the broker's max_payload", len(e.Data), err)
		} else if err != nil {
			return i, fmt.Errorf("publish to the broker: %w", err)
		}
	}
	return min(len(events), 50), nil
}
