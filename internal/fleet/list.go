package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/sinks"
)

// publishWhole makes the bucket equal to the list if it is new, was another hub's,
// or is ahead of a state that has been restored.
func (n *Node) publishWhole(ctx context.Context) error {
	kv, err := n.bucket(ctx, listBucket)
	if err != nil {
		return err
	}
	var values [2]string
	for i, key := range []string{wholeKey, versionKey} {
		if entry, err := kv.Get(ctx, key); err == nil {
			values[i] = string(entry.Value())
		} else if !errors.Is(err, jetstream.ErrKeyNotFound) {
			return err
		}
	}
	own, err := n.read.Fleet()
	if err != nil {
		return err
	}
	id := own.ID
	if version, _ := strconv.ParseUint(values[1], 10, 64); values[0] == id && version <= n.hub.startVersion {
		n.hub.startVersion = math.MaxUint64
		return nil
	}
	if err := kv.Delete(ctx, wholeKey); err != nil { // Until it is whole again.
		return err
	}
	names, err := kv.Keys(ctx)
	if err != nil && !errors.Is(err, jetstream.ErrNoKeysFound) {
		return err
	}
	for some := range slices.Chunk(names, mirrorBatch) {
		keys := map[string]bool{}
		for _, name := range some {
			if key, ok := addressOf(name); ok {
				keys[key] = true
			}
		}
		if err := n.publish(ctx, keys); err != nil {
			return err
		}
	}
	err = n.read.EachEntries(func(entries []*policy.Entry) error {
		keys := map[string]bool{}
		for _, e := range entries {
			keys[e.Recipient] = true
		}
		return n.publish(ctx, keys)
	})
	if err == nil {
		_, err = kv.Put(ctx, wholeKey, []byte(id))
	}
	if err == nil {
		n.hub.startVersion = math.MaxUint64
	}
	return err
}

// publishEntries takes events only as word of which addresses have changed.
func (n *Node) publishEntries(ctx context.Context, events []sinks.Event) (int, error) {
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
	if err := n.publish(ctx, keys, forgotten...); err != nil {
		return 0, err
	}
	return len(events), nil
}

// publish makes the bucket say of some addresses what the list says now, and puts some marker keys.
func (n *Node) publish(ctx context.Context, keys map[string]bool, markers ...string) error {
	n.hub.mu.Lock()
	defer n.hub.mu.Unlock()
	if err := n.connected(); err != nil {
		return err
	} else if !n.hub.claimed {
		return errors.New("not yet the fleet's hub")
	}
	listVersion, err := n.read.ListVersion()
	if err != nil {
		return err
	}
	version, err := n.js.PublishAsync("$KV."+listBucket+"."+versionKey, strconv.AppendUint(nil, listVersion, 10))
	if err != nil {
		return err
	}
	acks := []jetstream.PubAckFuture{version}
	for key := range keys {
		e, err := n.read.Entry(key)
		m := nats.NewMsg("$KV." + listBucket + "." + keyEncoding.EncodeToString([]byte(key)))
		if e == nil {
			m.Header.Set("KV-Operation", "DEL")
		} else {
			m.Data, err = json.Marshal(e)
		}
		if err != nil {
			return err
		}
		ack, err := n.js.PublishMsgAsync(m) // The bucket's own Put waits for each in turn.
		if err != nil {
			return err
		}
		acks = append(acks, ack)
	}
	for _, marker := range markers {
		ack, err := n.js.PublishAsync("$KV."+listBucket+"."+marker, nil)
		if err != nil {
			return err
		}
		acks = append(acks, ack)
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return fmt.Errorf("publish the list: %w", err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
