package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/sinks"
)

// An edgeNode is a node in the role of an edge.
type edgeNode struct {
	*Node
	// mirrored says that it has caught up with a whole list in the broker.
	mirrored atomic.Bool
}

// headerRoom is the part of the broker's max_payload that is left for a message's headers.
const headerRoom = 256

// maxReportsPerSend is how many reports are published before the outbox is told of them.
const maxReportsPerSend = 50

// publishReports sends one report at a time, so that none can overtake another.
func (n *edgeNode) publishReports(ctx context.Context, events []sinks.Event) (int, error) {
	if err := n.connected(); err != nil {
		return 0, err
	}
	events = events[:min(len(events), maxReportsPerSend)]
	for i, e := range events {
		to := reportStream
		if e.Type == mailEvent {
			to = mailStream
		}
		if err := n.publishInPieces(ctx, to, e.ID, e.Data); err != nil {
			return i, err
		}
	}
	return len(events), nil
}

// publishInPieces halves a report until the broker takes the pieces. Their IDs
// follow from the report's, so that the broker can tell those that come again.
func (n *edgeNode) publishInPieces(ctx context.Context, to workQueue, id string, data []byte) error {
	if len(data) <= n.maxPayload() {
		return n.publishReport(ctx, to, id, data)
	}
	var r Report
	if err := json.Unmarshal(data, &r); err != nil {
		return err
	}
	if r.count() <= 1 {
		r.shorten()
		short, err := json.Marshal(r)
		if err != nil {
			return err
		}
		return n.publishReport(ctx, to, id, short)
	}
	front, back := r.halves()
	for i, half := range []Report{front, back} {
		piece, err := json.Marshal(half)
		if err != nil {
			return err
		}
		if err := n.publishInPieces(ctx, to, fmt.Sprint(id, ".", i), piece); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) maxPayload() int { return int(n.conn.MaxPayload()) - headerRoom }

func (n *edgeNode) publishReport(ctx context.Context, to workQueue, id string, data []byte) error {
	_, err := n.js.Publish(ctx, to.subject, data, jetstream.WithMsgID(id))
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		_, err = n.stream(ctx, to)
		if err == nil {
			_, err = n.js.Publish(ctx, to.subject, data, jetstream.WithMsgID(id))
		}
	}
	if errors.Is(err, nats.ErrMaxPayload) {
		return fmt.Errorf("a single item of %d bytes: %w; raise the broker's max_payload", len(data), err)
	} else if err != nil {
		return fmt.Errorf("publish to the broker: %w", err)
	}
	return nil
}
