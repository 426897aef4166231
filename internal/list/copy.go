package list

import (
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
	case e != nil && (old == nil || old.State != e.State || old.Class != e.Class || old.Provisional && e.Permanent()):
		announceEntry(b, e, e.CreatedAt)
	case e == nil && old != nil:
		emitRemoval(b, old, views(b, old), b.Now, causeHub)
	}
}
