// Package batch defines what every change to the state is made in, and the one
// form in which attempts come in.
//
// Code that is handed a batch never reads the clock and never commits, so it can
// be tested with any time and its changes stand or fall together.
package batch

import (
	"log/slog"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// EntryChanged is the event for a change to an entry that is no news to a
// configured sink. Only a hub subscribes to it, to keep its edges' lists equal.
const EntryChanged = "fleet.entry_changed"

// Forgotten is the event, for a hub alone too, that a person has had an address erased. Its data is the store.Hash.
const Forgotten = "fleet.forgotten"

// A Removal is the data of a suppression.removed event.
type Removal struct {
	*policy.Entry
	Cause string `json:"cause"`
}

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
	// Missed counts those changes for each sink, across commits.
	Missed map[string]int
}

// An Updater calls change with a batch, and commits all that it did or none of it.
type Updater func(change func(*Batch) error) error

// New returns an empty batch.
func New(tx *store.Tx, counters *stats.Counters, maxBacklog int, log *slog.Logger) *Batch {
	return &Batch{Tx: tx, Tally: counters.NewTally(), Log: log, MaxBacklog: maxBacklog, Overflowed: map[string]bool{}, Missed: map[string]int{}}
}

// Emit queues an event for the sinks that want it. A full queue drops it. A sink that is limited
// to some senders gets only their attempts and alerts here; package list gives it its entries.
func (b *Batch) Emit(kind string, at time.Time, data any) {
	queued, full := b.Outbox.Emit(kind, at, data, b.limit(kind))
	if queued > 0 || changesList(kind) {
		b.HasEvents = true
	}
	for _, sink := range full {
		b.drop(sink, kind, at, data)
	}
	for sink, senders := range b.Outbox.Senders() {
		if view := viewOf(senders, data); view != nil {
			b.EmitTo(sink, kind, at, view)
		}
	}
}

// EmitTo is like Emit for one sink, whatever its senders are.
func (b *Batch) EmitTo(sink, kind string, at time.Time, data any) {
	if !slices.Contains(b.Outbox.Subscriptions()[sink], kind) {
		return
	}
	b.HasEvents = true
	if !b.Outbox.EmitTo(sink, kind, at, data, b.limit(kind)) {
		b.drop(sink, kind, at, data)
	}
}

func changesList(kind string) bool {
	return kind == sinks.SuppressionAdded || kind == sinks.SuppressionRemoved
}

func (b *Batch) limit(kind string) int {
	if kind == sinks.AttemptFailed {
		return b.MaxBacklog / 2 // The rest is kept for what matters more.
	}
	return b.MaxBacklog
}

func (b *Batch) drop(sink, kind string, at time.Time, data any) {
	b.Tally.AddDropped(sink)
	if changesList(kind) {
		b.Overflowed[sink] = true
		b.Missed[sink]++
	}
	// The list can tell a replay what was added, but not what has left it.
	if removal, ok := data.(Removal); ok {
		removal.Entry = new(*removal.Entry)
		// It may wait long, and outlast the erasure of its address.
		removal.Evidence = nil
		removal.Note = ""
		b.Outbox.KeepDropped(sink, removal.Recipient, at, removal)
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
