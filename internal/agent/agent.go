// Package agent is the loop from log lines to a commit.
//
// Each source is read by its own goroutine. One loop parses what they read,
// classifies the attempts, hands them to the monitor and the list, and commits the
// results together with the sources' cursors. The agent owns the batch and the
// only lock on it. Everything else writes through Update, so an Agent that is not
// running serves commands too.
package agent

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

// Options are the parts of an Agent.
type Options struct {
	Config     *config.Config
	Store      *store.Store
	Classifier *classifier.Classifier
	Counters   *stats.Counters
	Log        *slog.Logger
	// Sources are none for an agent that only serves a command.
	Sources []Source
	Sinks   []outbox.Sink
	// Forwarder is nil unless another host decides what the attempts mean.
	Forwarder Forwarder
}

// A Forwarder takes every attempt in place of the monitor and the list.
type Forwarder interface {
	Forward(*batch.Batch, *batch.Input)
	// Learn is like Forward for a delivery that was counted before, and only shows who takes mail.
	Learn(*batch.Batch, *batch.Input)
	// ForwardMail passes on a report that is yet to be matched.
	ForwardMail(*batch.Batch, *store.Report)
	// Flush adds to the batch whatever Forward has held back.
	Flush(*batch.Batch)
}

// An Agent owns the state. Its methods are safe for concurrent use, except those
// that take a batch.
type Agent struct {
	// List and Monitor may be used only within Update or Inspect.
	List    *list.List
	Monitor *monitor.Monitor
	Outbox  *outbox.Outbox

	classifier *classifier.Classifier
	history    *history.Keeper
	desk       *late.Desk
	forwarder  Forwarder
	ownMail    ownMail
	sources    sources
	// arrivals tells the loop that some source may have a chunk for it.
	arrivals chan struct{}
	// lastLoopAt is when the loop last ran. The systemd watchdog reads it.
	lastLoopAt atomic.Pointer[time.Time]
	snapshot   atomic.Pointer[Snapshot]

	// mu guards the fields below, and what changes in the sources.
	mu     sync.Mutex
	batch  *batch.Batch
	closed bool
	// storeErr says why the batch cannot be committed.
	storeErr error
	jobs     []job
	// congested says that a queue which must drop nothing is too long to read on.
	congested bool
	// releaseHeadroom is called once the backlog at the start has been read.
	releaseHeadroom func()
}

// New returns an agent that has not changed anything yet.
func New(o Options) (*Agent, error) {
	a := &Agent{
		List:       list.New(o.Config, o.Classifier),
		Monitor:    monitor.New(o.Config.Reputation, o.Classifier, sendingIPs(o)),
		Outbox:     outbox.New(o.Store, o.Sinks, o.Counters, o.Log),
		classifier: o.Classifier,
		history:    history.NewKeeper(o.Config),
		forwarder:  o.Forwarder,
		ownMail:    newOwnMail(o.Config.Sinks),
		arrivals:   make(chan struct{}, 1),
		batch:      batch.New(o.Store.Begin(), o.Counters, o.Config.MaxBacklog, o.Log),
	}
	defer a.batch.Release()
	a.desk = &late.Desk{Rules: o.Classifier, List: a.List, Apply: a.Apply}
	a.jobs = a.upkeepJobs()
	a.lastLoopAt.Store(new(time.Now()))
	for _, s := range o.Sources {
		opened, err := openSource(a.batch, s)
		if err != nil {
			return nil, err
		}
		a.sources = append(a.sources, opened)
		o.Counters.StartSource(s.Name)
	}
	a.takeSnapshot()
	return a, a.batch.Err()
}

// sendingIPs returns the addresses that the sources are configured to send from.
func sendingIPs(o Options) []string {
	if o.Forwarder != nil {
		return nil
	}
	var all []string
	for _, s := range o.Sources {
		for _, address := range s.Options.SendingIPs {
			all = append(all, address)
		}
		if s.Options.SendingIP != "" {
			all = append(all, s.Options.SendingIP)
		}
	}
	return all
}

// Close makes sure that requests which are still under way change nothing more,
// as another agent may have the store next.
func (a *Agent) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
}

// lock takes the batch and sets its clock.
func (a *Agent) lock() *batch.Batch {
	a.mu.Lock()
	a.batch.Now = time.Now()
	return a.batch
}

func (a *Agent) unlock() {
	a.batch.Release()
	a.mu.Unlock()
}

// Update is the one way to write. It commits all that change does or, if change
// fails or panics or the disk refuses, none of it, then or later.
func (a *Agent) Update(change func(*batch.Batch) error) error {
	b := a.lock()
	defer a.unlock()
	if a.closed {
		return errors.New("the daemon is reloading or stopping; run the command again")
	}
	// The lines read so far cannot be read again, so they must not share the change's fate.
	if err := a.commit(); err != nil {
		return err
	}
	committed := false
	defer func() {
		if !committed {
			a.discard()
		}
	}()
	if err := change(b); err != nil {
		return err
	}
	err := a.commit()
	committed = err == nil
	return err
}

// Inspect calls look with the batch, for what only the holder of the lock may read.
func (a *Agent) Inspect(look func(*batch.Batch)) error {
	b := a.lock()
	defer a.unlock()
	look(b)
	return b.Err()
}

// commit stores the batch. The caller holds the lock.
func (a *Agent) commit() error {
	defer a.takeSnapshot()
	b := a.batch
	for _, s := range a.sources {
		s.save(b)
	}
	a.Monitor.Save()
	if a.forwarder != nil {
		a.forwarder.Flush(b)
	}
	outbox.AlertOverflows(b)
	hadEvents := b.HasEvents
	if err := b.Commit(); err != nil {
		if a.storeErr == nil && b.Err() == nil {
			b.Log.Error("cannot store; reading waits until there is room on the disk", "error", err)
		}
		a.storeErr = err
		return err
	}
	if a.storeErr != nil {
		b.Log.Info("storing again")
		a.storeErr = nil
	}
	for _, s := range a.sources {
		s.uncommitted = 0
	}
	if hadEvents {
		a.Outbox.Wake()
	}
	return nil
}

// discard returns to the last commit, after which no source may have been read.
func (a *Agent) discard() {
	if a.forwarder != nil {
		a.forwarder.Flush(a.batch)
	}
	a.batch.Discard()
	a.Monitor.Discard()
}
