// Package batchtest gives tests a batch on a real store, with a clock that they set.
package batchtest

import (
	"log/slog"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// Start is the time that a new batch shows.
var Start = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)

// Sink is the queue that gets every change to the list and every alert.
const Sink = "app"

// A Batch fails its test at any error.
type Batch struct {
	*batch.Batch
	Store    *store.Store
	Counters *stats.Counters
	t        testing.TB
}

// New returns an empty batch on an empty store, which lasts as long as the test.
func New(t testing.TB) *Batch {
	st, err := store.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	counters := stats.NewCounters("test")
	b := &Batch{batch.New(st.Begin(), counters, 1_000_000, slog.New(slog.DiscardHandler)), st, counters, t}
	t.Cleanup(func() {
		b.Release()
		st.Close()
	})
	b.Now = Start
	b.Outbox.Subscribe(map[string][]string{Sink: {sinks.SuppressionAdded, sinks.SuppressionRemoved, sinks.AlertRaised, sinks.AlertResolved}})
	return b
}

// Check fails the test unless err is nil.
func (b *Batch) Check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// Update is a batch.Updater.
func (b *Batch) Update(change func(*batch.Batch) error) error {
	if err := change(b.Batch); err != nil {
		b.Discard()
		return err
	}
	return b.Commit()
}

// Restart commits, and forgets all that is not in the store.
func (b *Batch) Restart() {
	b.t.Helper()
	b.Check(b.Commit())
	b.Discard()
}

// Events commits, and takes what has been queued for Sink.
func (b *Batch) Events() []sinks.Event {
	b.t.Helper()
	b.Check(b.Commit())
	events := b.Outbox.Pending(Sink, b.MaxBacklog)
	b.Release()
	b.Check(b.Store.Ack(Sink, len(events), false))
	return events
}
