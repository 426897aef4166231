package agent

import (
	"runtime/debug"
	"slices"
	"time"
)

const (
	pruneEvery  = time.Hour
	expireBatch = 5000
)

// Standby readies an agent that will not run to serve a command: it removes the
// entries that have run out. If no daemon has run yet, events will wait for the
// given sinks, by the types that each gets.
func (a *Agent) Standby(subscriptions map[string][]string) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.tx.Subscriptions()) == 0 && len(subscriptions) > 0 {
		a.tx.Subscribe(subscriptions)
	}
	return a.expire(time.Now())
}

// upkeep keeps the state within its bounds. The caller holds a.mu and has just committed.
func (a *Agent) upkeep(now time.Time) error {
	a.tx.Trim()
	a.watchQueues(now)
	// What is old by the wall clock may still matter to the lines not yet read.
	if slices.ContainsFunc(a.sources, func(s *source) bool { return s.catchingUp }) {
		a.announce(now, false)
		return a.commit()
	}
	if a.headroom != nil {
		a.headroom()
		a.headroom = nil
		debug.FreeOSMemory()
	}
	if now.Sub(a.pruned) >= pruneEvery {
		a.pruned = now
		a.tx.Prune(now)
	}
	a.recall(now)
	a.brake.Rewind(now)
	a.monitor.Advance(now)
	a.endAlerts(now)
	a.announce(now, true)
	return a.expire(now)
}

func (a *Agent) expire(now time.Time) error {
	for {
		keys := a.tx.Due(now, expireBatch)
		for _, key := range keys {
			h := a.tx.History(key)
			if e := h.Expire(now); e != nil {
				a.removed(e, *e.ExpiresAt, causeExpired, "")
			}
			a.tx.SetHistory(key, h)
		}
		if err := a.commit(); err != nil || len(keys) < expireBatch {
			return err
		}
	}
}
