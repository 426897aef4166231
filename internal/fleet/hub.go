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

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

const (
	maxTaken = 20_000 // items in one commit, give or take a report

	// Three keys in the list's bucket are no address's, as those have no dot: the ID of
	// the hub that has put its whole list there, how far that list had got, and the
	// serial of the last write that the hub has on record.
	wholeKey   = "list.whole"
	versionKey = "list.version"
	serialKey  = "list.serial"
	// A key of this prefix and a store.Hash asks the edges to erase an address.
	forgetPrefix = "forget."
)

var errSecondHub = errors.New("the fleet has a hub already")

// A hubNode is a node in the role of the hub.
type hubNode struct {
	*Node
	mu      sync.Mutex // held from reading entries until they are published
	claimed bool
	// whole says that publishWhole has held the bucket against the list, so that changes may follow.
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
	return n.persist(ctx, func(ok func()) error {
		if err := n.prepare(ctx); err != nil {
			return err
		}
		reports, mails, err := replaceConsumers(ctx, n.js)
		if err != nil {
			return err
		}
		ok()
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
		if c := s.CachedInfo().Config; c.Replicas < n.config.Replicas { // An edge made it.
			c.Replicas = n.config.Replicas
			if _, err := n.js.UpdateStream(ctx, c); err != nil {
				return err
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
	id := own.ID
	us := []byte(id + " " + n.config.Name)
	switch holder, err := kv.Get(ctx, "hub"); {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		_, err = kv.Create(ctx, "hub", us)
		if err != nil {
			return err
		}
	case err != nil:
		return err
	case strings.HasPrefix(string(holder.Value()), id+" "):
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

// takeReports takes reports for as long as they come in order.
func (n *hubNode) takeReports(ctx context.Context, consumer, mails jetstream.Consumer, send func(tailer.Chunk) error) error {
	messages, err := consumer.Messages(jetstream.PullMaxMessages(maxUnacked), jetstream.PullExpiry(2*checkEvery))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()

	var delivered uint64
	var tended time.Time
	for waiting := consumer.CachedInfo().NumPending; ; {
		// Mails wait for the reports, which hold the deliveries that they must match.
		if waiting == 0 && time.Since(tended) >= retryAfter {
			if err := n.tend(ctx, mails); err != nil {
				return err
			}
			tended = time.Now()
		}
		if err := send(tailer.Chunk{CaughtUp: waiting == 0}); err != nil || waiting == 0 && n.once {
			return err
		}
		var taken []jetstream.Msg
		var reports []Report
		for items, wait := 0, checkEvery; items < maxTaken && len(taken) < maxUnacked/2; wait = 5 * time.Millisecond {
			m, err := messages.Next(jetstream.NextMaxWait(wait))
			if errors.Is(err, nats.ErrTimeout) {
				break
			} else if err != nil {
				return err
			}
			meta, err := m.Metadata()
			delivered++
			if err != nil || meta.Sequence.Consumer != delivered || meta.NumDelivered > 1 {
				return errors.New("reports are coming out of order")
			}
			var r Report
			if err := json.Unmarshal(m.Data(), &r); err != nil || r.State == "" || r.First < 0 {
				n.log.Error("dropping a message that is no report", "sequence", meta.Sequence.Stream, "error", err)
			} else {
				reports = append(reports, r)
				items += len(r.Items)
			}
			taken = append(taken, m)
			waiting = meta.NumPending
		}
		if len(taken) == 0 { // Nothing has come for a while. Is there nothing?
			sent := n.heartbeats.sent() // This comes first, so that the broker has had all of it.
			info, err := consumer.Info(ctx)
			if err != nil {
				return err
			} else if info.NumPending > 0 && waiting > 0 {
				return errors.New("reports have stopped coming")
			}
			waiting = info.NumPending
			if waiting == 0 && info.NumAckPending == 0 {
				if err := n.alertMissing(sent); err != nil {
					return err
				}
			}
			continue
		}
		if err := ApplyReports(n.agent, reports); err != nil {
			return err
		}
		for _, m := range taken {
			_ = m.Ack() // Without it the report comes again, and counts for nothing.
		}
	}
}

// tend takes the mails, and fails if the broker has lost some of the list.
func (n *hubNode) tend(ctx context.Context, mails jetstream.Consumer) error {
	if err := n.takeMails(ctx, mails); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.checkBucket(ctx)
}

// alertMissing finds the gaps that no later report has shown yet. The broker must be empty.
func (n *hubNode) alertMissing(sent map[string]int) error {
	own, err := n.read.Fleet()
	if err != nil {
		return err
	}
	for key, number := range sent {
		if edge := own.Edges[key]; edge == nil || edge.Next >= number {
			continue
		}
		err := n.agent.Update(func(b *batch.Batch) error {
			skipTo(b, b.Fleet().Edges[key], number)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
