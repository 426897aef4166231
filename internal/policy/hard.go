package policy

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/parsers"
)

// lateBounceWithin is longer than the next server keeps a mail before it gives up.
const lateBounceWithin = 7 * 24 * time.Hour

// A Doubt says why an entry is only provisional.
type Doubt string

// The doubts.
const (
	DoubtDomain     Doubt = "domain_unknown"
	DoubtStockWords Doubt = "stock_words"
	DoubtNoWitness  Doubt = "no_witness"
)

// Meaning says it in words.
func (d Doubt) Meaning() string {
	return map[Doubt]string{
		DoubtDomain:     "one failed look-up does not prove a domain gone",
		DoubtStockWords: "the reply has only SMTP's stock words, which servers also use for other faults",
		DoubtNoWitness:  "the address has taken mail lately, and no delivery just before the bounce shows its server working",
	}[d]
}

// DoubtAbout returns the doubt that a hard bounce leaves by itself, whoever its recipient is, or "".
func DoubtAbout(reason classifier.Reason, stockWords bool) Doubt {
	switch {
	case reason == classifier.DomainUnknown:
		return DoubtDomain
	case stockWords:
		return DoubtStockWords
	}
	return ""
}

// A FirstBounce is a hard bounce that waits for a second one to confirm it.
type FirstBounce struct {
	At time.Time `json:"at"`
	// ForgetAt is when it can be deleted, by the wall clock.
	ForgetAt time.Time `json:"forget_at"`
	// ClearedBy is the time of the delivery that has cleared it, and may yet be overturned.
	ClearedBy time.Time `json:"cleared_by,omitzero"`
}

// BounceFacts are what a decision about a hard bounce needs to know.
type BounceFacts struct {
	// Known says that the recipient took mail within remember_for.
	Known bool
	// Superseded says that it has taken mail since, which was read first.
	Superseded bool
	// Witnessed says that its domain's previous outcome was a delivery, within witness_within.
	Witnessed bool
	// DomainDelivered is when its domain last took mail.
	DomainDelivered time.Time
	// StockWords says that the verdict rests on RFC 5321's stock words alone.
	StockWords bool
	// Absurd says that the bounce calls the domain of a provider unknown.
	Absurd bool

	// Held says that the brake does not believe the bounce, and has not since HeldSince.
	Held      bool
	HeldSince time.Time
	// OurFault says that the scope which holds it is one of ours.
	OurFault bool
	// CannotConfirm says that it may have the same cause as the first, which is not the address.
	CannotConfirm bool
}

// FirstBounceAt returns when a hard bounce that is not yet confirmed happened, or the zero time.
func (state *RecipientState) FirstBounceAt() time.Time {
	if state.FirstBounce == nil || !state.FirstBounce.ClearedBy.IsZero() {
		return time.Time{}
	}
	return state.FirstBounce.At
}

// RememberBounce starts the wait for a second bounce.
func (p *Policy) RememberBounce(state *RecipientState, at, now time.Time) {
	state.FirstBounce = &FirstBounce{At: at, ForgetAt: moment.Later(at, now).Add(p.RememberFor.Duration)}
}

// bounce decides a hard bounce of an address that is not listed for good.
func (p *Policy) bounce(key string, state *RecipientState, a *parsers.Attempt, f Facts, d *Decision) {
	first := state.FirstBounceAt()
	// A bounce from before this incident, and one within it, are not two that agree.
	restart := first.IsZero() || f.Held && first.Before(f.HeldSince)
	// Nor are two failed look-ups of a domain that took mail between them.
	restart = restart || a.Reason == classifier.DomainUnknown && f.DomainDelivered.After(first)
	confirms := !restart && f.At.Sub(first) >= p.ConfirmAfter.Duration && !f.CannotConfirm
	trusted := f.At.Sub(f.DomainDelivered) < p.TrustDomainFor.Duration && p.TrustDomainFor.Duration > 0
	switch {
	case f.Superseded:
		d.Outcome = Superseded
		return
	case f.OurFault:
		d.Outcome = Braked
		return
	case f.Absurd:
		d.Outcome = ProviderUnknown
		return
	case a.Reason == classifier.DomainUnknown && trusted:
		d.Outcome = DomainTookMail
		return
	case confirms:
		d.list(state, NewEntry(key, state, a, f.At))
		return
	case f.Held:
		d.Outcome = Braked
	case state.Entry.Rank() == RankProvisional:
		// It has bounced again too soon to prove more.
	default:
		d.list(state, p.newHardEntry(key, state, a, f, !first.IsZero()))
	}
	if restart && !d.Added.Permanent() {
		p.RememberBounce(state, f.At, f.Now)
		d.Remembered = true
	}
}

// newHardEntry returns an entry that is for good only if the bounce is corroborated.
func (p *Policy) newHardEntry(key string, state *RecipientState, a *parsers.Attempt, f Facts, repeated bool) *Entry {
	e := NewEntry(key, state, a, f.At)
	doubt := DoubtAbout(a.Reason, f.StockWords)
	// An address that was held a moment ago gains nothing by the first delivery to another.
	if doubt == "" && f.Known && (!f.Witnessed || repeated) {
		doubt = DoubtNoWitness
	}
	if doubt != "" && p.ProvisionalFor.Duration > 0 {
		e.Provisional = true
		e.ProvisionalReason = doubt
		e.ExpiresAt = new(f.At.Add(p.ProvisionalFor.Duration))
	}
	return e
}

// undoBounces applies a delivery to what hard bounces have done to its recipient.
func (p *Policy) undoBounces(state *RecipientState, a *parsers.Attempt, f Facts, d *Decision) {
	if first := state.FirstBounce; first != nil && !f.At.Before(first.At) {
		state.FirstBounce = nil
		if first.ClearedBy.IsZero() {
			// It is kept for as long as a bounce mail may yet overturn this delivery.
			safeAt := moment.Later(f.At, f.Now).Add(lateBounceWithin)
			state.FirstBounce = &FirstBounce{At: first.At, ForgetAt: moment.Earlier(first.ForgetAt, safeAt), ClearedBy: f.At}
		}
		d.Remembered = true
	}
	e := state.Entry
	automatic := e.Rank() == RankHard || e.Rank() == RankProvisional
	// A server that bounces mail after taking it will take the next mail too.
	if !automatic || e.Evidence == nil || e.Evidence.MTA == BounceMail || f.At.Before(e.CreatedAt) {
		return
	}
	refusal := e.Evidence
	sameHost := refusal.Relay != "" && strings.EqualFold(refusal.Relay, a.Relay)
	sameProvider := refusal.Provider != "" && refusal.Provider == a.Provider
	domainIsBack := e.Reason == classifier.DomainUnknown
	retracted := sameHost || !f.ViaRelay && (sameProvider || domainIsBack)
	switch {
	case retracted && f.At.Sub(e.CreatedAt) <= p.LiftHardWithin.Duration && p.LiftHardWithin.Duration > 0:
		state.Entry = nil
		d.Outcome = Lifted
		d.Lifted = e
	case a.Route == parsers.Remote:
		d.Outcome = TookMail
		d.Remembered = true // The delivery may have cleared strikes, which this outcome no longer shows.
	}
}
