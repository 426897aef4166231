package outbox

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const eventsPerTx = 2000

// AlertOverflows raises an alert for each sink that has missed a change to the list in this batch.
func AlertOverflows(b *batch.Batch) {
	for name := range b.Overflowed {
		alerts.Raise(b, sinks.Alert{
			Key: "overflow " + name, Kind: "overflow", Severity: "critical",
			Summary: fmt.Sprintf("The queue of sink %s is full, and changes to the list are not reaching it", name),
			Remedy:  fmt.Sprintf("Mend the sink and let it catch up, then send it the whole list with 'bouncetail sinks replay %s'.", name),
		}, b.Now, time.Time{})
	}
	clear(b.Overflowed)
}

// CheckBacklogs alerts when a queue is a tenth full, until it is half that. For a
// Lossless sink it reports that instead.
func (o *Outbox) CheckBacklogs(b *batch.Batch) (congested bool) {
	for _, name := range b.Outbox.Sinks() {
		pending, refused := b.Outbox.Backlog(name)
		s := o.find(name)
		switch {
		case s != nil && s.Lossless:
			congested = congested || pending >= b.MaxBacklog/10
		case pending+refused > b.MaxBacklog/10:
			alerts.Raise(b, sinks.Alert{
				Key: "backlog " + name, Kind: "backlog", Severity: "medium",
				Summary: fmt.Sprintf("Sink %s is %s behind; beyond %s, new ones are dropped", name, display.Plural(pending+refused, "event"), display.Count(b.MaxBacklog)),
				Remedy:  "See 'bouncetail status' for what the sink says, and mend it.",
			}, b.Now, time.Time{})
		case pending+refused <= b.MaxBacklog/20:
			alerts.Close(b, "backlog "+name, b.Now)
		}
	}
	return congested
}

// Queued is how many events a command has put into a sink's queue, or taken out.
type Queued struct {
	Sink   string `json:"sink"`
	Events int    `json:"events"`
}

func (o *Outbox) checkName(name string) error {
	var names []string
	err := o.store.View(func(tx *store.Tx) { names = tx.Outbox.Sinks() })
	if err != nil || slices.Contains(names, name) {
		return err
	}
	return fmt.Errorf("sink %q: %w; if it is new, reload the daemon, which knows: %s", name, fault.ErrNotFound, strings.Join(names, ", "))
}

// Retry puts the events that a sink has refused at the end of its queue.
func (o *Outbox) Retry(name string) (Queued, error) {
	q := Queued{Sink: name}
	if err := o.checkName(name); err != nil {
		return q, err
	}
	defer o.Wake()
	for {
		n, err := o.store.Requeue(name, eventsPerTx)
		q.Events += n
		if err != nil || n < eventsPerTx {
			return q, err
		}
	}
}

// Replay queues every entry for one sink, as if it had just been added.
func (o *Outbox) Replay(name string, read *query.Reader, update batch.Updater) (Queued, error) {
	q := Queued{Sink: name}
	if err := o.checkName(name); err != nil {
		return q, err
	}
	err := read.EachEntries(func(entries []*policy.Entry) error {
		room := true
		err := update(func(b *batch.Batch) error {
			b.HasEvents = true
			for _, listed := range entries {
				e := read.SeenBy(b.Tx, b.Outbox.Senders()[name], listed.Recipient) // It may have left the list since it was read.
				if e != nil && room {
					room = b.Outbox.EmitTo(name, sinks.SuppressionAdded, e.CreatedAt, e, b.MaxBacklog)
					q.Events++
				}
			}
			return nil
		})
		if err == nil && !room {
			return fault.Invalidf("the queue of sink %s is full; let it catch up or raise max_backlog, and replay again", name)
		}
		return err
	})
	if err != nil {
		return q, err
	}
	return q, update(func(b *batch.Batch) error {
		alerts.Close(b, "overflow "+name, b.Now)
		return nil
	})
}

// Discard drops what waits for a sink that is no longer configured, or what a
// configured one has refused.
func (o *Outbox) Discard(name string, update batch.Updater) (Queued, error) {
	if err := o.checkName(name); err != nil {
		return Queued{}, err
	}
	var configured bool
	err := update(func(b *batch.Batch) error {
		_, configured = b.Outbox.Subscriptions()[name]
		if !configured {
			alerts.Close(b, "backlog "+name, b.Now)
			alerts.Close(b, "overflow "+name, b.Now)
		}
		return nil
	})
	if err != nil {
		return Queued{}, err
	}
	n, err := o.store.Discard(name, !configured)
	return Queued{name, n}, err
}
