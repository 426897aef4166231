package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

const mirrorBatch = 2000 // entries in one commit

// A position is how far an edge has mirrored the list, and from which bucket.
type position struct {
	Created  time.Time `json:"created"`
	Revision uint64    `json:"revision"`
	// Written is when the broker stored the latest write that we have had.
	Written time.Time `json:"written,omitzero"`
	// KeptUpTo is what Written was when the bucket lost writes. What it has from before is no newer than ours.
	KeptUpTo time.Time `json:"kept_up_to,omitzero"`
}

// lostBy reports whether the bucket, which ends at end, has lost writes that p has had.
func (p position) lostBy(end position) bool {
	numberedAgain := end.Revision == p.Revision && !p.Written.IsZero() && end.Written.After(p.Written)
	return end.Revision < p.Revision || numberedAgain
}

// mirror keeps the edge's list equal to the hub's. An edge is well enough without
// the broker, so it reports no problem.
func (n *edgeNode) mirror(ctx context.Context, _ []byte, send func(tailer.Chunk) error) error {
	var cursor []byte // Join may have dropped the one that the agent read at its start.
	if err := n.agent.Inspect(func(b *batch.Batch) { cursor = b.Sources.Cursor(sourceName) }); err != nil {
		return err
	}
	var at position
	_ = json.Unmarshal(cursor, &at) // Without one, it starts at the beginning.
	if err := send(tailer.Chunk{CaughtUp: true}); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	background.Go(func() { n.sendHeartbeats(ctx) })
	background.Go(func() { n.audit(ctx) })

	err := n.persist(ctx, func(inTouch func()) error { return n.followBucket(ctx, &at, inTouch) }, func(error) error { return nil })
	if n.once && err != nil {
		n.log.Warn("the list was not brought up to date", "error", err)
		err = nil // The logs must be read all the same.
	}
	return err
}

// bucketEnd returns the position of the last write to the list's bucket.
func (n *Node) bucketEnd(ctx context.Context) (position, error) {
	s, err := n.js.Stream(ctx, "KV_"+listBucket)
	if err != nil {
		return position{}, err
	}
	info := s.CachedInfo()
	return position{Created: info.Created, Revision: info.State.LastSeq, Written: info.State.LastTime}, nil
}

// followBucket follows the bucket until it falls out of step with it.
func (n *edgeNode) followBucket(ctx context.Context, at *position, inTouch func()) error {
	kv, err := n.bucket(ctx, listBucket)
	if err != nil {
		return err
	}
	end, err := n.bucketEnd(ctx)
	if err != nil {
		return err
	}
	c := &copying{edgeNode: n, stored: at, at: *at}
	switch {
	case at.Revision == 0:
		c.at = position{Created: end.Created}
	case !at.Created.Equal(end.Created):
		n.log.Warn("the broker has lost the list; keeping ours until the hub has published it again")
		c.at = position{Created: end.Created}
		c.confirmed = map[string]bool{}
	case at.lostBy(end):
		n.log.Warn("the broker has lost its last writes; keeping ours, and taking what is newer")
		c.at = position{Created: end.Created, Written: at.Written, KeptUpTo: at.Written}
	}
	defer n.mirrored.Store(false)
	updates, stop, err := watchBucket(ctx, kv, jetstream.ResumeFromRevision(c.at.Revision+1))
	if err != nil {
		return err
	}
	defer stop()
	inTouch()

	check := time.NewTicker(checkEvery)
	defer check.Stop()
	for !n.once || c.at.Revision < end.Revision {
		n.mirrored.Store(c.at.Revision >= end.Revision && c.confirmed == nil)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case first, open := <-updates:
			if !open {
				return errors.New("the watch of the list has ended")
			}
			if err := c.apply(first, updates); err != nil {
				return err
			}
			check.Reset(checkEvery)
		case <-check.C: // Nothing has come for a while, so the bucket must have nothing new.
			end, err = n.bucketEnd(ctx)
			if err != nil {
				return err
			}
			if end.Revision > c.at.Revision || c.at.lostBy(end) || !end.Created.Equal(c.at.Created) {
				return errors.New("the watch of the list has stalled")
			}
		}
	}
	return nil
}

// watchBucket returns the writes to a bucket, and a function that the caller must call to end the watch.
func watchBucket(ctx context.Context, kv jetstream.KeyValue, options ...jetstream.WatchOpt) (updates <-chan jetstream.KeyValueEntry, stop func(), _ error) {
	ctx, cancel := context.WithCancel(ctx)
	w, err := kv.WatchAll(ctx, options...)
	if err != nil {
		cancel()
		return nil, nil, err
	}
	stop = func() {
		cancel()
		for range w.Updates() { // The watcher ends only once it is rid of what it holds.
		}
	}
	return w.Updates(), stop, nil
}

// copying is one watch of the list.
type copying struct {
	*edgeNode
	// at is how far the watch has got, and stored the position that was last committed.
	at     position
	stored *position
	// In a bucket that has replaced ours, these are the addresses that the hub has
	// spoken of. Until it has finished, the stored position stays in the old one.
	confirmed map[string]bool
}

// apply commits an update together with those that follow it closely.
func (c *copying) apply(update jetstream.KeyValueEntry, more <-chan jetstream.KeyValueEntry) error {
	entries := map[string]*policy.Entry{}
	whole := false
	forgotten := map[store.Hash]bool{}
	for enough := time.After(20 * time.Millisecond); update != nil; {
		c.at.Revision = update.Revision()
		isNewer := update.Created().After(c.at.KeptUpTo)
		if update.Created().After(c.at.Written) {
			c.at.Written = update.Created()
		}
		whole = whole || update.Key() == wholeKey && update.Operation() == jetstream.KeyValuePut
		if hash, ok := forgottenBy(update.Key()); ok && isNewer {
			forgotten[hash] = true
		} else if key, ok := addressOf(update.Key()); ok && isNewer {
			entries[key] = entryOf(update)
			if c.confirmed != nil {
				c.confirmed[key] = true
			}
		}
		update = nil
		if len(entries)+len(forgotten) < mirrorBatch {
			select {
			case update = <-more:
			case <-enough:
			}
		}
	}
	if len(forgotten) > 0 {
		if err := list.Erase(c.agent.Update, forgotten); err != nil {
			return err
		}
	}
	if whole && c.confirmed != nil {
		if err := c.dropUnconfirmed(); err != nil {
			return err
		}
		c.confirmed = nil
	}
	if c.confirmed != nil {
		return c.commit(entries, *c.stored)
	}
	return c.commit(entries, c.at)
}

func (c *copying) commit(entries map[string]*policy.Entry, at position) error {
	cursor, err := json.Marshal(at)
	if err != nil {
		return err
	}
	err = c.agent.Update(func(b *batch.Batch) error {
		for key, e := range entries {
			list.Mirror(b, key, e)
		}
		b.Sources.SetCursor(sourceName, cursor)
		return nil
	})
	if err == nil {
		*c.stored = at
	}
	return err
}

// dropUnconfirmed removes what the hub removed while its word could not reach us.
func (c *copying) dropUnconfirmed() error {
	return c.read.EachEntries(func(entries []*policy.Entry) error {
		none := map[string]*policy.Entry{}
		for _, e := range entries {
			if !c.confirmed[e.Recipient] {
				none[e.Recipient] = nil
			}
		}
		return c.commit(none, *c.stored)
	})
}
