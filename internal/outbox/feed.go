package outbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	sendBatch = 1000

	// The wait after a failure doubles between these, less up to half as jitter.
	firstWait   = 250 * time.Millisecond
	longestWait = 30 * time.Second

	// patience is how long a failing sink is tried once the sources have ended.
	patience = 10 * time.Second
	// grace is how long a Send that is under way at shutdown may go on.
	grace = 3 * time.Second
)

// feed is Run for one sink.
func (o *Outbox) feed(ctx context.Context, s *sink, finished <-chan struct{}) error {
	sendCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })()

	var failingSince time.Time
	wait := firstWait
	lastLook := false
	for ctx.Err() == nil {
		moved, err := o.send(sendCtx, s)
		if moved || err != nil {
			s.taking.Store(err == nil)
		}
		if moved || err == nil {
			wait = firstWait
			problem := s.problem.Swap(nil)
			if problem != nil {
				o.log.Info("sink takes events again", "sink", s.Name)
			}
		}
		switch {
		case err != nil:
			o.counters.AddSinkError(s.Name)
			earlier := s.problem.Swap(&err)
			if earlier == nil {
				failingSince = time.Now()
				o.log.Warn("sink fails; its events are kept and will be sent again", "sink", s.Name, "error", err)
			}
			tryAgain := backOff(ctx, delayAfter(err, wait), failingSince.Add(patience), finished)
			if !tryAgain {
				return fmt.Errorf("sink %s has not taken all its events; they are kept for the next run: %w", s.Name, err)
			}
			wait = min(2*wait, cmp.Or(s.LongestWait, longestWait))
		case moved:
		case lastLook && s.refusals > 0:
			return fmt.Errorf("sink %s refused %s; once that is mended, run 'bouncetail sinks retry'", s.Name, display.Plural(s.refusals, "event"))
		case lastLook:
			return nil
		default:
			select {
			case <-s.wake:
			case <-finished:
				lastLook = true // The final commit came just before.
			case <-ctx.Done():
			}
			s.stale = s.Mirror
		}
	}
	return nil
}

// delayAfter returns wait with its jitter, or longer if the sink has asked for that.
func delayAfter(err error, wait time.Duration) time.Duration {
	delay := wait - rand.N(wait/2)
	if busy, ok := errors.AsType[*sinks.BusyError](err); ok {
		return max(delay, busy.RetryAfter)
	}
	return delay
}

// backOff waits for delay to pass or ctx to end. It reports false if the sources
// have finished and the wait would go past the deadline.
func backOff(ctx context.Context, delay time.Duration, deadline time.Time, finished <-chan struct{}) bool {
	if time.Now().Add(delay).Before(deadline) {
		finished = nil
	}
	select {
	case <-finished:
		return ctx.Err() != nil
	case <-time.After(delay):
	case <-ctx.Done():
	}
	return true
}

// progress is how many events a sink has taken, and whether it refused the one after them.
type progress struct {
	taken   int
	refused bool
}

// send offers a sink the start of its queue, and reports whether any events have left it.
func (o *Outbox) send(ctx context.Context, s *sink) (moved bool, err error) {
	if s.unacked == (progress{}) {
		s.unacked, err = o.offer(ctx, s)
	}
	if s.unacked == (progress{}) {
		return false, err
	}
	if err := o.store.Ack(s.Name, s.unacked.taken, s.unacked.refused); err != nil {
		return false, err
	}
	s.unacked = progress{}
	return true, err
}

func (o *Outbox) offer(ctx context.Context, s *sink) (progress, error) {
	var events []sinks.Event
	err := o.store.View(func(tx *store.Tx) { events = tx.Outbox.Pending(s.Name, sendBatch) })
	if err != nil || len(events) == 0 && !s.stale {
		return progress{}, err
	}
	n, err := s.Send(ctx, events)
	s.stale = s.stale && err != nil
	o.counters.AddSent(s.Name, n)
	if !errors.Is(err, sinks.ErrRefused) {
		return progress{taken: n}, err
	}
	o.log.Warn("sink refused an event; it is kept aside", "sink", s.Name, "event", events[n].ID, "error", err)
	o.counters.AddRefused(s.Name)
	s.refusals++
	return progress{taken: n, refused: true}, nil
}
