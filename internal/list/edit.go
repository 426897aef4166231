package list

import (
	"cmp"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// maxNote is in characters.
const maxNote = 1000

// complete checks an entry that a person gives, and fills in what it leaves out.
func (l *List) complete(e *policy.Entry, now time.Time) error {
	key, err := policy.ParseKey(e.Recipient)
	if err != nil {
		return err
	}
	e.Recipient = key
	e.State = cmp.Or(e.State, policy.Suppressed)
	e.Source = cmp.Or(e.Source, policy.Import)
	e.Reason = cmp.Or(e.Reason, classifier.ReasonUnknown)
	e.Class = e.Reason.Class()
	e.CreatedAt = batch.Storable(e.CreatedAt, now)
	stockWords := false
	if e.Evidence != nil {
		e.Evidence.Time = batch.Storable(e.Evidence.Time, now)
		stockWords = l.rules.RestsOnStockWords(e.Evidence.Verdict, e.Evidence.EnhancedCode)
	}
	// This follows from the other fields, so an export need not carry it.
	e.Provisional = e.Source == policy.Automatic && e.Class == classifier.Hard && e.ExpiresAt != nil
	e.ProvisionalReason = ""
	if e.Provisional {
		e.ProvisionalReason = cmp.Or(policy.DoubtAbout(e.Reason, stockWords), policy.DoubtNoWitness)
	}
	switch {
	case l.policy.Protects(e.Recipient):
		return fault.Invalidf("%s is in never_suppress; take it out of there to list it", e.Recipient)
	case e.ExpiresAt != nil && batch.Storable(*e.ExpiresAt, time.Time{}).IsZero():
		return fault.Invalidf("expires_at is out of range; leave it out for an entry without end")
	case !e.State.Valid():
		return fault.Invalidf("state %q is neither suppressed nor paused", e.State)
	case !e.Source.Valid():
		return fault.Invalidf("source %q is not one of automatic, manual, import", e.Source)
	case e.Class == "" || e.Class == classifier.Delivered:
		return fault.Invalidf("%q is not a reason for failure, such as user_unknown; free text goes in the note", e.Reason)
	case len([]rune(e.Note)) > maxNote:
		return fault.Invalidf("the note is over %d characters long", maxNote)
	}
	return nil
}

// Add lists an address at a person's word, and returns the entry in force. An entry
// that lasts as long already keeps its evidence and its end, takes the note, and
// is a person's from then on.
func (l *List) Add(b *batch.Batch, e *policy.Entry, by string) (*policy.Entry, error) {
	e.Source = policy.Manual
	if err := l.complete(e, b.Now); err != nil {
		return nil, err
	}
	if e.Expired(b.Now) {
		return nil, fault.Invalidf("expires_at is in the past")
	}
	state := b.Recipients.Get(e.Recipient)
	if old := state.Entry; !old.Outweighs(e) {
		if old.Rank() == policy.RankProvisional && e.Reason == classifier.ReasonUnknown {
			e.Class = old.Class
			e.Reason = old.Reason
			e.Evidence = old.Evidence
		}
		l.put(b, e, by)
		return e, nil
	}
	if state.Entry.Mark != nil {
		// Undoing an import must not take back what a person has said since.
		state.Entry.Mark = nil
		b.Recipients.Set(e.Recipient, state)
	}
	confirm(b, state, e.Source, by)
	if e.Note != "" && e.Note != state.Entry.Note {
		state.Entry.Note = e.Note
		amend(b, state, store.Record{What: "noted", By: by, Note: e.Note})
	}
	return state.Entry, nil
}

// put puts an entry on the list in place of any other.
func (l *List) put(b *batch.Batch, e *policy.Entry, by string) {
	l.putSilently(b, b.Recipients.Get(e.Recipient), e)
	b.Trail.Add(e.Recipient, addedRecord(b, e, by))
	announceEntry(b, e, b.Now)
}

func addedRecord(b *batch.Batch, e *policy.Entry, by string) store.Record {
	return store.Record{At: b.Now, What: "added", State: e.State, By: by, Note: e.Note}
}

// putSilently is like put for an address whose state has been read, and leaves the trail and the sinks to the caller.
func (l *List) putSilently(b *batch.Batch, state policy.RecipientState, e *policy.Entry) {
	keepShare(b, state.Entry, e)
	state.Entry = e
	if e.Provisional && state.FirstBounce == nil {
		l.policy.RememberBounce(&state, e.CreatedAt, b.Now)
	}
	b.Recipients.Set(e.Recipient, state)
	b.Review.Set(e.Recipient, nil)
}

// confirm makes an entry a person's, so that nothing automatic takes it away.
func confirm(b *batch.Batch, state policy.RecipientState, source policy.Source, by string) {
	if state.Entry.Rank() == policy.RankPerson {
		return
	}
	state.Entry.Source = source
	state.Entry.Provisional = false
	state.Entry.ProvisionalReason = ""
	b.Review.Set(state.Entry.Recipient, nil)
	amend(b, state, store.Record{What: "confirmed", By: by})
}

// amend stores a change to an entry that leaves its address as listed as it was.
func amend(b *batch.Batch, state policy.RecipientState, why store.Record) {
	why.At = b.Now
	b.Recipients.Set(state.Entry.Recipient, state)
	b.Trail.Add(state.Entry.Recipient, why)
	b.Emit(batch.EntryChanged, b.Now, state.Entry)
}
