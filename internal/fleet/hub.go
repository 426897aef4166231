package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/tailer"
)

var errSecondHub = errors.New("the fleet has a hub already")

// A hubNode is a node in the role of the hub.
type hubNode struct {
	*Node
	// mu is held from reading entries until they are published, and guards the fields below.
	mu sync.Mutex
	// claimed says that it answers other hubs that ask whether one runs.
	claimed bool
	// whole says that publishWhole has compared the bucket with the list, so that changes may follow.
	whole bool
}

// consume hands the edges' reports to the agent.
func (n *hubNode) consume(ctx context.Context, _ []byte, send func(tailer.Chunk) error) error {
	_, err := n.conn.Subscribe(contactSubject, func(m *nats.Msg) {
		var h heartbeat
		if err := json.Unmarshal(m.Data, &h); err == nil {
			n.heartbeats.record(h, time.Now())
		}
	})
	if err != nil {
		return err
	}
	if _, err := n.conn.Subscribe(auditSubject, func(m *nats.Msg) { n.answerSample(ctx, m) }); err != nil {
		return err
	}
	return n.persist(ctx, func(inTouch func()) error {
		if err := n.prepare(ctx); err != nil {
			return err
		}
		reports, mails, err := replaceConsumers(ctx, n.js)
		if err != nil {
			return err
		}
		inTouch()
		return n.takeReports(ctx, reports, mails, send)
	}, func(err error) error { return send(tailer.Chunk{CaughtUp: true, Problem: err}) })
}

// prepare claims the fleet, and sees that the broker has the streams and the list.
func (n *hubNode) prepare(ctx context.Context) error {
	if err := n.claim(ctx); err != nil {
		return fmt.Errorf("claim the fleet: %w", err)
	}
	for _, q := range []workQueue{reportStream, mailStream} {
		if _, err := n.stream(ctx, q); err != nil {
			return fmt.Errorf("open the stream %s: %w", q.name, err)
		}
	}
	if err := n.publishWhole(ctx); err != nil {
		return fmt.Errorf("publish the list: %w", err)
	}
	for _, name := range []string{reportStream.name, mailStream.name, "KV_" + listBucket, "KV_" + hubBucket} {
		s, err := n.js.Stream(ctx, name)
		if err != nil {
			return fmt.Errorf("open the stream %s: %w", name, err)
		}
		if c := s.CachedInfo().Config; c.Replicas < n.config.Replicas { // An edge has made it, with fewer.
			c.Replicas = n.config.Replicas
			if _, err := n.js.UpdateStream(ctx, c); err != nil {
				return fmt.Errorf("add replicas to the stream %s: %w", name, err)
			}
		}
	}
	return nil
}

// claim makes this the hub, unless another runs or has been it.
func (n *hubNode) claim(ctx context.Context) error {
	if answer, err := n.conn.Request(hubSubject, nil, retryAfter/2); err == nil {
		return fmt.Errorf("%w: %.64q is running; make this host an edge, or stop that one", errSecondHub, answer.Data)
	}
	kv, err := n.bucket(ctx, hubBucket)
	if err != nil {
		return err
	}
	own, err := n.read.Fleet()
	if err != nil {
		return err
	}
	us := []byte(own.ID + " " + n.config.Name)
	holder, err := kv.Get(ctx, "hub")
	switch {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		_, err = kv.Create(ctx, "hub", us)
		if err != nil {
			return err
		}
	case err != nil:
		return err
	case strings.HasPrefix(string(holder.Value()), own.ID+" "):
		// This state has been the hub before.
	case !n.config.TakeOver:
		_, name, _ := strings.Cut(string(holder.Value()), " ")
		return fmt.Errorf("%w: %.64q, with another state; restore its backup here, or set fleet.take_over = true to start the list anew", errSecondHub, name)
	default:
		if _, err := kv.Update(ctx, "hub", us, holder.Revision()); err != nil {
			return err
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.claimed {
		_, err = n.conn.Subscribe(hubSubject, func(m *nats.Msg) { _ = m.Respond([]byte(n.config.Name)) })
		n.claimed = err == nil
	}
	return err
}
