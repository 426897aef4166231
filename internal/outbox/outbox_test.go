package outbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/sinks"
)

// A receiver takes one event at a time, or fails as answer says.
type receiver struct {
	answer func(event string) error
	taken  []string
	tries  []time.Time
}

func (r *receiver) Send(_ context.Context, events []sinks.Event) (int, error) {
	r.tries = append(r.tries, time.Now())
	if err := r.answer(string(events[0].Data)); err != nil {
		return 0, err
	}
	r.taken = append(r.taken, string(events[0].Data))
	return 1, nil
}

// withQueue runs test on a fake clock, with events 0 to n-1 queued for r.
func withQueue(t *testing.T, n int, r *receiver, test func(*batchtest.Batch, *Outbox)) {
	synctest.Test(t, func(t *testing.T) {
		b := batchtest.New(t)
		for i := range n {
			b.Emit(sinks.SuppressionAdded, b.Now, i)
		}
		b.Check(b.Commit())
		test(b, New(b.Store, []Sink{{Sink: r, Name: batchtest.Sink}}, b.Counters, b.Log))
	})
}

// drain runs o as at the end of the logs.
func drain(o *Outbox) error {
	finished := make(chan struct{})
	close(finished)
	return o.Run(context.Background(), finished)
}

func TestAFailingSinkIsTriedLessOftenAndMissesNothing(t *testing.T) {
	down := errors.New("down")
	r := new(receiver)
	r.answer = func(string) error {
		if time.Since(r.tries[0]) < 10*time.Minute {
			return down
		}
		return nil
	}
	withQueue(t, 3, r, func(b *batchtest.Batch, o *Outbox) {
		ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
		defer cancel()
		b.Check(o.Run(ctx, nil))
		time.Sleep(grace)
	})
	if !slices.Equal(r.taken, []string{"0", "1", "2"}) {
		t.Errorf("it took %v", r.taken)
	}
	first, late := r.tries[1].Sub(r.tries[0]), r.tries[15].Sub(r.tries[14])
	if first > firstWait || late < longestWait/2 || late > longestWait {
		t.Errorf("the first wait was %v, and a late one %v", first, late)
	}
}

func TestABusySinkIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	r := new(receiver)
	r.answer = func(string) error {
		if len(r.tries) == 1 {
			return &sinks.BusyError{Err: errors.New("busy"), RetryAfter: 7 * time.Second}
		}
		return nil
	}
	withQueue(t, 1, r, func(b *batchtest.Batch, o *Outbox) { b.Check(drain(o)) })
	if wait := r.tries[1].Sub(r.tries[0]); wait != 7*time.Second {
		t.Errorf("it waited %v", wait)
	}
}

func TestASinkThatStaysDownKeepsItsQueue(t *testing.T) {
	r := &receiver{answer: func(string) error { return errors.New("down") }}
	withQueue(t, 3, r, func(b *batchtest.Batch, o *Outbox) {
		err := drain(o)
		if got := o.Status(b.Tx)[0]; err == nil || got != (Status{Name: batchtest.Sink, Backlog: 3, Problem: "down"}) {
			t.Errorf("got %v and %+v", err, got)
		}
	})
}

func TestARefusedEventIsKeptAsideUntilItIsRetried(t *testing.T) {
	r := &receiver{answer: func(event string) error {
		if event == "1" {
			return sinks.ErrRefused
		}
		return nil
	}}
	withQueue(t, 3, r, func(b *batchtest.Batch, o *Outbox) {
		if err := drain(o); !strings.Contains(fmt.Sprint(err), "refused 1 event") {
			t.Errorf("got %v", err)
		}
		r.answer = func(string) error { return nil }
		_, err := o.Retry(batchtest.Sink, nil, b.Update)
		b.Check(err)
		b.Check(drain(New(b.Store, []Sink{{Sink: r, Name: batchtest.Sink}}, b.Counters, b.Log)))
	})
	if !slices.Equal(r.taken, []string{"0", "2", "1"}) {
		t.Errorf("it took %v", r.taken)
	}
}

func TestALongQueueAndAFullOneRaiseAlerts(t *testing.T) {
	withQueue(t, 11, new(receiver), func(b *batchtest.Batch, o *Outbox) {
		open := b.Alerts.Open()
		b.MaxBacklog = 100
		o.CheckBacklogs(b.Batch)
		if len(open) != 1 || open["backlog app"] == nil {
			t.Errorf("at over a tenth: %v", open)
		}
		for range 90 {
			b.Emit(sinks.SuppressionAdded, b.Now, 0)
		}
		AlertOverflows(b.Batch)
		if n := len(b.Events()); n != 100 || open["overflow app"] == nil {
			t.Errorf("with %d events queued: %v", n, open)
		}
		o.CheckBacklogs(b.Batch)
		if len(open) != 1 || open["overflow app"] == nil {
			t.Errorf("with an empty queue: %v", open)
		}
	})
}

func TestTheAlertsOfARemovedSinkEndOnceNothingWaitsForIt(t *testing.T) {
	withQueue(t, 0, new(receiver), func(b *batchtest.Batch, _ *Outbox) {
		b.MaxBacklog = 10
		for range 11 {
			b.Emit(sinks.SuppressionAdded, b.Now, 0)
		}
		AlertOverflows(b.Batch)
		Subscribe(b.Batch)
		b.Check(b.Commit())
		o := New(b.Store, nil, b.Counters, b.Log)
		o.CheckBacklogs(b.Batch)
		if open := b.Alerts.Open(); len(open) != 2 {
			t.Errorf("while events wait: %v", open)
		}
		b.Events()
		o.CheckBacklogs(b.Batch)
		if open := b.Alerts.Open(); len(open) != 0 {
			t.Errorf("with an empty queue: %v", open)
		}
	})
}
