// Package agent is the loop from log lines to events.
//
// Each source is read by its own goroutine. One loop parses what they read,
// classifies the attempts, applies the policy and commits the results together
// with the sources' cursors. Each sink has a goroutine that works through its
// own queue in the store. Commands change the state through the same batch, so
// an Agent that is not running serves them too.
package agent

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
)

const (
	maxQueued = 8        // chunks read ahead; a source waits when there are more
	maxBatch  = 32 << 20 // bytes of log in one commit

	// How long a batch waits once there is no more to read. Each commit costs a
	// few milliseconds of syncing, so it waits longer the less it holds.
	commitEvents   = 20 * time.Millisecond
	commitAttempts = 200 * time.Millisecond
	commitLines    = time.Second
)

// Options are the parts of an Agent.
type Options struct {
	Config     *config.Config
	Store      *store.Store
	Classifier *classifier.Classifier
	Counters   *Counters
	Log        *slog.Logger
	Sources    []Source
	Sinks      []Sink
}

// An Agent owns the state. Its methods are safe for concurrent use.
type Agent struct {
	config     *config.Config
	store      *store.Store
	classifier *classifier.Classifier
	policy     *policy.Policy
	counters   *Counters
	log        *slog.Logger
	sources    []*source
	sinks      []*sink

	edge bool

	statusChanges chan string
	turned        atomic.Pointer[time.Time] // when the loop last did

	mu       sync.Mutex // guards all below
	tx       *store.Tx  // the batch
	tally    tally      // what the batch adds to the counters
	running  bool
	closed   bool
	storeErr error  // why the batch cannot be committed
	headroom func() // released when the backlog at the start has been read
	pruned   time.Time

	// The rolling windows, and the alerts that they raise.
	brake     *policy.Brake
	braking   bool                // some brake may be on
	monitor   *reputation.Monitor // nil until recall
	ips       ipRecorder
	alertsDue time.Time // no alert ends before this

	// On an edge.
	items     []Item // of the next report
	itemsSize int
	congested bool // as many reports wait as may

	// On a hub.
	recent   *store.Recent
	contacts map[string]contact // by edgeKey
}

// New returns an agent that has not changed anything yet.
func New(o Options) (*Agent, error) {
	a := &Agent{
		config: o.Config, store: o.Store, classifier: o.Classifier, counters: o.Counters, log: o.Log,
		policy: policy.New(o.Config.Policy), brake: policy.NewBrake(o.Config.Brake), tx: o.Store.Begin(), tally: newTally(o.Counters),
		statusChanges: make(chan string, 64), edge: o.Config.Fleet.Role == "edge", contacts: map[string]contact{},
	}
	defer a.tx.Release()
	a.turned.Store(new(time.Now()))
	for _, s := range o.Sources {
		if err := a.addSource(s); err != nil {
			return nil, err
		}
	}
	for _, s := range o.Sinks {
		a.sinks = append(a.sinks, &sink{Sink: s, wake: make(chan struct{}, 1), stale: s.Mirror})
	}
	if a.running = len(a.sources) > 0; a.running {
		a.headroom = logfile.Headroom()
		if c := o.Config.Fleet; c.Role == "hub" {
			a.recent = a.tx.Recent(c.ReorderWindow.Duration, c.ReorderLimit)
		}
		a.watchConfigured()
	}
	return a, a.tx.Err()
}

// Run follows the sources and feeds the sinks until ctx ends. If all the sources
// end first, it returns once the sinks have everything, or with an error when
// one of them has stopped taking events.
func (a *Agent) Run(ctx context.Context) error {
	if err := a.update(a.subscribe); err != nil {
		return err
	}
	if err := a.join(); err != nil {
		return err
	}
	g, ctx := errgroup.WithContext(ctx)
	chunks := make(chan chunk, maxQueued)
	finished := make(chan struct{})

	for _, s := range a.sources {
		g.Go(func() error { return s.follow(ctx, chunks) })
	}
	g.Go(func() error {
		defer close(finished)
		return a.loop(ctx, chunks)
	})

	undelivered := make([]error, len(a.sinks))
	for i, s := range a.sinks {
		g.Go(func() error {
			undelivered[i] = a.feed(ctx, s, finished)
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return err
	}
	return errors.Join(undelivered...)
}

func (a *Agent) subscribe() {
	types := map[string][]string{}
	for _, s := range a.sinks {
		types[s.Name] = s.Types
		a.counters.startSink(s.Name)
	}
	a.tx.Subscribe(types)
	if a.config.Fleet.Role != "" {
		a.tx.Fleet().Identify()
	}
}

// loop ends when ctx does, or when every source has.
func (a *Agent) loop(ctx context.Context, chunks <-chan chunk) error {
	timer, due := time.NewTimer(commitLines), time.Now().Add(commitLines)
	defer timer.Stop()
	for open := len(a.sources); open > 0; {
		next := chunks
		if a.congested {
			next = nil // The logs can wait on disk.
		}
		select {
		case <-ctx.Done():
			return a.update(func() {})
		case c := <-next:
			if c.last {
				open--
				continue
			}
			if wait := a.read(c); wait > 0 {
				if wait < time.Until(due) {
					due = time.Now().Add(wait)
					timer.Reset(wait)
				}
				continue
			}
		case <-timer.C:
		}
		if err := a.settle(ctx); err != nil {
			return err
		}
		due = time.Now().Add(commitLines)
		timer.Reset(commitLines)
	}
	return a.settle(ctx)
}

// settle commits the batch and does the upkeep that is due. While the disk
// refuses, it waits: nothing more is read, and nothing is lost.
func (a *Agent) settle(ctx context.Context) error {
	for {
		a.turned.Store(new(time.Now()))
		a.mu.Lock()
		err := a.commit()
		if err == nil {
			err = a.upkeep(time.Now())
		}
		fatal := a.tx.Err() != nil
		a.mu.Unlock()
		if err == nil || fatal || !pace.Sleep(ctx, time.Second) {
			return err
		}
	}
}

// Stalled returns how long ago the loop last turned. That is a second at most, unless it hangs.
func (a *Agent) Stalled() time.Duration { return time.Since(*a.turned.Load()) }

// Close makes sure that requests which are still under way change nothing more,
// as another agent may have the store next.
func (a *Agent) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
}

// update makes a change and commits it, along with what else is in the batch.
func (a *Agent) update(change func()) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return errors.New("the daemon is reloading or stopping; run the command again")
	}
	if a.storeErr != nil {
		if err := a.commit(); err != nil {
			return err
		}
	}
	change()
	return a.commit()
}

// commit stores the batch. The caller holds a.mu.
func (a *Agent) commit() error {
	for _, s := range a.sources {
		s.parser.Save()
	}
	a.ips.save()
	a.queueReport()
	if err := a.tx.Commit(); err != nil {
		if a.storeErr == nil && a.tx.Err() == nil {
			a.log.Error("cannot store; reading waits until there is room on the disk", "error", err)
		}
		a.storeErr = err
		return err
	}
	if a.storeErr != nil {
		a.log.Info("storing again")
		a.storeErr = nil
	}
	for _, s := range a.sources {
		s.uncommitted = 0
	}
	if a.tally.events > 0 {
		a.wakeSinks()
	}
	a.counters.add(&a.tally)
	return nil
}
