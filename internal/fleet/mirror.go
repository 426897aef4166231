package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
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
}

// mirror keeps the edge's list equal to the hub's. An edge is well enough without
// the broker, so it reports no problem.
func (n *Node) mirror(ctx context.Context, _ []byte, send func(tailer.Chunk) error) error {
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
	var beating sync.WaitGroup
	defer beating.Wait()
	defer stop()
	beating.Go(func() { n.beat(ctx) })

	err := n.persist(ctx, func(ok func()) error { return n.watch(ctx, &at, ok) }, func(error) error { return nil })
	if n.once && err != nil {
		n.log.Warn("the list was not brought up to date", "error", err)
		err = nil // The logs must be read all the same.
	}
	return err
}

func (n *Node) listState(ctx context.Context) (position, error) {
	s, err := n.js.Stream(ctx, "KV_"+listBucket)
	if err != nil {
		return position{}, err
	}
	return position{s.CachedInfo().Created, s.CachedInfo().State.LastSeq}, nil
}

// watch follows the bucket until it falls out of step with it.
func (n *Node) watch(ctx context.Context, at *position, ok func()) error {
	kv, err := n.bucket(ctx, listBucket)
	if err != nil {
		return err
	}
	end, err := n.listState(ctx)
	if err != nil {
		return err
	}
	c := &copying{Node: n, stored: at, at: position{end.Created, at.Revision}}
	if at.Revision > 0 && !at.Created.Equal(end.Created) {
		n.log.Warn("the broker has lost the list; keeping ours until the hub has published it again")
		c.at.Revision, c.confirmed = 0, map[string]bool{}
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	w, err := kv.WatchAll(ctx, jetstream.ResumeFromRevision(c.at.Revision+1))
	if err != nil {
		return err
	}
	defer func() {
		stop()
		for range w.Updates() { // The watcher ends only once it is rid of what it holds.
		}
	}()
	ok()

	check := time.NewTicker(checkEvery)
	defer check.Stop()
	for !n.once || c.at.Revision < end.Revision {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case first, open := <-w.Updates():
			if !open {
				return errors.New("the watch of the list has ended")
			}
			if err := c.apply(first, w.Updates()); err != nil {
				return err
			}
			check.Reset(checkEvery)
		case <-check.C: // Nothing has come for a while. Is there nothing?
			if end, err = n.listState(ctx); err != nil {
				return err
			} else if end.Revision > c.at.Revision || !end.Created.Equal(c.at.Created) {
				return errors.New("the watch of the list has stalled")
			}
		}
	}
	return nil
}

// copying is one watch of the list.
type copying struct {
	*Node
	at     position
	stored *position
	// In a bucket that has replaced ours, these are the addresses that the hub has
	// spoken of. Until it has finished, the stored position stays in the old one.
	confirmed map[string]bool
}

// apply commits an update together with those that follow it closely.
func (c *copying) apply(update jetstream.KeyValueEntry, more <-chan jetstream.KeyValueEntry) error {
	entries, whole := map[string]*policy.Entry{}, false
	forgotten := map[store.Hash]bool{}
	for enough := time.After(20 * time.Millisecond); update != nil; {
		c.at.Revision = update.Revision()
		whole = whole || update.Key() == wholeKey && update.Operation() == jetstream.KeyValuePut
		if number, ok := strings.CutPrefix(update.Key(), forgetPrefix); ok {
			hash, _ := strconv.ParseUint(number, 10, 64)
			forgotten[store.Hash(hash)] = true
		} else if key, ok := addressOf(update.Key()); ok {
			var e *policy.Entry
			if json.Unmarshal(update.Value(), &e) != nil || e != nil && !e.State.Valid() { // As for a deletion.
				e = nil
			}
			entries[key] = e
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
