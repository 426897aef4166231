package list

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// Merge takes in what another host knew of an address.
func (l *List) Merge(b *batch.Batch, address string, theirs policy.RecipientState, by string) {
	key, ok := policy.Key(address)
	if !ok {
		return
	}
	e := theirs.Entry
	removedAt := overruled(b, key)
	for i := range theirs.Strikes {
		s := &theirs.Strikes[i]
		s.Cleared = s.Cleared || !s.At.After(removedAt)
	}
	state := b.Recipients.Get(key)
	state.Merge(theirs)
	b.Recipients.Set(key, state)
	if e == nil {
		return
	}
	e.Recipient = key
	err := l.complete(e, b.Now)
	stale := e.Expired(b.Now) || e.Rank() != policy.RankPerson && !e.CreatedAt.After(removedAt)
	if err == nil && !stale && !state.Entry.Outweighs(e) {
		l.put(b, e, by)
		return
	}
	if err == nil && !stale && e.Rank() == policy.RankPerson {
		confirm(b, state, e.Source, by)
	}
	b.Emit(batch.EntryChanged, b.Now, e) // The other host gets our word on it in return.
}

// Mirror makes the entry of an address the one that another host has decided on,
// where nil is none.
func Mirror(b *batch.Batch, key string, e *policy.Entry) {
	if e != nil && e.Expired(b.Now) {
		e = nil
	}
	state := b.Recipients.Get(key)
	old := state.Entry
	keepShare(b, old, e)
	state.Entry = e
	b.Recipients.Set(key, state)
	switch {
	case e != nil && isNews(old, e):
		announceEntry(b, e, e.CreatedAt)
	case e == nil && old != nil:
		emitRemoval(b, old, views(b, old), b.Now, causeHub)
	}
}

// isNews reports whether a sink that knows of old, which may be nil, must be told of e.
func isNews(old, e *policy.Entry) bool {
	return old == nil || old.State != e.State || old.Class != e.Class || old.Provisional && e.Permanent()
}

// Reconcile brings a restored hub and its sinks to agree on an address. Ours is the
// entry in force, and told the one that was last made known, at toldAt; either may
// be nil. It reports whether the restore has cost the address its entry.
func Reconcile(b *batch.Batch, key string, ours, told *policy.Entry, toldAt time.Time) (dropped bool) {
	switch {
	case ours == nil && told == nil:
	case ours == nil:
		announceRemoval(b, told, b.Now, causeHub, "")
		return !told.Expired(b.Now)
	case told == nil && toldAt.After(ours.CreatedAt):
		state := b.Recipients.Get(key)
		state.Clear()
		b.Recipients.Set(key, state)
		b.Recipients.SetOverruled(key, toldAt)
		// The sinks may not have heard of it before their queues went back too.
		announceRemoval(b, ours, toldAt, causeHub, "")
	case isNews(told, ours), ours.Permanent() != told.Permanent():
		announceEntry(b, ours, b.Now)
	}
	return false
}
