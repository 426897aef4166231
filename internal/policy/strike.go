package policy

import (
	"cmp"
	"slices"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/parsers"
)

// BounceMail is the MTA of an attempt that a bounce mail tells of.
const BounceMail = "dsn"

// maxStrikes bounds a recipient's strikes. The first and the latest are kept.
const maxStrikes = 100

// countsAsStrike reports whether a soft failure counts against its recipient.
func (p *Policy) countsAsStrike(a *parsers.Attempt, f Facts) bool {
	gaveUp := a.Status != classifier.StatusDeferred
	switch a.Reason {
	case classifier.MailboxFull, classifier.MailboxUnavailable:
		return true
	case classifier.RateLimited:
		return false
	case classifier.ConnectionFailed, classifier.DNSFailure:
		// While nothing gets through, the fault is probably at our end.
		firstTry := f.At.Add(a.QueuedAt().Sub(a.Time))
		margin := p.OutageAfter.Duration
		return gaveUp && f.LastDelivery.After(firstTry.Add(-margin)) && f.LastDelivery.Before(f.At.Add(margin))
	}
	return gaveUp
}

// strike adds a strike, and pauses or suppresses the address if it now has enough.
func (p *Policy) strike(key string, state *RecipientState, a *parsers.Attempt, f Facts, d *Decision) {
	if n := len(state.Strikes); n > 0 && f.At.Sub(state.Strikes[n-1].At) >= p.ForgetStrikesAfter.Duration {
		state.Strikes = nil
	}
	s := Strike{
		At: f.At, Reason: a.Reason, Host: a.Host, QueueID: a.QueueID, MessageID: a.MessageID,
		Reported: a.MTA == BounceMail, Cleared: f.At.Before(f.Delivered),
	}
	if !state.insert(s) {
		return
	}
	latest := moment.Later(state.Strikes[len(state.Strikes)-1].At, moment.Later(f.Now, f.At))
	state.ForgetAt = latest.Add(p.ForgetStrikesAfter.Duration)
	if s.Cleared {
		d.Outcome = Cleared
		return
	}
	d.Outcome = Struck
	old := state.Entry
	standing := state.standing()
	switch {
	case old != nil && !old.Weak():
		// Strikes add nothing to an entry that rests on more.
	case standing[len(standing)-1] == s:
		if e := p.entryForStrikes(key, old, standing); e != nil {
			e.Evidence = new(*a)
			replace(state, e, d)
		}
	case old == nil || old.Source == Automatic: // It is late, so the later strikes counted for more than was thought.
		e := p.replay(key, state)
		if e != nil && e.Evidence == nil {
			e.Evidence = new(*a)
		}
		replace(state, e, d)
	}
}

// insert puts a strike in its place, unless its message has struck already.
func (state *RecipientState) insert(s Strike) bool {
	if slices.ContainsFunc(state.Strikes, s.sameMessage) {
		return false
	}
	if len(state.Strikes) >= maxStrikes {
		drop := 1
		if state.Strikes[0].Cleared {
			drop = 0
		}
		state.Strikes = slices.Delete(state.Strikes, drop, drop+1)
	}
	i := len(state.Strikes)
	for i > 0 && state.Strikes[i-1].At.After(s.At) {
		i--
	}
	state.Strikes = slices.Insert(state.Strikes, i, s)
	return true
}

// Merge adds the strikes and the first bounce that another host has counted.
func (state *RecipientState) Merge(other RecipientState) {
	for _, s := range other.Strikes {
		state.insert(s)
	}
	state.FirstBounce = cmp.Or(state.FirstBounce, other.FirstBounce)
	if other.ForgetAt.After(state.ForgetAt) {
		state.ForgetAt = other.ForgetAt
	}
}

func (state *RecipientState) standing() []Strike {
	return slices.DeleteFunc(slices.Clone(state.Strikes), func(s Strike) bool { return s.Cleared })
}

// entryForStrikes returns the entry, without evidence, that the last of the standing strikes
// makes of an earlier one; or nil if they are too few.
func (p *Policy) entryForStrikes(key string, old *Entry, standing []Strike) *Entry {
	if len(standing) < p.Strikes {
		return nil
	}
	last := standing[len(standing)-1]
	age := last.At.Sub(standing[0].At)
	e := &Entry{
		Recipient: key, State: Paused, Class: classifier.Soft, Reason: last.Reason, Source: Automatic,
		CreatedAt: last.At, ExpiresAt: new(last.At.Add(p.PauseFor.Duration)), Strikes: len(standing),
	}
	failingForLong := age >= p.SuppressSoftAfter.Duration
	fullForLong := last.Reason == classifier.MailboxFull && age >= p.SuppressFullAfter.Duration
	suppressedAlready := old != nil && old.State == Suppressed
	if failingForLong || fullForLong || suppressedAlready {
		e.State = Suppressed
		e.ExpiresAt = new(last.At.Add(p.SuppressSoftFor.Duration))
	}
	if old != nil && old.State == e.State {
		e.CreatedAt = old.CreatedAt
	}
	return e
}

// replay returns the entry that the standing strikes would have given had they
// come in order, with the evidence of the present one.
func (p *Policy) replay(key string, state *RecipientState) (e *Entry) {
	standing := state.standing()
	for i, s := range standing {
		if e != nil && e.Expired(s.At) {
			e = nil
		}
		e = p.entryForStrikes(key, e, standing[:i+1])
	}
	if e != nil && state.Entry != nil {
		e.Evidence = state.Entry.Evidence
	}
	return e
}

// replace puts e, which may be nil, in place of the entry. That only its end moves is no news.
func replace(state *RecipientState, e *Entry, d *Decision) {
	old := state.Entry
	state.Entry = e
	switch {
	case e == nil:
		d.Lifted = old
	case old == nil || old.State != e.State:
		d.Outcome = Listed
		d.Added = e
	}
}

// clearStrikes clears the strikes that came before a delivery, and what rested on them.
func (p *Policy) clearStrikes(key string, state *RecipientState, f Facts, d *Decision) {
	until := f.At
	if !f.Merged {
		until = until.Add(skew)
	}
	for i := range state.Strikes {
		if s := &state.Strikes[i]; !s.Cleared && !s.At.After(until) {
			s.Cleared = true
			s.ClearedBy = f.At
			d.Outcome = Cleared
		}
	}
	switch e := state.Entry; {
	case e == nil || !e.Weak():
	case e.Source == Automatic && e.Class == classifier.Soft && d.Outcome == Cleared:
		replace(state, p.replay(key, state), d)
	case state.Standing() == 0 && !e.CreatedAt.After(until):
		d.Outcome = Cleared
		replace(state, nil, d)
	}
}
