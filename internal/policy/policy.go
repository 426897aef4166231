// Package policy decides what an attempt means for the suppression list.
//
// It does no I/O and reads no clock: decisions go by the time in the log, so a
// backlog gives the same list as following the log live.
package policy

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// maxStrikes bounds a recipient's strikes. The first and the latest are kept.
	maxStrikes = 100

	// skew is how much older than a strike a delivery may be stamped and still
	// clear it. Clocks step, and summer time ends.
	skew = time.Hour
)

// An Outcome is what became of an attempt.
type Outcome string

// The outcomes. Those from UnknownReply on send the address to review.
const (
	NoChange       Outcome = ""
	Protected      Outcome = "never_suppress"
	Struck         Outcome = "strike"
	Listed         Outcome = "listed"
	Cleared        Outcome = "cleared"
	UnknownReply   Outcome = "unknown_reply"
	DomainTookMail Outcome = "domain_took_mail"
	Braked         Outcome = "brake"
	Untrusted      Outcome = "untrusted"
)

// Meaning says it in words.
func (o Outcome) Meaning() string {
	return map[Outcome]string{
		Protected:      "not listed: the address is in never_suppress",
		Struck:         "a strike",
		Listed:         "listed",
		Cleared:        "strikes cleared",
		UnknownReply:   "no rule knows the reply",
		DomainTookMail: "the domain is unknown, but took mail lately",
		Braked:         "held by the brake, as too many bounced at once",
		Untrusted:      "told by a bounce mail, which anyone can forge",
	}[o]
}

// A Decision says what Decide did to a history.
type Decision struct {
	Outcome Outcome
	Expired *Entry // had run out before the attempt
	Lifted  *Entry // was removed by this delivery
	Added   *Entry // is new, or stronger than the one that it replaces
}

// Changed reports whether the history must be stored.
func (d Decision) Changed() bool {
	return d.Expired != nil || d.Outcome == Struck || d.Outcome == Listed || d.Outcome == Cleared
}

// Facts are what a decision needs to know beyond the one recipient.
type Facts struct {
	At              time.Time // when the attempt was made
	Now             time.Time // the wall clock, if known: it tells dates that are ahead, and how long to store strikes
	LastDelivery    time.Time // of any remote mail
	DomainDelivered time.Time // when the recipient's domain last took mail
	Braked          bool      // a brake covers the attempt
}

// A Policy applies one configuration.
type Policy struct {
	config.Policy
	protected []string
}

// New returns the policy for a valid configuration.
func New(c config.Policy) *Policy {
	p := &Policy{Policy: c}
	for _, pattern := range c.NeverSuppress {
		if key, ok := Key(pattern); ok {
			p.protected = append(p.protected, key)
		}
	}
	return p
}

// Protects reports whether the address is in never_suppress.
func (p *Policy) Protects(key string) bool {
	return slices.ContainsFunc(p.protected, func(pattern string) bool { return matches(pattern, key) })
}

// Counts reports whether an attempt can change the list. Bounces of our own
// bounces cannot: their recipients are often forged.
func Counts(a *parsers.Attempt) bool {
	return a.Route == parsers.Remote && (a.Sender == nil || *a.Sender != "")
}

// Decide applies an attempt to the history of its recipient, whose Key is key.
// An entry keeps a copy of a as its evidence.
func (p *Policy) Decide(key string, h *History, a *parsers.Attempt, f Facts) Decision {
	var d Decision
	if !Counts(a) {
		return d
	}
	present := f.At
	if !f.Now.IsZero() {
		present = slices.MinFunc([]time.Time{f.At, f.Now}, time.Time.Compare) // A date ahead ends no pause.
		h.rewind(f.At, f.Now)
	}
	if h.Entry != nil && h.Entry.Expired(present) {
		d.Expired, h.Entry = h.Entry, nil
	}
	switch {
	case a.Class == classifier.Delivered:
		deliver(h, f.At, &d)
	case a.Class == classifier.Block:
	case p.Protects(key):
		d.Outcome = Protected
	case h.Entry != nil && h.Entry.ExpiresAt == nil && (a.Class != classifier.Hard || !h.Entry.Weak()):
		// Listed for good already.
	case a.Class == classifier.Soft:
		if p.strikes(a, f) {
			p.strike(key, h, a, f, &d)
		}
	case a.Class == classifier.Unknown && (p.UnknownAction != "suppress" || !concernsRecipient(a)):
		d.Outcome = UnknownReply
	case a.Reason == classifier.DomainUnknown && f.At.Sub(f.DomainDelivered) < p.TrustDomainFor.Duration:
		d.Outcome = DomainTookMail
	case f.Braked:
		d.Outcome = Braked
	default:
		h.Entry = NewEntry(key, h, a, f.At)
		d.Outcome, d.Added = Listed, h.Entry
	}
	return d
}

// NewEntry returns a suppression without end, on the evidence of a.
func NewEntry(key string, h *History, a *parsers.Attempt, at time.Time) *Entry {
	evidence := *a
	strikes, _, _ := h.Standing()
	return &Entry{
		Recipient: key, State: Suppressed, Class: a.Class, Reason: a.Reason, Source: Automatic,
		CreatedAt: at, Strikes: strikes, Evidence: &evidence,
	}
}

// Weak reports whether the entry rests on less than proof or a person's word,
// so that a delivery overturns it.
func (e *Entry) Weak() bool {
	return e.Source != Manual && e.Class == classifier.Soft || e.Source == Automatic && e.Class == classifier.Unknown
}

// concernsRecipient reports whether a final refusal can be about this address at all.
func concernsRecipient(a *parsers.Attempt) bool {
	return a.Status == classifier.StatusBounced &&
		(a.Phase == classifier.PhaseRcpt || a.Phase == "" || a.Phase == classifier.PhaseData && a.Recipients == 1)
}

func deliver(h *History, at time.Time, d *Decision) {
	at = at.Add(skew)
	for i := range h.Strikes {
		if s := &h.Strikes[i]; !s.Cleared && !s.At.After(at) {
			s.Cleared, d.Outcome = true, Cleared
		}
	}
	if n, _, _ := h.Standing(); n == 0 && h.Entry != nil && h.Entry.Weak() && !h.Entry.CreatedAt.After(at) {
		d.Outcome, d.Lifted, h.Entry = Cleared, h.Entry, nil
	}
}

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
		return gaveUp && f.At.Sub(f.LastDelivery).Abs() < p.OutageAfter.Duration
	}
	return gaveUp
}

func (p *Policy) strike(key string, h *History, a *parsers.Attempt, f Facts, d *Decision) {
	if n := len(h.Strikes); n > 0 && f.At.Sub(h.Strikes[n-1].At) >= p.ForgetStrikesAfter.Duration {
		h.Strikes = nil
	}
	if slices.ContainsFunc(h.Strikes, func(s Strike) bool { return s.isFor(a) }) {
		return
	}
	if len(h.Strikes) >= maxStrikes {
		drop := 1
		if h.Strikes[0].Cleared {
			drop = 0
		}
		h.Strikes = slices.Delete(h.Strikes, drop, drop+1)
	}
	h.Strikes = append(h.Strikes, Strike{At: f.At, Host: a.Host, QueueID: a.QueueID, MessageID: a.MessageID})
	h.ForgetAt = slices.MaxFunc([]time.Time{f.At, f.Now}, time.Time.Compare).Add(p.ForgetStrikesAfter.Duration)
	d.Outcome = Struck

	n, first, last := h.Standing()
	old := h.Entry
	if n < p.Strikes || old != nil && !old.Weak() {
		return
	}
	e := NewEntry(key, h, a, f.At)
	age := last.Sub(first)
	if age >= p.SuppressSoftAfter.Duration || a.Reason == classifier.MailboxFull && age >= p.SuppressFullAfter.Duration ||
		old != nil && old.State == Suppressed {
		e.ExpiresAt = new(last.Add(p.SuppressSoftFor.Duration))
	} else {
		e.State, e.ExpiresAt = Paused, new(last.Add(p.PauseFor.Duration))
	}
	h.Entry = e
	if old != nil && old.State == e.State {
		e.CreatedAt = old.CreatedAt // Only its end moves, which is no news.
		return
	}
	d.Outcome, d.Added = Listed, e
}
