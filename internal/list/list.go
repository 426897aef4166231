// Package list is the only code that writes a recipient's state.
//
// Whatever changes an address changes its entry, its trail, its place in review
// and the sinks' queues together, in the batch that it is handed. The rules are in
// package policy. This package gathers the facts for them, and carries out what they decide.
package list

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// These say why an entry was removed.
const (
	causeDelivered = "delivered"
	causeExpired   = "expired"
	causeManual    = "manual"
	causeHub       = "hub"
	causeBrake     = "brake"
)

// A removal is the data of a suppression.removed event.
type removal struct {
	*policy.Entry
	Cause string `json:"cause"`
}

// A List applies one configuration. Only the holder of the batch may use it.
type List struct {
	config *config.Config
	policy *policy.Policy
	brake  *policy.Brake // nil until rebuildBrakeOnce
	// merged says that attempts come from several hosts, in no fixed order.
	merged bool
}

// New returns the list of a single host or a hub.
func New(cfg *config.Config) *List {
	return &List{config: cfg, policy: policy.New(cfg.Policy), merged: cfg.Fleet.Role == "hub"}
}

// Apply adds to the batch what a remote attempt means for its recipient. A delivery
// goes on the trail only if it changes something or, as the caller knows, ends a failure.
func (l *List) Apply(b *batch.Batch, in *batch.Input, endsFailure bool) {
	if l.merged {
		b.Recent.Load(l.config.Fleet.ReorderWindow.Duration, l.config.Fleet.ReorderLimit)
	}
	delivered := in.Class == classifier.Delivered
	if delivered {
		l.noteDelivery(b, in)
	}
	brake := l.checkBrake(b, in)
	if delivered && !endsFailure && !b.Recipients.DeliveryMayMatter(in.Key) {
		return
	}

	facts := l.facts(b, in)
	facts.Braked = brake != ""
	state := b.Recipients.Get(in.Key)
	d := l.policy.Decide(in.Key, &state, in.Attempt, facts)
	if d.Changed() {
		b.Recipients.Set(in.Key, state)
	}
	if d.Expired != nil {
		announceRemoval(b, d.Expired, *d.Expired.ExpiresAt, causeExpired, "")
	}
	if !delivered || endsFailure || d.Changed() {
		record := store.Record{At: in.At, What: string(in.Status), Outcome: d.Outcome, Origin: in.Origin, Attempt: in.Attempt}
		if d.Added != nil {
			record.State = d.Added.State
		}
		b.Trail.Add(in.Key, record)
	}
	if d.Lifted != nil {
		announceRemoval(b, d.Lifted, in.At, causeDelivered, "")
	}
	if d.Added != nil {
		b.Emit(sinks.SuppressionAdded, in.At, d.Added)
		if !in.Past {
			b.Tally.AddEntry(d.Added, b.Now.Sub(in.At))
		}
	} else if d.Changed() && state.Entry != nil {
		b.Emit(batch.EntryChanged, in.At, state.Entry)
	}
	updateReview(b, in, d, brake)
}

func (l *List) facts(b *batch.Batch, in *batch.Input) policy.Facts {
	f := policy.Facts{At: in.At, Now: b.Now, LastDelivery: b.Totals().LastDelivery, Merged: l.merged}
	if in.Class == classifier.Delivered {
		return f
	}
	f.Overruled = overruled(b, in.Key)
	if in.Reason == classifier.DomainUnknown {
		f.DomainDelivered, _ = b.Domains.Deliveries(policy.Domain(in.Key), in.At, b.Now.Add(batch.MaxAhead))
	}
	if l.merged {
		f.Delivered = b.Recent.Last(in.Key)
	}
	return f
}

func (l *List) noteDelivery(b *batch.Batch, in *batch.Input) {
	b.Totals().LastDelivery = in.At
	if l.merged && policy.AffectsList(in.Attempt) {
		at := in.At
		if latest := b.Now.Add(time.Hour); at.After(latest) { // One date ahead must not void all strikes.
			at = latest
		}
		b.Recent.Add(in.Key, at)
	}
	for _, scope := range policy.Scopes(make([]string, 0, 2), in.Key, in.Attempt) {
		b.Domains.AddDelivery(scope, in.At, l.config.Brake.Window.Duration, l.config.Brake.Deliveries)
	}
}

// announceRemoval makes it known that an entry has left the list.
func announceRemoval(b *batch.Batch, e *policy.Entry, at time.Time, cause, by string) {
	b.Emit(sinks.SuppressionRemoved, at, removal{e, cause})
	b.Trail.Add(e.Recipient, store.Record{At: at, What: "removed", Note: cause, By: by})
}

// Expire drops some of the entries and strikes that have run out, and reports
// whether there are more. It finds those only once the batch is committed.
func Expire(b *batch.Batch) (more bool) {
	const perBatch = 5000
	keys := b.Recipients.Due(perBatch)
	for _, key := range keys {
		state := b.Recipients.Get(key)
		expired := state.Expire(b.Now)
		b.Recipients.Set(key, state)
		if expired != nil {
			announceRemoval(b, expired, *expired.ExpiresAt, causeExpired, "")
		}
	}
	return len(keys) == perBatch
}
