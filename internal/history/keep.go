// Package history remembers every attempt and who took mail, and tells from that
// what happened to a mail.
//
// Attempts join the batch that holds their cursor, so each is stored once. The
// history knows only what the logs say: a mail that has never been tried is not in
// it, and "delivered" means that the next server took the mail.
package history

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Keeper adds to the history and holds it within its bounds. Only the holder of the batch may use it.
type Keeper struct {
	keep, rememberFor time.Duration
	maxSize           int64
	// expiredAt is when the old attempts were last dropped.
	expiredAt time.Time
	// expireFrom is the block at which that goes on, if it has not finished.
	expireFrom uint64
}

// NewKeeper returns the keeper for a configuration.
func NewKeeper(c *config.Config) *Keeper {
	return &Keeper{keep: c.History.Keep.Duration, rememberFor: c.Policy.RememberFor.Duration, maxSize: int64(c.History.MaxSize)}
}

// Start notes that a daemon runs. The first time, on a state of a release without a
// history, it says what is stored from now on, and marks the logs to be learned from.
func (k *Keeper) Start(b *batch.Batch) {
	meta := b.History.Meta()
	if !meta.Started.IsZero() {
		return
	}
	meta.Started = b.Now
	meta.Unlearned = b.Sources.Names()
	upgraded := len(meta.Unlearned) > 0 || b.Totals().Attempts > 0
	if upgraded && k.keep > 0 {
		b.Log.Warn("this version also stores deliveries, with their addresses, so that 'bouncetail trace' can show them; "+
			"to turn that off, set keep = \"0s\" under [history]", "keep", config.Duration{Duration: k.keep}, "max_size", config.Size(k.maxSize))
	}
}

// Add remembers an attempt on any route.
func (k *Keeper) Add(b *batch.Batch, in *batch.Input) {
	if k.keep > 0 {
		b.History.Add(in.Attempt)
	}
	Learn(b, in)
}

// Learn remembers only that the recipient took mail, if it did.
func Learn(b *batch.Batch, in *batch.Input) {
	if in.Status == classifier.StatusSent && in.Route != parsers.Local && in.Key != "" {
		b.Known.Add(store.HashOf(in.Key), in.Clock, in.Route == parsers.Handoff)
	}
}

// Trim keeps the history within its size. It is cheap enough to follow every commit, and may commit.
func (k *Keeper) Trim(b *batch.Batch) error {
	b.History.Trim(k.maxSize)
	if err := b.Tx.Commit(); err != nil {
		return err
	}
	return b.Known.Fold()
}

// Expire does a step of keeping the history within its age, when that is due.
//
// An attempt goes when it has been stored for that long, or is that much older than
// the latest one. So a log that is old as a whole, such as a sample, can still be traced.
func (k *Keeper) Expire(b *batch.Batch) error {
	every := min(k.keep/8, time.Hour)
	if k.keep == 0 {
		every = time.Hour
	}
	if k.expireFrom == 0 && b.Now.Sub(k.expiredAt).Abs() < every {
		return nil
	}
	k.expiredAt = b.Now
	_, latest := b.History.Span()
	if latest.After(b.Now) {
		latest = b.Now
	}
	storedBefore := b.Now.Add(-k.keep)
	if k.keep == 0 {
		b.History.Trim(0)
		storedBefore = b.Now.Add(batch.MaxAhead)
		if err := b.Tx.Commit(); err != nil {
			return err
		}
	}
	k.expireFrom = b.History.Expire(k.expireFrom, latest.Add(-k.keep), storedBefore)
	return nil
}

// ExpireKnown forgets the addresses that have taken no mail for long. It may commit.
func (k *Keeper) ExpireKnown(b *batch.Batch) error { return b.Known.Expire(b.Now.Add(-k.rememberFor)) }

// Erase forgets all mail to some addresses, in steps that are each short enough not to hold up the daemon.
func Erase(update batch.Updater, addresses map[store.Hash]bool) error {
	for from := uint64(0); ; {
		err := update(func(b *batch.Batch) error {
			from = b.History.Erase(from, addresses)
			if from == 0 {
				b.Known.Erase(addresses)
			}
			return nil
		})
		if err != nil || from == 0 {
			return err
		}
	}
}
