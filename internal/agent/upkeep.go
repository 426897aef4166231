package agent

import (
	"slices"
	"time"
)

const (
	pruneEvery  = time.Hour
	expireBatch = 5000
)

// Expire removes the entries that have run out. A running agent does so by itself.
func (a *Agent) Expire() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.expire(time.Now())
}

// upkeep keeps the state within its bounds. The caller holds a.mu and has just committed.
func (a *Agent) upkeep(now time.Time) error {
	// What is old by the wall clock may still matter to the lines not yet read.
	if slices.ContainsFunc(a.sources, func(s *source) bool { return s.catchingUp }) {
		a.tx.Trim()
		return a.commit()
	}
	if now.Sub(a.pruned) >= pruneEvery {
		a.pruned = now
		a.tx.Prune(now)
	}
	a.tx.Trim()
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
