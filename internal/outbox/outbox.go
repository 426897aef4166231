// Package outbox gets events from the store to the sinks.
//
// Each sink has a queue in the store and a goroutine that works through it, in
// order. An event leaves its queue only after the sink has taken it, so a crash
// can repeat an event but not lose one.
package outbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// A Sink is a destination with the name of its queue and the types of event that it gets.
type Sink struct {
	sinks.Sink
	Name  string
	Types []string
	// Senders, if there are any, limit it to the events about their mail.
	Senders policy.Senders
	// A Mirror copies the list rather than take events, so it is called at the start and after changes even without any.
	Mirror bool
	// A Local sink writes to this host's disk, so its failure is ours.
	Local bool
	// A Lossless sink's queue drops nothing. Reading waits while it is long.
	Lossless bool
	// LongestWait is between tries, if it should be less than usual.
	LongestWait time.Duration
}

// sink is a Sink at work.
type sink struct {
	Sink
	wake chan struct{}
	// problem is nil while the sink takes events.
	problem atomic.Pointer[error]
	// taking says that an event has left its queue since its last failure, in this run.
	taking atomic.Bool

	// stale says that it is a Mirror that has not been called since the list may have changed.
	stale bool
	// refusals counts those of this run.
	refusals int
	// unacked is what it has taken while the store could not be told.
	unacked progress
}

// An Outbox serves some sinks. It is safe for concurrent use.
type Outbox struct {
	store    *store.Store
	counters *stats.Counters
	log      *slog.Logger
	sinks    []*sink
	// commands lets one of Retry, Replay and Discard run at a time.
	commands sync.Mutex
}

// New returns an outbox that sends nothing until Run is called.
func New(st *store.Store, all []Sink, counters *stats.Counters, log *slog.Logger) *Outbox {
	o := &Outbox{store: st, counters: counters, log: log}
	for _, s := range all {
		o.sinks = append(o.sinks, &sink{Sink: s, wake: make(chan struct{}, 1), stale: s.Mirror})
	}
	return o
}

// Start subscribes the outbox's sinks, and makes their counters appear.
func (o *Outbox) Start(b *batch.Batch) {
	var all []Sink
	for _, s := range o.sinks {
		all = append(all, s.Sink)
		o.counters.StartSink(s.Name)
	}
	Subscribe(b, all...)
}

// Subscribe has events queued for these sinks, and no others, from now on.
func Subscribe(b *batch.Batch, all ...Sink) {
	types := map[string][]string{}
	senders := map[string]policy.Senders{}
	for _, s := range all {
		types[s.Name] = s.Types
		if len(s.Senders) > 0 {
			senders[s.Name] = s.Senders
		}
	}
	b.Outbox.Subscribe(types)
	b.Outbox.SetSenders(senders)
}

// Run feeds the sinks until ctx ends or, after finished is closed, until their
// queues are empty. It fails only in the second case, for a sink that stops taking events.
func (o *Outbox) Run(ctx context.Context, finished <-chan struct{}) error {
	undelivered := make([]error, len(o.sinks))
	var feeding sync.WaitGroup
	for i, s := range o.sinks {
		feeding.Go(func() { undelivered[i] = o.feed(ctx, s, finished) })
	}
	feeding.Wait()
	return errors.Join(undelivered...)
}

// Wake tells the sinks that events have been committed.
func (o *Outbox) Wake() {
	for _, s := range o.sinks {
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

func (o *Outbox) find(name string) *sink {
	i := slices.IndexFunc(o.sinks, func(s *sink) bool { return s.Name == name })
	if i < 0 {
		return nil
	}
	return o.sinks[i]
}

// Status says how far a sink has been served.
type Status struct {
	Name      string `json:"name"`
	Backlog   int    `json:"backlog"`
	KeptAside int    `json:"kept_aside"`
	Problem   string `json:"problem,omitempty"`
}

// Status reports on the sinks that subscribe or have events waiting.
func (o *Outbox) Status(tx *store.Tx) []Status {
	all := []Status{}
	for _, name := range tx.Outbox.Sinks() {
		st := Status{Name: name}
		st.Backlog, st.KeptAside = tx.Outbox.Backlog(name)
		if _, ok := tx.Outbox.Subscriptions()[name]; !ok {
			st.Problem = "no longer configured; a sink of this name would get its events"
		}
		if s := o.find(name); s != nil {
			if err := s.problem.Load(); err != nil {
				st.Problem = (*err).Error()
			}
		}
		all = append(all, st)
	}
	return all
}

// Health returns what keeps the sinks that write to this host's disk from doing
// so, or nil. A failing receiver is not ill health: its events wait.
func (o *Outbox) Health() error {
	var problems []error
	for _, s := range o.sinks {
		if err := s.problem.Load(); err != nil && s.Local {
			problems = append(problems, fmt.Errorf("sink %s: %w", s.Name, *err))
		}
	}
	return errors.Join(problems...)
}
