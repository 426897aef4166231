package fleet

import (
	"math"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
)

const (
	// A report is sent when it has this many items, or might have this many bytes.
	maxReportItems = 2000
	maxReportSize  = 900_000
)

// A Reporter numbers an edge's attempts and queues them for the hub, in the batch
// that holds their cursor. It needs no broker.
type Reporter struct {
	name string
	// items and size are those of the next report.
	items []Item
	size  int
}

// NewReporter returns the reporter of the edge with that name.
func NewReporter(name string) *Reporter { return &Reporter{name: name} }

// Forward adds an attempt to the next report.
func (r *Reporter) Forward(b *batch.Batch, in *batch.Input) {
	item := newItem(in.Attempt)
	item.Origin = in.Origin
	item.Past = in.Past
	r.add(b, item)
	if in.Class == classifier.Hard {
		b.HasEvents = true // It should not wait.
	}
}

func (r *Reporter) add(b *batch.Batch, item Item) {
	size := item.size()
	if len(r.items) >= maxReportItems || r.size+size > maxReportSize {
		r.Flush(b)
	}
	r.items = append(r.items, item)
	r.size += size
}

// Flush queues the next report. None is ever dropped: when there are too many, reading waits instead.
func (r *Reporter) Flush(b *batch.Batch) {
	if len(r.items) == 0 {
		return
	}
	fleet := b.Fleet()
	fleet.Identify()
	report := Report{Edge: r.name, State: fleet.ID, First: fleet.Reported, Items: r.items}
	b.Outbox.EmitTo(reportQueue, reportEvent, b.Now, report, math.MaxInt)
	b.HasEvents = true
	fleet.Reported += len(r.items)
	r.items = nil
	r.size = 0
}

// handIn queues for the hub the list of a host that has just become an edge. A crash
// makes it start over, and the hub merges what it gets twice.
func (r *Reporter) handIn(update batch.Updater) error {
	for after := ""; ; {
		err := update(func(b *batch.Batch) error {
			if b.Fleet().IsEdge {
				return nil
			}
			after = b.Recipients.Each(after, maxReportItems, func(key string, s policy.RecipientState) {
				r.add(b, Item{Recipient: key, State: &s})
			})
			r.Flush(b)
			if after == "" {
				b.Fleet().IsEdge = true
				b.Sources.SetCursor(sourceName, nil) // It is from an earlier time in a fleet.
			}
			return nil
		})
		if err != nil || after == "" {
			return err
		}
	}
}

// Join records in the state which role the host has now, where "" is none. It must come before the agent runs.
func Join(role, name string, update batch.Updater) error {
	err := update(func(b *batch.Batch) error {
		if role != "" {
			b.Fleet().Identify()
		}
		if role != "edge" {
			b.Fleet().IsEdge = false
		}
		return nil
	})
	if err != nil || role != "edge" {
		return err
	}
	return NewReporter(name).handIn(update)
}
