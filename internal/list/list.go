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
	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// These say why an entry was removed.
const (
	causeDelivered = "delivered"
	causeExpired   = "expired"
	causeManual    = "manual"
	causeHub       = "hub"
	causeBrake     = "brake"
)

// A List applies one configuration. Only the holder of the batch may use it.
type List struct {
	config *config.Config
	rules  *classifier.Classifier
	policy *policy.Policy
	brake  brake.Brake
	// merged says that attempts come from several hosts, in no fixed order.
	merged     bool
	lastOrigin origin
}

// New returns the list of a single host or a hub.
func New(cfg *config.Config, rules *classifier.Classifier) *List {
	return &List{config: cfg, rules: rules, policy: policy.New(cfg.Policy), brake: brake.Brake{Brake: cfg.Brake}, merged: cfg.Fleet.Role == "hub"}
}

// Apply adds to the batch what an attempt means for its recipient. A delivery goes on
// the trail only if it changes something or, as the caller knows, ends a failure.
func (l *List) Apply(b *batch.Batch, in *batch.Input, endsFailure bool) {
	// A filter on our own network takes whatever it is given, which shows nothing.
	if in.Key == "" || in.Route == parsers.Local || in.Route == parsers.Handoff && in.AtPrivatePeer() {
		return
	}
	if l.merged {
		b.Recent.Load(l.config.Fleet.ReorderWindow.Duration, l.config.Fleet.ReorderLimit)
	}
	if policy.IsFinalFailure(in.Status) {
		takeBackDelivery(b, in)
	}
	switch {
	case in.Class == classifier.Delivered:
		l.applyDelivery(b, in, endsFailure)
	case in.Class == classifier.Hard && policy.AffectsList(in.Attempt):
		l.applyBounce(b, in)
	default:
		l.decide(b, in, l.facts(b, in), true)
	}
}

func (l *List) applyDelivery(b *batch.Batch, in *batch.Input, endsFailure bool) {
	p := l.pathOf(b, in)
	l.countDelivery(b, &p)
	b.Domains.AddDelivery(p.domain, in.Clock)
	if in.Route == parsers.Remote {
		b.Totals().LastDelivery = in.At
	}
	if l.merged && policy.AffectsList(in.Attempt) {
		at := in.At
		if latest := b.Now.Add(time.Hour); at.After(latest) { // One date ahead must not void all strikes.
			at = latest
		}
		b.Recent.Add(in.Key, at)
	}
	if endsFailure || b.Recipients.DeliveryMayMatter(in.Key) {
		facts := l.facts(b, in)
		facts.ViaRelay = p.viaRelay
		l.decide(b, in, facts, endsFailure)
	}
}

func (l *List) facts(b *batch.Batch, in *batch.Input) policy.Facts {
	f := policy.Facts{At: in.At, Now: b.Now, LastDelivery: b.Totals().LastDelivery, Merged: l.merged, ForReview: in.Late.ForReview}
	if in.Class == classifier.Delivered {
		return f
	}
	f.Overruled = overruled(b, in.Key)
	if l.merged {
		f.Delivered = b.Recent.Last(in.Key)
	}
	return f
}

// decide has the policy decide an attempt, and carries that out. With record set,
// the attempt goes on the trail even if it changes nothing.
func (l *List) decide(b *batch.Batch, in *batch.Input, facts policy.Facts, record bool) policy.Decision {
	state := b.Recipients.Get(in.Key)
	old := state.Entry
	d := l.policy.Decide(in.Key, &state, in.Attempt, facts)
	if d.Changed() {
		b.Recipients.Set(in.Key, state)
	}
	if d.Expired != nil {
		announceRemoval(b, d.Expired, *d.Expired.ExpiresAt, causeExpired, "")
	} else {
		if d.Added == nil && earnsShare(in.Attempt, d) {
			share(b, in, old, state.Entry)
		}
		keepShare(b, old, state.Entry)
	}
	if record || d.Changed() || d.Outcome != policy.NoChange {
		r := store.Record{At: in.At, What: string(in.Status), Outcome: d.Outcome, Origin: in.Origin, Attempt: in.Attempt}
		if d.Added != nil {
			r.State = d.Added.State
			r.Provisional = d.Added.Provisional
		}
		b.Trail.Add(in.Key, r)
	}
	if d.Lifted != nil {
		announceRemoval(b, d.Lifted, in.At, causeDelivered, "")
	}
	if d.Added != nil {
		announceEntry(b, d.Added, in.At)
		if !in.Past {
			b.Tally.AddEntry(d.Added, b.Now.Sub(in.At))
		}
	} else if d.Changed() && state.Entry != nil {
		b.Emit(batch.EntryChanged, in.At, state.Entry)
	}
	updateReview(b, in, d, state.Entry)
	return d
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
