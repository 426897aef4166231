package list

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// manyHeld is how many addresses a provider must have had held before it is beyond
// belief that they are gone. A company may close, but Gmail does not.
const manyHeld = 40

// applyBounce is Apply for a hard bounce that can change the list.
func (l *List) applyBounce(b *batch.Batch, in *batch.Input) {
	p := l.pathOf(b, in)
	facts := l.facts(b, in)
	facts.BounceFacts = l.bounceFacts(b, in, &p)
	before := b.Recipients.Get(in.Key)
	first := before.FirstBounceAt()

	// A source without deliveries could raise a score, but never lower it.
	scored := in.Late.Scored || in.Origin == reputation.Logged && in.MTA != policy.BounceMail
	if scored && !facts.IsOverruled() {
		l.countBounce(b, &p, brake.Bounce{
			Event: p.Event, Domain: p.domain, Known: facts.Known, Absurd: facts.Absurd,
			Repeated: !first.IsZero() || before.Entry.Rank() >= policy.RankHard && before.Entry.Class == classifier.Hard,
		})
	}
	h := l.holdOn(b, &p)
	if h != nil {
		facts.Held = true
		facts.HeldSince = h.since
		facts.OurFault = h.scope.Ours()
	}
	facts.CannotConfirm = cannotConfirm(b, &p, h, first) || mayBeServerFailure(in.Attempt)

	d := l.decide(b, in, facts, true)
	if d.Added != nil || d.Remembered {
		b.Brake.AddBounce(in.Key, p.Event, p.scopes())
	}
	if d.Outcome == policy.Braked {
		newlyHeld := addToReview(b, in.Key, d.Outcome, scopeName(h.scope), in.Attempt)
		l.reportHold(b, in, h.scope, newlyHeld)
	}
}

// mayBeServerFailure reports whether a missing domain is in the words that Stalwart,
// from 0.11.7 to 0.16.4, also has for a name server that fails.
func mayBeServerFailure(a *parsers.Attempt) bool {
	return a.MTA == "stalwart" && a.Reason == classifier.DomainUnknown && strings.Contains(a.Diagnostic, "no MX record found")
}

func (l *List) bounceFacts(b *batch.Batch, in *batch.Input, p *path) policy.BounceFacts {
	f := policy.BounceFacts{
		StockWords:      l.rules.RestsOnStockWords(in.Verdict, in.EnhancedCode),
		Absurd:          in.Reason == classifier.DomainUnknown && p.atProvider,
		DomainDelivered: b.Domains.LastDelivery(p.domain),
	}
	if in.MTA == policy.BounceMail && in.Late.Delivery.IsZero() {
		return f // The delivery that the log shows may be the one that it overturns.
	}
	delivered, handedOff := b.Known.Last(store.HashOf(in.Key))
	// A filter of ours that took this very mail does not make its address known.
	if in.DelaySeconds > 0 && handedOff.Sub(in.QueuedAt()).Abs() <= 5*time.Second && !p.viaRelay {
		handedOff = time.Time{}
	}
	for _, last := range []time.Time{delivered, handedOff} {
		f.Known = f.Known || !last.IsZero() && in.At.Sub(last) <= l.policy.RememberFor.Duration
	}
	if in.MTA == policy.BounceMail {
		return f // A server that bounces mail after taking it proves nothing by taking more.
	}
	later := delivered.Sub(in.At)
	f.Superseded = later > 0 && later <= l.policy.LiftHardWithin.Duration && !delivered.After(b.Now)

	since := in.Clock.Sub(f.DomainDelivered)
	domain := b.Brake.Scope(brake.ID{Kind: brake.Domain, Name: p.domain})
	f.Witnessed = 0 <= since && since <= l.policy.WitnessWithin.Duration && (domain == nil || !domain.Refusing)
	return f
}

// cannotConfirm reports whether a bounce may well have the same cause as the first
// one, however long ago that was, and a cause that is not the address.
func cannotConfirm(b *batch.Batch, p *path, h *hold, first time.Time) bool {
	// With few domains to mail, one of our scopes never trips, though it lets nothing through.
	if id := p.scopes()[0]; id.Kind == brake.Relay || id.Kind == brake.DNS && h != nil {
		if s := b.Brake.Scope(id); s != nil && s.Recovered.Before(first) {
			return true
		}
	}
	return h != nil && p.atProvider && b.Brake.Scope(h.scope).Held > manyHeld
}
