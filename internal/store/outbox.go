package store

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/sinks"
)

// Outbox holds each sink's queue of events.
type Outbox struct {
	tx            *Tx
	subscriptions map[string][]string
	senders       map[string]policy.Senders
	// events are those of this batch, by sink.
	events map[string][][]byte
	// queued is how many were stored for a sink when this batch first had one for it.
	queued map[string]int
	// taken is how many of a sink's refused events this batch removes.
	taken map[string]int
}

// Subscribe says which types of event each sink gets from now on. It is stored,
// so that a command run while the daemon is down queues its events too. Events
// that are queued for a sink which is no longer named stay where they are.
func (o *Outbox) Subscribe(types map[string][]string) {
	o.subscriptions = types
	o.tx.putMeta(metaSubscriptions, types)
}

// Subscriptions returns what Subscribe was last given.
func (o *Outbox) Subscriptions() map[string][]string {
	if o.subscriptions == nil {
		o.subscriptions = map[string][]string{}
		o.tx.decode(o.tx.getMeta(metaSubscriptions), &o.subscriptions)
	}
	return o.subscriptions
}

// SetSenders says which sinks are limited to which senders. It is stored like the subscriptions.
func (o *Outbox) SetSenders(senders map[string]policy.Senders) {
	o.senders = senders
	o.tx.putMeta(metaSenders, senders)
}

// Senders returns what SetSenders was last given.
func (o *Outbox) Senders() map[string]policy.Senders {
	if o.senders == nil {
		o.senders = map[string]policy.Senders{}
		o.tx.decode(o.tx.getMeta(metaSenders), &o.senders)
	}
	return o.senders
}

// Emit queues an event for the sinks that subscribe to its type and are not limited to some
// senders. It returns how many get it, and which do not because they have limit events already.
func (o *Outbox) Emit(kind string, at time.Time, data any, limit int) (queued int, full []string) {
	var event []byte
	for sink, types := range o.Subscriptions() {
		if !slices.Contains(types, kind) || o.Senders()[sink] != nil {
			continue
		}
		if event == nil {
			event = o.encodeEvent(kind, at, data)
		}
		if o.push(sink, event, limit) {
			queued++
		} else {
			full = append(full, sink)
		}
	}
	return queued, full
}

// EmitTo is like Emit for one sink, whatever it subscribes to, and reports whether it had room.
func (o *Outbox) EmitTo(sink, kind string, at time.Time, data any, limit int) bool {
	return o.push(sink, o.encodeEvent(kind, at, data), limit)
}

// TakeRefused removes and returns the oldest events that a sink has refused. It may be
// called once for a sink in a batch, and not while Store.Discard is at work.
func (o *Outbox) TakeRefused(sink string, limit int) []sinks.Event {
	var events []sinks.Event
	eachQueued(o.queue(aside, sink), limit, func(_, event []byte) { events = append(events, o.decode(event)) })
	if o.taken == nil {
		o.taken = map[string]int{}
	}
	o.taken[sink] = len(events)
	return events
}

// Requeue queues an event from TakeRefused as it is. That has made room for it.
func (o *Outbox) Requeue(sink string, e sinks.Event) {
	o.push(sink, append(eventHead(e.ID, e.Type, e.Timestamp), e.Data...), math.MaxInt)
}

// KeepDropped records the removal of an address that a sink's queue had no room for.
func (o *Outbox) KeepDropped(sink, address string, at time.Time, data any) {
	o.tx.put(dropped, sink+"\x00"+address, append(o.tx.stamp(0), o.encodeEvent(sinks.SuppressionRemoved, at, data)...))
}

// Dropped returns, by address, some of the committed events of KeepDropped.
func (o *Outbox) Dropped(sink string, limit int) map[string]sinks.Event {
	events := map[string]sinks.Event{}
	o.tx.each(dropped, sink+"\x00", func(key, value []byte) bool {
		address, ok := strings.CutPrefix(string(key), sink+"\x00")
		if ok {
			events[address] = o.decode(unstamp(value))
		}
		return ok && len(events) < limit
	})
	return events
}

// ForgetDropped undoes KeepDropped.
func (o *Outbox) ForgetDropped(sink, address string) { o.tx.put(dropped, sink+"\x00"+address, nil) }

func (o *Outbox) push(sink string, event []byte, limit int) bool {
	if o.events == nil {
		o.events = map[string][][]byte{}
		o.queued = map[string]int{}
	}
	if len(o.events[sink]) == 0 {
		pending, refused := o.Backlog(sink)
		o.queued[sink] = pending + refused
	}
	if o.queued[sink]+len(o.events[sink]) >= limit {
		return false
	}
	o.events[sink] = append(o.events[sink], event)
	return true
}

// encodeEvent gives the event a random ID, as a counter would repeat itself after a restore.
func (o *Outbox) encodeEvent(kind string, at time.Time, data any) []byte {
	return o.tx.encode(eventHead("evt_"+rand.Text(), kind, at), data)
}

func eventHead(id, kind string, at time.Time) []byte {
	return fmt.Appendf(nil, "%s %s %s ", id, kind, at.UTC().Format(time.RFC3339Nano))
}

func (o *Outbox) decode(value []byte) (e sinks.Event) {
	fields := bytes.SplitN(value, []byte(" "), 4)
	if len(fields) < 4 || e.Timestamp.UnmarshalText(fields[2]) != nil {
		o.tx.fail(damaged(o.tx.store.path, "an event is unreadable"))
		return e
	}
	e.ID = string(fields[0])
	e.Type = string(fields[1])
	e.Data = bytes.Clone(fields[3])
	return e
}

// enqueue appends to a queue, which is a bucket with consecutive keys: added to at its end, taken from at its start.
func enqueue(queues *bolt.Bucket, sink string, events ...[]byte) error {
	q, err := queues.CreateBucketIfNotExists([]byte(sink))
	if err != nil {
		return err
	}
	q.FillPercent = 1
	for _, event := range events {
		n, err := q.NextSequence()
		if err != nil {
			return err
		}
		if err := q.Put(binary.BigEndian.AppendUint64(nil, n), event); err != nil {
			return err
		}
	}
	return nil
}

// dequeue removes up to n events and returns them, valid until the transaction ends.
func dequeue(queues *bolt.Bucket, sink string, n int) ([][]byte, error) {
	q := queues.Bucket([]byte(sink))
	var keys, events [][]byte
	eachQueued(q, n, func(key, event []byte) {
		keys = append(keys, key)
		events = append(events, event)
	})
	for _, key := range keys {
		if err := q.Delete(key); err != nil {
			return nil, err
		}
	}
	return events, nil
}

func eachQueued(q *bolt.Bucket, limit int, fn func(key, event []byte)) {
	if q == nil {
		return
	}
	c := q.Cursor()
	for k, v := c.First(); k != nil && limit > 0; k, v = c.Next() {
		fn(k, v)
		limit--
	}
}

func queueLength(q *bolt.Bucket) (n int) {
	eachQueued(q, 1, func(key, _ []byte) { n = int(q.Sequence()-binary.BigEndian.Uint64(key)) + 1 })
	return n
}

func (o *Outbox) queue(b bucket, sink string) *bolt.Bucket {
	if queues := o.tx.bucket(b); queues != nil {
		return queues.Bucket([]byte(sink))
	}
	return nil
}

// Pending returns the oldest events that a sink has yet to take.
func (o *Outbox) Pending(sink string, limit int) []sinks.Event {
	var events []sinks.Event
	eachQueued(o.queue(outbox, sink), limit, func(_, event []byte) { events = append(events, o.decode(event)) })
	return events
}

// Backlog returns how many events wait for a sink, and how many it has refused.
func (o *Outbox) Backlog(sink string) (pending, refused int) {
	defer guard(o.tx.store.path, &o.tx.err)()
	return queueLength(o.queue(outbox, sink)), queueLength(o.queue(aside, sink))
}

// Sinks lists, in order, the sinks that subscribe or have events waiting.
func (o *Outbox) Sinks() []string {
	var names []string
	for name := range o.Subscriptions() {
		names = append(names, name)
	}
	o.tx.each(outbox, "", func(name, _ []byte) bool {
		if pending, refused := o.Backlog(string(name)); pending+refused > 0 {
			names = append(names, string(name))
		}
		return true
	})
	slices.Sort(names)
	return slices.Compact(names)
}

// Ack removes the first n events of a sink's queue and, if refused, keeps the one
// after them aside. It commits at once, apart from any Tx.
func (s *Store) Ack(sink string, n int, refused bool) error {
	if refused {
		n++
	}
	return s.update(func(tx *bolt.Tx) error {
		events, err := dequeue(outbox.in(tx), sink, n)
		if err != nil || !refused || len(events) < n {
			return err
		}
		return enqueue(aside.in(tx), sink, events[n-1])
	})
}

// Discard drops the events that a sink has refused and, if asked, those that wait
// for it, which no goroutine may be sending. It returns how many there were.
func (s *Store) Discard(sink string, pending bool) (n int, err error) {
	err = s.update(func(tx *bolt.Tx) error {
		for _, b := range []bucket{aside, outbox} {
			if q := b.in(tx).Bucket([]byte(sink)); q != nil && (b == aside || pending) {
				n += queueLength(q)
				if err := b.in(tx).DeleteBucket([]byte(sink)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	return n, err
}
