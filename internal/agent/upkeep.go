package agent

import (
	"runtime/debug"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/outbox"
)

// A job is one part of the upkeep. It may commit the batch.
type job struct {
	run func(*batch.Batch) error
	// every is zero for a job that follows each commit of the loop.
	every time.Duration
	// afterBacklog says that it waits until the logs are read, because what is old
	// by the wall clock may still matter to the lines not yet read.
	afterBacklog bool
	lastRun      time.Time
}

func (a *Agent) upkeepJobs() []job {
	return []job{
		{run: func(b *batch.Batch) error { return b.Trim() }},
		{run: a.history.Trim},
		{run: a.checkBacklogs},
		{run: a.updateSourceAlerts},
		{run: a.inSteps(a.desk.Retry)},
		{run: a.freeMemory, afterBacklog: true},
		{run: func(b *batch.Batch) error { return b.Prune() }, every: time.Hour, afterBacklog: true},
		{run: a.history.Expire, afterBacklog: true},
		{run: a.history.ExpireKnown, every: 24 * time.Hour, afterBacklog: true},
		{run: a.advanceWindows, afterBacklog: true},
		{run: a.announceAlerts},
		{run: a.inSteps(list.Expire), afterBacklog: true},
	}
}

// upkeep runs the jobs that are due. The caller holds the lock and has just committed.
func (a *Agent) upkeep(b *batch.Batch) error {
	for i := range a.jobs {
		j := &a.jobs[i]
		if j.afterBacklog && !a.sources.caughtUp() || b.Now.Sub(j.lastRun).Abs() < j.every {
			continue
		}
		j.lastRun = b.Now
		if err := j.run(b); err != nil {
			return err
		}
	}
	return a.commit()
}

func (a *Agent) checkBacklogs(b *batch.Batch) error {
	a.congested = a.Outbox.CheckBacklogs(b)
	return nil
}

func (a *Agent) freeMemory(*batch.Batch) error {
	if a.releaseHeadroom != nil {
		a.releaseHeadroom()
		a.releaseHeadroom = nil
		debug.FreeOSMemory()
	}
	return nil
}

func (a *Agent) advanceWindows(b *batch.Batch) error {
	a.Monitor.Advance(b)
	alerts.CloseEnded(b, b.Now)
	return nil
}

func (a *Agent) announceAlerts(b *batch.Batch) error {
	alerts.Announce(b, a.sources.caughtUp())
	return nil
}

// inSteps returns a job that commits after each step, for as long as that reports more to do.
func (a *Agent) inSteps(step func(*batch.Batch) (more bool)) func(*batch.Batch) error {
	return func(b *batch.Batch) error {
		for {
			more := step(b)
			if err := a.commit(); err != nil || !more {
				return err
			}
		}
	}
}

// PrepareOffline readies an agent that will not run to serve a command: it removes
// the entries that have run out. If no daemon has run yet, events will wait for the
// given sinks.
func (a *Agent) PrepareOffline(all []outbox.Sink) error {
	b := a.lock()
	defer a.unlock()
	if len(b.Outbox.Subscriptions()) == 0 && len(all) > 0 {
		outbox.Subscribe(b, all...)
	}
	return a.inSteps(list.Expire)(b)
}
