package fleet

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// reconcile is for a hub that was restored from a backup. The bucket shows what the
// sinks were told after that backup, whose last word to it had a given revision.
// Removals and erasures since then stand, as they may be a living customer's. In all
// else the backup stands, and the sinks are told.
func (n *hubNode) reconcile(ctx context.Context, kv jetstream.KeyValue, since uint64) error {
	n.log.Warn("the state is older than the fleet's list; keeping the removals that were made since")
	spokenOf := map[store.Hash]bool{}
	forgotten := map[store.Hash]bool{}
	var unlisted []string
	dropped := 0
	err := eachInBucket(ctx, kv, func(updates []jetstream.KeyValueEntry) error {
		return n.agent.Update(func(b *batch.Batch) error {
			for _, update := range updates {
				key, isAddress := addressOf(update.Key())
				if isAddress {
					spokenOf[store.HashOf(key)] = true
				}
				if update.Revision() <= since {
					continue
				}
				if hash, ok := forgottenBy(update.Key()); ok {
					forgotten[hash] = true
				}
				if !isAddress {
					continue
				}
				if list.Reconcile(b, key, n.read.InForce(b.Tx, key), entryOf(update), update.Created()) {
					dropped++
				}
				if b.Recipients.Get(key).Entry == nil {
					unlisted = append(unlisted, key)
				}
			}
			if dropped > 0 {
				alertRestored(b, dropped)
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	if err := n.forgetAgain(forgotten, unlisted); err != nil {
		return err
	}
	// A bucket that was made anew has no trace of what was removed before, or when.
	return n.read.EachEntries(func(entries []*policy.Entry) error {
		return n.agent.Update(func(b *batch.Batch) error {
			for _, e := range entries {
				if !spokenOf[store.HashOf(e.Recipient)] {
					list.Reconcile(b, e.Recipient, n.read.InForce(b.Tx, e.Recipient), nil, time.Time{})
				}
			}
			return nil
		})
	})
}

// forgetAgain erases some addresses, of which the bucket names those that were listed.
func (n *hubNode) forgetAgain(forgotten map[store.Hash]bool, unlisted []string) error {
	if len(forgotten) == 0 {
		return nil
	}
	named := slices.DeleteFunc(unlisted, func(key string) bool { return !forgotten[store.HashOf(key)] })
	if _, err := list.Remove(n.agent.Update, named, true, ""); err != nil {
		return err
	}
	return list.Erase(n.agent.Update, forgotten)
}

// eachInBucket calls fn with the last word on every key, some at a time.
func eachInBucket(ctx context.Context, kv jetstream.KeyValue, fn func([]jetstream.KeyValueEntry) error) error {
	updates, stop, err := watchBucket(ctx, kv)
	if err != nil {
		return err
	}
	defer stop()
	var some []jetstream.KeyValueEntry
	for {
		select {
		case <-time.After(3 * requestTimeout):
			return errors.New("the reading of the list has stalled")
		case update, open := <-updates:
			if !open {
				return errors.New("the reading of the list has ended early")
			} else if update == nil { // This marks the end of what was there at the start.
				return fn(some)
			}
			some = append(some, update)
		}
		if len(some) == mirrorBatch {
			if err := fn(some); err != nil {
				return err
			}
			some = nil
		}
	}
}
