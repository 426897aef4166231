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

// strikes reports whether a soft failure counts against its recipient.
func (p *Policy) strikes(a *parsers.Attempt, f Facts) bool {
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

func (p *Policy) strike(key string, h *RecipientState, a *parsers.Attempt, f Facts, d *Decision) {
	if n := len(h.Strikes); n > 0 && f.At.Sub(h.Strikes[n-1].At) >= p.ForgetStrikesAfter.Duration {
		h.Strikes = nil
	}
	s := Strike{
		At: f.At, Reason: a.Reason, Host: a.Host, QueueID: a.QueueID, MessageID: a.MessageID,
		Reported: a.MTA == BounceMail, Cleared: f.At.Before(f.Delivered),
	}
	if !h.insert(s) {
		return
	}
	latest := moment.Later(h.Strikes[len(h.Strikes)-1].At, moment.Later(f.Now, f.At))
	h.ForgetAt = latest.Add(p.ForgetStrikesAfter.Duration)
	if s.Cleared {
		d.Outcome = Cleared
		return
	}
	d.Outcome = Struck
	old, standing := h.Entry, h.standing()
	switch {
	case old != nil && !old.Weak():
	case standing[len(standing)-1] == s:
		if e := p.after(key, old, standing); e != nil {
			e.Evidence = new(*a)
			replace(h, e, d)
		}
	case old == nil || old.Source == Automatic: // It is late, so the later strikes counted for more than was thought.
		e := p.replay(key, h)
		if e != nil && e.Evidence == nil {
			e.Evidence = new(*a)
		}
		replace(h, e, d)
	}
}

// insert puts a strike in its place, unless its message has struck already.
func (h *RecipientState) insert(s Strike) bool {
	if slices.ContainsFunc(h.Strikes, s.sameMessage) {
		return false
	}
	if len(h.Strikes) >= maxStrikes {
		drop := 1
		if h.Strikes[0].Cleared {
			drop = 0
		}
		h.Strikes = slices.Delete(h.Strikes, drop, drop+1)
	}
	i := len(h.Strikes)
	for i > 0 && h.Strikes[i-1].At.After(s.At) {
		i--
	}
	h.Strikes = slices.Insert(h.Strikes, i, s)
	return true
}

// Merge adds the strikes and the first bounce that another host has counted.
func (h *RecipientState) Merge(other RecipientState) {
	for _, s := range other.Strikes {
		h.insert(s)
	}
	h.FirstBounce = cmp.Or(h.FirstBounce, other.FirstBounce)
	if other.ForgetAt.After(h.ForgetAt) {
		h.ForgetAt = other.ForgetAt
	}
}

func (h *RecipientState) standing() []Strike {
	return slices.DeleteFunc(slices.Clone(h.Strikes), func(s Strike) bool { return s.Cleared })
}

// after returns the entry, without evidence, that the last of the standing strikes
// makes of an earlier one; or nil if they are too few.
func (p *Policy) after(key string, old *Entry, standing []Strike) *Entry {
	if len(standing) < p.Strikes {
		return nil
	}
	last := standing[len(standing)-1]
	age := last.At.Sub(standing[0].At)
	e := &Entry{
		Recipient: key, State: Paused, Class: classifier.Soft, Reason: last.Reason, Source: Automatic,
		CreatedAt: last.At, ExpiresAt: new(last.At.Add(p.PauseFor.Duration)), Strikes: len(standing),
	}
	if age >= p.SuppressSoftAfter.Duration || last.Reason == classifier.MailboxFull && age >= p.SuppressFullAfter.Duration ||
		old != nil && old.State == Suppressed {
		e.State, e.ExpiresAt = Suppressed, new(last.At.Add(p.SuppressSoftFor.Duration))
	}
	if old != nil && old.State == e.State {
		e.CreatedAt = old.CreatedAt
	}
	return e
}

// replay returns the entry that the standing strikes would have given had they
// come in order, with the evidence of the present one.
func (p *Policy) replay(key string, h *RecipientState) (e *Entry) {
	standing := h.standing()
	for i, s := range standing {
		if e != nil && e.Expired(s.At) {
			e = nil
		}
		e = p.after(key, e, standing[:i+1])
	}
	if e != nil && h.Entry != nil {
		e.Evidence = h.Entry.Evidence
	}
	return e
}

// replace puts e, which may be nil, in place of the entry. That only its end moves is no news.
func replace(h *RecipientState, e *Entry, d *Decision) {
	old := h.Entry
	h.Entry = e
	switch {
	case e == nil:
		d.Lifted = old
	case old == nil || old.State != e.State:
		d.Outcome, d.Added = Listed, e
	}
}

// deliver clears the strikes that came before a delivery, and what rested on them.
func (p *Policy) deliver(key string, h *RecipientState, f Facts, d *Decision) {
	until := f.At
	if !f.Merged {
		until = until.Add(skew)
	}
	for i := range h.Strikes {
		if s := &h.Strikes[i]; !s.Cleared && !s.At.After(until) {
			s.Cleared = true
			s.ClearedBy = f.At
			d.Outcome = Cleared
		}
	}
	switch e := h.Entry; {
	case e == nil || !e.Weak():
	case e.Source == Automatic && e.Class == classifier.Soft && d.Outcome == Cleared:
		replace(h, p.replay(key, h), d)
	case h.Standing() == 0 && !e.CreatedAt.After(until):
		d.Outcome = Cleared
		replace(h, nil, d)
	}
}
