package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

// maxCommitItems is how many items go into one commit, give or take a report.
const maxCommitItems = 20_000

// An intake is the hub's reading of one consumer of reports.
type intake struct {
	*hubNode
	consumer jetstream.Consumer
	messages jetstream.MessagesContext
	// delivered counts the messages that have come, and waiting those that the broker last said it still has.
	delivered, waiting uint64
}

// takeReports takes reports for as long as they come in order. It also takes the
// mails, and fails if the broker has lost some of the list.
func (n *hubNode) takeReports(ctx context.Context, reports, mails jetstream.Consumer, send func(tailer.Chunk) error) error {
	messages, err := reports.Messages(jetstream.PullMaxMessages(maxUnacked), jetstream.PullExpiry(2*checkEvery))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()

	in := &intake{hubNode: n, consumer: reports, messages: messages, waiting: reports.CachedInfo().NumPending}
	var mailsTakenAt time.Time
	for {
		caughtUp := in.waiting == 0
		// Mails wait for the reports, which hold the deliveries that they must match.
		if caughtUp && time.Since(mailsTakenAt) >= retryAfter {
			if err := n.takeMailsAndCheckBucket(ctx, mails); err != nil {
				return err
			}
			mailsTakenAt = time.Now()
		}
		if err := send(tailer.Chunk{CaughtUp: caughtUp}); err != nil {
			return err
		}
		if caughtUp && n.once {
			return nil
		}
		if err := in.takeSome(ctx); err != nil {
			return err
		}
	}
}

// takeSome commits the reports that come close together, and only then acknowledges them.
func (in *intake) takeSome(ctx context.Context) error {
	taken, reports, err := in.gather()
	if err != nil {
		return err
	}
	if len(taken) == 0 {
		return in.checkSilence(ctx)
	}
	if err := ApplyReports(in.agent, reports); err != nil {
		return err
	}
	for _, m := range taken {
		_ = m.Ack() // Without it the report comes again, and counts for nothing.
	}
	return nil
}

// gather waits a while for one message, and returns it with those that follow at once.
func (in *intake) gather() (taken []jetstream.Msg, reports []Report, _ error) {
	items := 0
	wait := checkEvery
	for items < maxCommitItems && len(taken) < maxUnacked/2 {
		m, err := in.messages.Next(jetstream.NextMaxWait(wait))
		if errors.Is(err, nats.ErrTimeout) {
			break
		} else if err != nil {
			return nil, nil, err
		}
		wait = 5 * time.Millisecond
		in.delivered++
		meta, err := m.Metadata()
		if err != nil || meta.Sequence.Consumer != in.delivered || meta.NumDelivered > 1 {
			return nil, nil, errors.New("reports are coming out of order")
		}
		in.waiting = meta.NumPending
		taken = append(taken, m)
		var r Report
		if err := json.Unmarshal(m.Data(), &r); err != nil || r.State == "" || r.First < 0 {
			in.log.Error("dropping a message that is no report", "sequence", meta.Sequence.Stream, "error", err)
			continue
		}
		reports = append(reports, r)
		items += len(r.Items)
	}
	return taken, reports, nil
}

// checkSilence is called when nothing has come for a while. It fails if the broker
// holds reports back, and alerts if the edges have sent some that it does not have.
func (in *intake) checkSilence(ctx context.Context) error {
	sent := in.heartbeats.sent() // This comes first, so that the broker has had all of it.
	info, err := in.consumer.Info(ctx)
	if err != nil {
		return err
	}
	if info.NumPending > 0 && in.waiting > 0 {
		return errors.New("reports have stopped coming")
	}
	in.waiting = info.NumPending
	if info.NumPending > 0 || info.NumAckPending > 0 {
		return nil
	}
	return in.alertMissing(sent)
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

func (n *hubNode) takeMailsAndCheckBucket(ctx context.Context, mails jetstream.Consumer) error {
	if err := n.takeMails(ctx, mails); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.checkBucket(ctx)
}

// takeMails applies the bounce mails and complaints that wait in the broker. Their
// order does not matter, and one that comes again changes nothing.
func (n *hubNode) takeMails(ctx context.Context, consumer jetstream.Consumer) error {
	for range 100 { // The reports get their turn in a flood of mails.
		fetched, err := consumer.FetchNoWait(maxUnacked / 2)
		if err != nil {
			return err
		}
		var taken []jetstream.Msg
		var reports []Report
		for m := range fetched.Messages() {
			taken = append(taken, m)
			var r Report
			if err := json.Unmarshal(m.Data(), &r); err != nil || r.count() != len(r.Mails) {
				n.log.Error("dropping a message that is no mail", "error", err)
				continue
			}
			reports = append(reports, r)
		}
		if len(taken) == 0 {
			return fetched.Error()
		}
		if err := ApplyReports(n.agent, reports); err != nil {
			return err
		}
		for _, m := range taken {
			if err := m.DoubleAck(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}
