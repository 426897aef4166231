package agent

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/pace"
)

const (
	// maxBatch bounds the bytes of one log in one commit.
	maxBatch = 32 << 20

	// These say how long a batch waits once there is no more to read. Each commit
	// costs a few milliseconds of syncing, so it waits longer the less it holds.
	commitEvents   = 20 * time.Millisecond
	commitAttempts = 200 * time.Millisecond
	commitLines    = time.Second
)

// Run follows the sources and feeds the sinks until ctx ends. If all the sources
// end first, it returns once the sinks have everything, or with an error when
// one of them has stopped taking events.
func (a *Agent) Run(ctx context.Context) error {
	if err := a.Update(a.start); err != nil {
		return err
	}
	g, ctx := errgroup.WithContext(ctx)
	for _, s := range a.sources {
		g.Go(func() error {
			if s.AfterBacklog && !a.awaitBacklog(ctx) {
				return nil
			}
			a.learnFrom(ctx, s.Source)
			return s.follow(ctx, a.wakeLoop)
		})
	}
	finished := make(chan struct{})
	g.Go(func() error {
		defer close(finished)
		return a.loop(ctx)
	})
	undelivered := a.Outbox.Run(ctx, finished)
	if err := g.Wait(); err != nil {
		return err
	}
	return undelivered
}

func (a *Agent) start(b *batch.Batch) error {
	a.releaseHeadroom = logfile.Headroom()
	a.Outbox.Start(b)
	a.history.Start(b)
	a.applyOrphans(b)
	return nil
}

// awaitBacklog waits until the sources' backlog is committed, and reports false if ctx ends first.
func (a *Agent) awaitBacklog(ctx context.Context) bool {
	for a.Snapshot().backlog {
		if !pace.Sleep(ctx, 100*time.Millisecond) {
			return false
		}
	}
	return true
}

func (a *Agent) wakeLoop() {
	select {
	case a.arrivals <- struct{}{}:
	default:
	}
}

// loop ends when ctx does, or when every source has.
func (a *Agent) loop(ctx context.Context) error {
	timer := time.NewTimer(commitLines)
	defer timer.Stop()
	due := time.Now().Add(commitLines)
	for slices.ContainsFunc(a.sources, (*source).hasMore) {
		arrivals := a.arrivals
		if a.congested {
			arrivals = nil // The logs can wait on disk.
		}
		select {
		case <-ctx.Done():
			return a.Update(func(*batch.Batch) error { return nil })
		case <-arrivals:
			wait := a.readArrivals()
			if wait < time.Until(due) {
				due = time.Now().Add(wait)
				timer.Reset(wait)
			}
			if wait > 0 {
				continue
			}
		case <-timer.C:
		}
		if err := a.commitAndMaintain(ctx); err != nil {
			return err
		}
		due = time.Now().Add(commitLines)
		timer.Reset(commitLines)
		a.wakeLoop() // Attempts may have waited long enough for a silent source.
	}
	return a.commitAndMaintain(ctx)
}

// readArrivals takes a chunk from each source that has one and has no attempts
// waiting, and returns how long the commit can wait.
func (a *Agent) readArrivals() time.Duration {
	b := a.lock()
	defer a.unlock()
	moved := false
	for _, s := range a.sources {
		if len(s.waiting) > 0 || s.ended {
			continue
		}
		select {
		case c, open := <-s.chunks:
			moved = true
			s.ended = !open
			if open {
				a.read(b, s, c)
			}
		default:
		}
	}
	if a.applyWaiting(b) {
		moved = true
	}
	if !moved {
		return commitLines
	}
	a.wakeLoop()
	firstRunEnded := a.sources.endFirstRuns(b)
	return a.sources.commitDelay(b, firstRunEnded)
}

// endFirstRuns ends the first run of each source that has just caught up, and reports whether there was one.
func (all sources) endFirstRuns(b *batch.Batch) (ended bool) {
	for _, s := range all {
		if s.firstRun && s.caughtUpAt(b.Now) {
			s.checkForeign(b, EnoughToTell)
			s.firstRun = false
			ended = true
		}
	}
	return ended
}

// commitDelay returns how long the commit can wait.
func (all sources) commitDelay(b *batch.Batch, firstRunEnded bool) time.Duration {
	large := slices.ContainsFunc(all, func(s *source) bool { return s.uncommitted >= maxBatch })
	atEnd := slices.ContainsFunc(all, func(s *source) bool { return s.caughtUpAt(b.Now) })
	switch {
	case large, b.Full():
		return 0
	case !atEnd:
		return commitLines
	case b.HasEvents, firstRunEnded:
		return commitEvents
	case b.Tally.HasAttempts():
		return commitAttempts
	}
	return commitLines
}

// commitAndMaintain commits the batch and does the upkeep that is due. While the
// disk refuses, it waits: nothing more is read, and nothing is lost.
func (a *Agent) commitAndMaintain(ctx context.Context) error {
	for {
		a.lastLoopAt.Store(new(time.Now()))
		b := a.lock()
		err := a.commit()
		if err == nil {
			err = a.upkeep(b)
		}
		fatal := b.Err() != nil
		a.unlock()
		if err == nil || fatal || !pace.Sleep(ctx, time.Second) {
			return err
		}
	}
}

// Stalled returns how long ago the loop last ran. That is a second at most, unless it hangs.
func (a *Agent) Stalled() time.Duration { return time.Since(*a.lastLoopAt.Load()) }
