package list

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// A sink that is limited to some senders hears only of the entries in which it has a share. It has
// one if its senders' mail is the entry's evidence, or has failed at the address while that was listed.

// announceEntry makes it known that an entry is new or stronger.
func announceEntry(b *batch.Batch, e *policy.Entry, at time.Time) {
	b.Emit(sinks.SuppressionAdded, at, e)
	for sink, view := range views(b, e) {
		b.EmitTo(sink, sinks.SuppressionAdded, at, view)
	}
}

// announceRemoval makes it known that an entry has left the list, and puts that on its trail.
func announceRemoval(b *batch.Batch, e *policy.Entry, at time.Time, cause, by string) {
	emitRemoval(b, e, views(b, e), at, cause)
	b.Trail.Add(e.Recipient, store.Record{At: at, What: "removed", Note: cause, By: by})
}

func emitRemoval(b *batch.Batch, e *policy.Entry, views map[string]*policy.Entry, at time.Time, cause string) {
	b.Emit(sinks.SuppressionRemoved, at, batch.Removal{Entry: e, Cause: cause})
	for sink, view := range views {
		b.EmitTo(sink, sinks.SuppressionRemoved, at, batch.Removal{Entry: view, Cause: cause})
	}
	b.Recipients.SetShares(e.Recipient, nil)
}

// views returns, by sink, what the sinks that are limited to some senders see of an entry.
func views(b *batch.Batch, e *policy.Entry) map[string]*policy.Entry {
	if len(b.Outbox.Senders()) == 0 {
		return nil
	}
	shares := b.Recipients.Shares(e.Recipient)
	all := map[string]*policy.Entry{}
	for sink, senders := range b.Outbox.Senders() {
		if view := senders.View(e, shares); view != nil {
			all[sink] = view
		}
	}
	return all
}

// keepShare sees that whoever sent the evidence of old keeps their share in the address
// when e takes its place. Either may be nil.
func keepShare(b *batch.Batch, old, e *policy.Entry) {
	if old != nil && e != nil && old.Evidence != e.Evidence {
		addShare(b, e, old.Evidence)
	}
}

// addShare records a failure if it gives some sinks a share in an entry, and returns those.
func addShare(b *batch.Batch, e *policy.Entry, failure *parsers.Attempt) (gained []string) {
	var shares []*parsers.Attempt
	for sink, senders := range b.Outbox.Senders() {
		if !senders.Sent(failure) {
			continue
		}
		shares = b.Recipients.Shares(e.Recipient)
		if senders.View(e, shares) == nil {
			gained = append(gained, sink)
		}
	}
	if gained != nil {
		b.Recipients.SetShares(e.Recipient, append(slices.Clip(shares), failure))
	}
	return gained
}

// share tells the sinks of a failure's sender that its recipient has the entry e, unless they
// had a share in old, which is what the entry was before the failure.
func share(b *batch.Batch, in *batch.Input, old, e *policy.Entry) {
	if old == nil || e == nil || e.Expired(in.Clock) {
		return
	}
	for _, sink := range addShare(b, old, in.Attempt) {
		view := b.Outbox.Senders()[sink].View(e, []*parsers.Attempt{in.Attempt})
		b.EmitTo(sink, sinks.SuppressionAdded, in.At, view)
	}
}

// earnsShare reports whether an attempt is a failure that concerns its recipient.
func earnsShare(a *parsers.Attempt, d policy.Decision) bool {
	if !policy.AffectsList(a) || a.Class == classifier.Delivered || a.Class == classifier.Block {
		return false
	}
	return a.Status != classifier.StatusDeferred || d.Outcome == policy.Struck
}

// ApplyRefusal takes a mail that our own server has refused for being to a listed address. It
// is no evidence, but where the list is enforced, it is the only bounce that a second sender gets.
func ApplyRefusal(b *batch.Batch, in *batch.Input) {
	if in.Key != "" && len(b.Outbox.Senders()) > 0 {
		e := b.Recipients.Get(in.Key).Entry
		share(b, in, e, e)
	}
}
