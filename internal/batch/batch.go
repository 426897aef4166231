// Package batch defines what every change to the state is made in, and the one
// form in which attempts come in.
//
// Code that is handed a batch never reads the clock and never commits, so it can
// be tested with any time and its changes stand or fall together.
package batch

import (
	"log/slog"
	"time"

	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// EntryChanged is the event for a change to an entry that is no news to a
// configured sink. Only a hub subscribes to it, to keep its edges' lists equal.
const EntryChanged = "fleet.entry_changed"

// Forgotten is the event, for a hub alone too, that a person has had an address erased. Its data is the store.Hash.
const Forgotten = "fleet.forgotten"

// A Batch is the changes, events and counts that will be committed together.
// Its Now is the wall clock.
type Batch struct {
	*store.Tx
	Tally *stats.Tally
	Log   *slog.Logger
	// MaxBacklog bounds each sink's queue.
	MaxBacklog int
	// HasEvents says that a sink or the list has something new, so the commit should come soon.
	HasEvents bool
	// Overflowed names the sinks whose full queues have dropped a change to the list.
	Overflowed map[string]bool
}

// An Updater calls change with a batch, and commits all that it did or none of it.
type Updater func(change func(*Batch) error) error

// New returns an empty batch.
func New(tx *store.Tx, counters *stats.Counters, maxBacklog int, log *slog.Logger) *Batch {
	return &Batch{Tx: tx, Tally: counters.NewTally(), Log: log, MaxBacklog: maxBacklog, Overflowed: map[string]bool{}}
}

// Emit queues an event for the sinks that want it. A full queue drops it.
func (b *Batch) Emit(kind string, at time.Time, data any) {
	limit := b.MaxBacklog
	if kind == sinks.AttemptFailed {
		limit /= 2 // The rest is kept for what matters more.
	}
	queued, full := b.Outbox.Emit(kind, at, data, limit)
	changesList := kind == sinks.SuppressionAdded || kind == sinks.SuppressionRemoved
	if queued > 0 || changesList {
		b.HasEvents = true
	}
	for _, sink := range full {
		b.Tally.AddDropped(sink)
		if changesList {
			b.Overflowed[sink] = true
		}
	}
}

// Commit stores the batch, and only then adds what it counted to the metrics.
// If it fails, the batch is as it was.
func (b *Batch) Commit() error {
	if err := b.Tx.Commit(); err != nil {
		return err
	}
	b.Tally.Publish()
	b.HasEvents = false
	return nil
}

// Discard drops all that was done since the last commit.
func (b *Batch) Discard() {
	b.Tx.Discard()
	b.Tally.Discard()
	b.HasEvents = false
	clear(b.Overflowed)
}
