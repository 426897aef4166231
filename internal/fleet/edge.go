package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/sinks"
)

const mirrorBatch = 2000 // entries in one commit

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

// A position is how far an edge has mirrored the list, and from which bucket.
type position struct {
	Created  time.Time `json:"created"`
	Revision uint64    `json:"revision"`
}

// mirror keeps the edge's list equal to the hub's. An edge is well enough without
// the broker, so it reports no problem.
func (n *Node) mirror(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error {
	var at position
	_ = json.Unmarshal(cursor, &at) // Without one, it starts at the beginning.
	if err := send(tailer.Chunk{CaughtUp: true}); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var beating sync.WaitGroup
	defer beating.Wait()
	defer stop()
	beating.Go(func() { n.beat(ctx) })

	err := n.persist(ctx, func(ok func()) error { return n.watch(ctx, &at, ok) }, func(error) error { return nil })
	if n.once && err != nil {
		n.log.Warn("the list was not brought up to date", "error", err)
		err = nil // The logs must be read all the same.
	}
	return err
}

func (n *Node) beat(ctx context.Context) {
	for ctx.Err() == nil {
		if data, err := json.Marshal(n.agent.Contact()); err == nil {
			_ = n.conn.Publish(contactSubject, data) // The next one will do as well.
		}
		select {
		case <-ctx.Done():
		case <-time.After(checkEvery):
		}
	}
}

func (n *Node) listState(ctx context.Context) (position, error) {
	s, err := n.js.Stream(ctx, "KV_"+listBucket)
	if err != nil {
		return position{}, err
	}
	return position{s.CachedInfo().Created, s.CachedInfo().State.LastSeq}, nil
}

// watch follows the bucket until it falls out of step with it.
func (n *Node) watch(ctx context.Context, at *position, ok func()) error {
	kv, err := n.bucket(ctx, listBucket)
	if err != nil {
		return err
	}
	end, err := n.listState(ctx)
	if err != nil {
		return err
	}
	if at.Revision > 0 && !at.Created.Equal(end.Created) {
		n.log.Warn("the broker has lost the list; mirroring it afresh")
		if err := n.forgetList(); err != nil {
			return err
		}
		at.Revision = 0
	}
	at.Created = end.Created
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	w, err := kv.WatchAll(ctx, jetstream.ResumeFromRevision(at.Revision+1))
	if err != nil {
		return err
	}
	defer func() {
		stop()
		for range w.Updates() { // The watcher ends only once it is rid of what it holds.
		}
	}()
	ok()

	check := time.NewTicker(checkEvery)
	defer check.Stop()
	for !n.once || at.Revision < end.Revision {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case first, open := <-w.Updates():
			if !open {
				return errors.New("the watch of the list has ended")
			}
			if err := n.applyUpdates(first, w.Updates(), at); err != nil {
				return err
			}
			check.Reset(checkEvery)
		case <-check.C: // Nothing has come for a while. Is there nothing?
			if end, err = n.listState(ctx); err != nil {
				return err
			} else if end.Revision > at.Revision || !end.Created.Equal(at.Created) {
				return errors.New("the watch of the list has stalled")
			}
		}
	}
	return nil
}

// applyUpdates commits an update together with those that follow it closely.
func (n *Node) applyUpdates(update jetstream.KeyValueEntry, more <-chan jetstream.KeyValueEntry, at *position) error {
	entries, next := map[string]*policy.Entry{}, *at
	for enough := time.After(20 * time.Millisecond); update != nil; {
		next.Revision = update.Revision()
		if address, err := keyEncoding.DecodeString(update.Key()); err == nil {
			var e *policy.Entry
			if json.Unmarshal(update.Value(), &e) != nil || e != nil && !e.State.Valid() { // As for a deletion.
				e = nil
			}
			if key, ok := policy.Key(string(address)); ok {
				entries[key] = e
			}
		}
		if update = nil; len(entries) < mirrorBatch {
			select {
			case update = <-more:
			case <-enough:
			}
		}
	}
	cursor, err := json.Marshal(next)
	if err == nil && next != *at {
		if err = n.agent.Mirror(entries, cursor); err == nil {
			*at = next
		}
	}
	return err
}

// forgetList empties the edge's list, which may hold addresses that the hub has
// removed and will never speak of again.
func (n *Node) forgetList() error {
	cursor, _ := json.Marshal(position{Revision: 1}) // Of no bucket, so that a crash leads here again.
	return n.eachPage(func(entries []*policy.Entry) error {
		none := map[string]*policy.Entry{}
		for _, e := range entries {
			none[e.Recipient] = nil
		}
		return n.agent.Mirror(none, cursor)
	})
}

func (n *Node) eachPage(fn func([]*policy.Entry) error) error {
	for after := ""; ; {
		page, err := n.agent.Entries(agent.Filter{}, after, mirrorBatch)
		if err == nil {
			err = fn(page.Items)
		}
		if after = page.Next; err != nil || after == "" {
			return err
		}
	}
}
