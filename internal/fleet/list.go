package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	// Three keys in the list's bucket are no address's, as those have no dot: the ID of
	// the hub that has put its whole list there, how far that list had got, and the
	// serial of the last write that the hub has on record.
	wholeKey   = "list.whole"
	versionKey = "list.version"
	serialKey  = "list.serial"
	// A key of this prefix and a store.Hash asks the edges to erase an address.
	forgetPrefix = "forget."
)

// publishWhole makes the bucket equal to the list if it is new, was another hub's,
// has lost writes, or is ahead of a state that has been restored.
func (n *hubNode) publishWhole(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.whole = false
	kv, err := n.bucket(ctx, listBucket)
	if err != nil {
		return err
	}
	marks := map[string]string{}
	for _, key := range []string{wholeKey, versionKey, serialKey} {
		if entry, err := kv.Get(ctx, key); err == nil {
			marks[key] = string(entry.Value())
		} else if !errors.Is(err, jetstream.ErrKeyNotFound) {
			return err
		}
	}
	own, err := n.read.Fleet()
	if err != nil {
		return err
	}
	end, err := n.bucketEnd(ctx)
	if err != nil {
		return err
	}
	version, _ := strconv.ParseUint(marks[versionKey], 10, 64)
	serial, _ := strconv.ParseUint(marks[serialKey], 10, 64)
	ours := marks[wholeKey] == own.ID
	// A hub of the first release writes no serial, so the version is asked too.
	restored := ours && (serial > own.Published.Serial || version > n.startVersion)
	sameBucket := end.Created.Equal(own.Published.Created)
	lostWrites := sameBucket && end.Revision < own.Published.Revision
	if restored {
		since := own.Published.Revision
		if !sameBucket {
			since = 0
		}
		if err := n.reconcile(ctx, kv, since); err != nil {
			return err
		}
	}
	if !ours || restored || !sameBucket || lostWrites {
		if err := n.rewrite(ctx, kv, own.ID, lostWrites); err != nil {
			return err
		}
	}
	n.startVersion = math.MaxUint64
	n.whole = true
	return nil
}

// rewrite publishes every address that the list or the bucket has. A bucket that has
// lost writes would use their revisions again, which edges have passed, so it must be
// replaced: edges of every release read a new one from its start.
func (n *hubNode) rewrite(ctx context.Context, kv jetstream.KeyValue, id string, replace bool) error {
	names, err := kv.Keys(ctx)
	if err != nil && !errors.Is(err, jetstream.ErrNoKeysFound) {
		return err
	}
	if replace {
		n.log.Warn("the broker has lost its last writes; publishing the list again")
		if err := n.js.DeleteKeyValue(ctx, listBucket); err != nil {
			return err
		}
		kv, err = n.bucket(ctx, listBucket)
		if err != nil {
			return err
		}
	}
	if err := kv.Delete(ctx, wholeKey); err != nil { // It is put back when the bucket is whole again.
		return err
	}
	for some := range slices.Chunk(names, mirrorBatch) {
		keys := map[string]bool{}
		var markers []string
		for _, name := range some {
			if key, ok := addressOf(name); ok {
				keys[key] = true
			} else if replace && strings.HasPrefix(name, forgetPrefix) {
				markers = append(markers, name)
			}
		}
		if _, err := n.publish(ctx, keys, markers...); err != nil {
			return err
		}
	}
	err = n.read.EachEntries(func(entries []*policy.Entry) error {
		keys := map[string]bool{}
		for _, e := range entries {
			keys[e.Recipient] = true
		}
		_, err := n.publish(ctx, keys)
		return err
	})
	if err != nil {
		return err
	}
	if _, err := kv.Put(ctx, wholeKey, []byte(id)); err != nil {
		return err
	}
	end, err := n.bucketEnd(ctx)
	if err != nil {
		return err
	}
	return n.recordWrite(ctx, func(p *store.Published) {
		p.Created = end.Created
		p.Revision = end.Revision
	})
}

// recordWrite commits how far the bucket has got, and only then gives it the serial.
func (n *hubNode) recordWrite(ctx context.Context, set func(*store.Published)) error {
	var serial uint64
	err := n.agent.Update(func(b *batch.Batch) error {
		published := &b.Fleet().Published
		set(published)
		// Serials follow the clock, so that a restored hub uses none again.
		published.Serial = max(published.Serial+1, uint64(b.Now.UnixMicro()))
		serial = published.Serial
		return nil
	})
	if err != nil {
		return err
	}
	_, err = n.js.Publish(ctx, "$KV."+listBucket+"."+serialKey, strconv.AppendUint(nil, serial, 10))
	return err
}

// checkBucket fails if the bucket lacks a write that is on record. The caller holds n.mu.
func (n *hubNode) checkBucket(ctx context.Context) error {
	own, err := n.read.Fleet()
	if err != nil {
		return err
	}
	end, err := n.bucketEnd(ctx)
	if err != nil {
		return err
	}
	if !end.Created.Equal(own.Published.Created) || end.Revision < own.Published.Revision {
		return errors.New("the broker has lost some of the list")
	}
	return nil
}

// publishEntries takes events only as word of which addresses have changed.
func (n *hubNode) publishEntries(ctx context.Context, events []sinks.Event) (int, error) {
	keys := map[string]bool{}
	var forgotten []string
	for _, e := range events {
		var entry struct{ Recipient string }
		if e.Type == batch.Forgotten {
			forgotten = append(forgotten, forgetPrefix+string(e.Data))
		} else if err := json.Unmarshal(e.Data, &entry); err == nil && entry.Recipient != "" {
			keys[entry.Recipient] = true
		}
	}
	if err := n.publishChanges(ctx, keys, forgotten...); err != nil {
		return 0, err
	}
	return len(events), nil
}

// publishChanges calls publish, unless the bucket is not whole, and records the write.
func (n *hubNode) publishChanges(ctx context.Context, keys map[string]bool, markers ...string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.connected(); err != nil {
		return err
	} else if !n.whole {
		return errors.New("not yet the fleet's hub")
	}
	if err := n.checkBucket(ctx); err != nil {
		return err
	}
	revision, err := n.publish(ctx, keys, markers...)
	if err != nil {
		return err
	}
	return n.recordWrite(ctx, func(p *store.Published) { p.Revision = max(p.Revision, revision) })
}

// publish makes the bucket say of some addresses what the list says now, puts some
// marker keys, and returns the last revision. The caller holds n.mu.
func (n *hubNode) publish(ctx context.Context, keys map[string]bool, markers ...string) (revision uint64, err error) {
	listVersion, err := n.read.ListVersion()
	if err != nil {
		return 0, err
	}
	messages := []*nats.Msg{putMessage(versionKey, strconv.AppendUint(nil, listVersion, 10))}
	for key := range keys {
		m, err := n.entryMessage(key)
		if err != nil {
			return 0, err
		}
		messages = append(messages, m)
	}
	for _, marker := range markers {
		messages = append(messages, putMessage(marker, nil))
	}
	var acks []jetstream.PubAckFuture
	for _, m := range messages {
		ack, err := n.js.PublishMsgAsync(m) // The bucket's own Put waits for each in turn.
		if err != nil {
			return 0, err
		}
		acks = append(acks, ack)
	}
	for _, ack := range acks {
		select {
		case stored := <-ack.Ok():
			revision = stored.Sequence
		case err := <-ack.Err():
			return 0, fmt.Errorf("publish the list: %w", err)
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	return revision, nil
}

func putMessage(name string, value []byte) *nats.Msg {
	m := nats.NewMsg("$KV." + listBucket + "." + name)
	m.Data = value
	return m
}

// entryMessage returns the write for an address. An entry that is too long for the broker goes without its evidence.
func (n *hubNode) entryMessage(key string) (*nats.Msg, error) {
	e, err := n.read.Entry(key)
	if err != nil {
		return nil, err
	}
	m := putMessage(keyEncoding.EncodeToString([]byte(key)), nil)
	if e == nil {
		m.Header.Set("KV-Operation", "DEL")
		return m, nil
	}
	m.Data, err = json.Marshal(e)
	if len(m.Data) > n.maxPayload() {
		e.Evidence = nil
		m.Data, err = json.Marshal(e)
	}
	return m, err
}

// entryOf is the reverse of entryMessage. What is no entry counts as a deletion.
func entryOf(update jetstream.KeyValueEntry) *policy.Entry {
	var e policy.Entry
	if json.Unmarshal(update.Value(), &e) != nil || !e.State.Valid() {
		return nil
	}
	return &e
}

// forgottenBy returns the address that a key asks to erase, if it is such a key.
func forgottenBy(name string) (store.Hash, bool) {
	number, ok := strings.CutPrefix(name, forgetPrefix)
	hash, _ := strconv.ParseUint(number, 10, 64)
	return store.Hash(hash), ok
}
