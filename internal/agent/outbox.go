package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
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

	patience = 10 * time.Second // with a failing sink, once the sources have ended
	grace    = 3 * time.Second  // for a Send that is under way at shutdown
)

// A Sink is a destination with the name of its queue and the types of event that it gets.
type Sink struct {
	sinks.Sink
	Name  string
	Types []string
	// A Mirror copies the list rather than take events, so it is called at the start even without any.
	Mirror bool
	// A Local sink writes to this host's disk, so its failure is ours.
	Local bool
	// LongestWait is between tries, if it should be less than usual.
	LongestWait time.Duration
}

// sink is a Sink at work.
type sink struct {
	Sink
	wake    chan struct{}
	problem atomic.Pointer[error] // nil while it takes events

	stale    bool // a Mirror that has not been called yet
	refusals int  // in this run
	// unacked is what it has taken while the store could not be told.
	unacked struct {
		n       int
		refused bool
	}
}

// feed sends a sink its queue, in order, until ctx ends or, after finished is
// closed, until the queue is empty. It returns an error only in the second case.
func (a *Agent) feed(ctx context.Context, s *sink, finished <-chan struct{}) error {
	sendCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })()

	var failingSince time.Time
	wait, last := firstWait, false
	for ctx.Err() == nil {
		progress, err := a.send(sendCtx, s)
		if progress || err == nil {
			wait = firstWait
			if s.problem.Swap(nil) != nil {
				a.log.Info("sink takes events again", "sink", s.Name)
			}
		}
		switch {
		case err != nil:
			a.counters.sinkErrors.Add(1, s.Name)
			if s.problem.Swap(&err) == nil {
				failingSince = time.Now()
				a.log.Warn("sink fails; its events are kept and will be sent again", "sink", s.Name, "error", err)
			}
			delay := wait - rand.N(wait/2)
			if busy, ok := errors.AsType[*sinks.BusyError](err); ok {
				delay = max(delay, busy.RetryAfter)
			}
			if !backOff(ctx, delay, failingSince.Add(patience), finished) {
				return fmt.Errorf("sink %s has not taken all its events; they are kept for the next run: %w", s.Name, err)
			}
			wait = min(2*wait, cmp.Or(s.LongestWait, longestWait))
		case progress:
		case last && s.refusals > 0:
			return fmt.Errorf("sink %s refused %s; once that is mended, run 'bouncetail sinks retry'", s.Name, display.Plural(s.refusals, "event"))
		case last:
			return nil
		default:
			select {
			case <-s.wake:
			case <-finished:
				last = true // Look once more: the final commit came just before.
			case <-ctx.Done():
			}
		}
	}
	return nil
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

// send offers a sink the start of its queue, and reports whether any events have left it.
func (a *Agent) send(ctx context.Context, s *sink) (progress bool, err error) {
	if s.unacked.n == 0 && !s.unacked.refused {
		var events []sinks.Event
		if err := a.store.View(func(tx *store.Tx) { events = tx.Pending(s.Name, sendBatch) }); err != nil || len(events) == 0 && !s.stale {
			return false, err
		}
		var n int
		n, err = s.Send(ctx, events)
		s.stale = s.stale && err != nil
		a.counters.sinkEvents.Add(float64(n), s.Name, "sent")
		s.unacked.n, s.unacked.refused = n, errors.Is(err, sinks.ErrRefused)
		if s.unacked.refused {
			a.log.Warn("sink refused an event; it is kept aside", "sink", s.Name, "event", events[n].ID, "error", err)
			a.counters.sinkEvents.Add(1, s.Name, "refused")
			s.refusals, err = s.refusals+1, nil
		} else if n == 0 {
			return false, err
		}
	}
	if err := a.store.Ack(s.Name, s.unacked.n, s.unacked.refused); err != nil {
		return false, err
	}
	s.unacked.n, s.unacked.refused = 0, false
	return true, err
}
