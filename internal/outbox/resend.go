package outbox

import (
	"bytes"
	"encoding/json"
	"math"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/sinks"
)

const eventsPerTx = 2000

// Retry puts the events that a sink has refused at the end of its queue. They will follow newer
// ones, so it drops those that are no longer true, and brings the entries of the rest up to date.
func (o *Outbox) Retry(name string, read *query.Reader, update batch.Updater) (Queued, error) {
	o.commands.Lock()
	defer o.commands.Unlock()
	q := Queued{Sink: name}
	if err := o.checkName(name); err != nil {
		return q, err
	}
	// What the sink refuses meanwhile is left for the next time.
	for left := math.MaxInt; left > 0; {
		err := update(func(b *batch.Batch) error {
			_, refused := b.Outbox.Backlog(name)
			left = min(left, refused)
			for _, e := range b.Outbox.TakeRefused(name, min(left, eventsPerTx)) {
				if requeue(b, read, name, e) {
					q.Events++
				} else {
					q.Outdated++
				}
			}
			left -= eventsPerTx
			b.HasEvents = true
			return nil
		})
		if err != nil {
			return q, err
		}
	}
	return q, nil
}

// requeue queues a refused event, and reports whether it is still true.
func requeue(b *batch.Batch, read *query.Reader, sink string, e sinks.Event) bool {
	var about struct {
		Recipient string `json:"recipient"`
		Key       string `json:"key"`
	}
	_ = json.Unmarshal(e.Data, &about) // An event that names neither cannot be outdated.
	switch {
	case e.Type == sinks.SuppressionAdded && about.Recipient != "":
		entry := read.SeenBy(b.Tx, b.Outbox.Senders()[sink], about.Recipient)
		if entry == nil {
			return false
		}
		if !isData(e, entry) {
			// A receiver may have seen the old ID, so other data needs another.
			return b.Outbox.EmitTo(sink, e.Type, b.Now, entry, math.MaxInt)
		}
	case e.Type == sinks.SuppressionRemoved:
		if read.SeenBy(b.Tx, b.Outbox.Senders()[sink], about.Recipient) != nil {
			return false
		}
	case e.Type == sinks.AlertRaised, e.Type == sinks.AlertResolved:
		open := b.Alerts.Open()[about.Key] != nil
		if open != (e.Type == sinks.AlertRaised) {
			return false
		}
	}
	b.Outbox.Requeue(sink, e)
	return true
}

// isData reports whether an event has an entry as its data.
func isData(e sinks.Event, entry *policy.Entry) bool {
	var sent policy.Entry
	if json.Unmarshal(e.Data, &sent) != nil {
		return false
	}
	was, _ := json.Marshal(sent) // Both have been encoded before.
	is, _ := json.Marshal(entry)
	return bytes.Equal(was, is)
}

// replayed is the data of an event that repeats an entry.
type replayed struct {
	*policy.Entry
	Replayed bool `json:"replayed"`
}

// Replay queues for one sink the removals that its full queue has dropped, and then every entry.
func (o *Outbox) Replay(name string, read *query.Reader, update batch.Updater) (Queued, error) {
	o.commands.Lock()
	defer o.commands.Unlock()
	r := &replay{Queued: Queued{Sink: name}, read: read, update: update}
	if err := o.checkName(name); err != nil {
		return r.Queued, err
	}
	err := r.run()
	return r.Queued, err
}

// A replay is Replay at work.
type replay struct {
	Queued
	read   *query.Reader
	update batch.Updater
}

func (r *replay) run() error {
	var missed int
	err := r.update(func(b *batch.Batch) error {
		missed = b.Missed[r.Sink]
		return nil
	})
	for more := true; more && err == nil; {
		more, err = r.queueRemovals()
	}
	if err != nil {
		return err
	}
	if err := r.read.EachEntries(r.queueEntries); err != nil {
		return err
	}
	return r.update(func(b *batch.Batch) error {
		if b.Missed[r.Sink] != missed {
			return r.errFull() // The change may be to an address that the replay had passed.
		}
		alerts.Close(b, "overflow "+r.Sink, b.Now)
		return nil
	})
}

func (r *replay) queueRemovals() (more bool, err error) {
	full := false
	err = r.update(func(b *batch.Batch) error {
		b.HasEvents = true
		dropped := b.Outbox.Dropped(r.Sink, eventsPerTx)
		more = len(dropped) == eventsPerTx
		for address, e := range dropped {
			if r.read.SeenBy(b.Tx, b.Outbox.Senders()[r.Sink], address) == nil {
				full = !b.Outbox.EmitTo(r.Sink, e.Type, e.Timestamp, e.Data, b.MaxBacklog)
				if full {
					break
				}
				r.Events++
			}
			b.Outbox.ForgetDropped(r.Sink, address)
		}
		return nil
	})
	if err == nil && full {
		err = r.errFull()
	}
	return more, err
}

func (r *replay) queueEntries(entries []*policy.Entry) error {
	full := false
	err := r.update(func(b *batch.Batch) error {
		b.HasEvents = true
		for _, listed := range entries {
			e := r.read.SeenBy(b.Tx, b.Outbox.Senders()[r.Sink], listed.Recipient) // It may have left the list since it was read.
			if e == nil {
				continue
			}
			full = !b.Outbox.EmitTo(r.Sink, sinks.SuppressionAdded, e.CreatedAt, replayed{e, true}, b.MaxBacklog)
			if full {
				break
			}
			r.Events++
		}
		return nil
	})
	if err == nil && full {
		err = r.errFull()
	}
	return err
}

func (r *replay) errFull() error {
	return fault.Invalidf("the queue of sink %s is full; let it catch up or raise max_backlog, and replay again", r.Sink)
}
