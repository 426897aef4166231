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
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/parsers"
)

// skew is how much older than a strike a delivery in the same log may be stamped
// and still clear it. Clocks step, and summer time ends.
const skew = time.Hour

// An Outcome is what became of an attempt.
type Outcome string

// The outcomes. Those from UnknownReply on send the address to review.
const (
	NoChange        Outcome = ""
	Protected       Outcome = "never_suppress"
	Overruled       Outcome = "overruled"
	Superseded      Outcome = "superseded"
	Struck          Outcome = "strike"
	Listed          Outcome = "listed"
	Cleared         Outcome = "cleared"
	Lifted          Outcome = "lifted"
	UnknownReply    Outcome = "unknown_reply"
	DomainTookMail  Outcome = "domain_took_mail"
	ProviderUnknown Outcome = "provider_unknown"
	Braked          Outcome = "brake"
	TookMail        Outcome = "took_mail"
	Untrusted       Outcome = "untrusted"
	UnreadReport    Outcome = "unread_report"
	Complained      Outcome = "complaint"
)

// Meaning says it in words.
func (o Outcome) Meaning() string {
	return map[Outcome]string{
		Protected:       "not listed: the address is in never_suppress",
		Overruled:       "not counted: a person has removed the address since",
		Superseded:      "not listed: the address has taken mail since",
		Struck:          "a strike",
		Listed:          "listed",
		Cleared:         "strikes cleared",
		Lifted:          "the server that refused it takes its mail after all",
		UnknownReply:    "no rule can tell what the reply means",
		DomainTookMail:  "the domain is unknown, but took mail lately",
		ProviderUnknown: "a provider's domain is called unknown, which cannot be true",
		Braked:          "held by the brake, as too many bounced at once",
		TookMail:        "it is listed, but has taken mail much later or by another route, as a spam trap would",
		Untrusted:       "told by a mail, which anyone can forge, and it matches no logged delivery",
		UnreadReport:    "this address sent a bounce or a complaint whose recipient could not be found; look at that mail yourself",
		Complained:      "its owner has reported our mail, and the configuration or the type of report leaves that to you",
	}[o]
}

// A Decision says what Decide did to a recipient's state.
type Decision struct {
	Outcome Outcome
	Expired *Entry // had run out before the attempt
	Lifted  *Entry // was removed by this delivery
	Added   *Entry // is new, or stronger than the one that it replaces
	// Remembered says that the first bounce has been set or cleared.
	Remembered bool
}

// Changed reports whether the state must be stored.
func (d *Decision) Changed() bool {
	return d.Expired != nil || d.Lifted != nil || d.Remembered || d.Outcome == Struck || d.Outcome == Listed || d.Outcome == Cleared
}

func (d *Decision) list(state *RecipientState, e *Entry) {
	state.Entry = e
	d.Outcome = Listed
	d.Added = e
}

// Facts are what a decision needs to know beyond the one recipient.
type Facts struct {
	// At is when the attempt was made.
	At time.Time
	// Now is the wall clock, if known. It tells dates that are ahead, and how long to store strikes.
	Now time.Time
	// LastDelivery is that of any remote mail.
	LastDelivery time.Time
	// Overruled is the time up to which a person has overruled the recipient's failures.
	Overruled time.Time
	// ViaRelay says that a delivery was to a relay, which may take any address.
	ViaRelay bool
	// ForReview says that a complaint is of a type that a person should look at.
	ForReview bool

	// Merged says that attempts come from several hosts, so that only their times
	// give their order. Delivered is then the recipient's latest delivery, if known.
	Merged    bool
	Delivered time.Time

	BounceFacts
}

// IsOverruled reports whether a person has removed the address since the attempt.
func (f *Facts) IsOverruled() bool { return !f.Overruled.IsZero() && !f.At.After(f.Overruled) }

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

// AffectsList reports whether an attempt can count for or against its recipient.
func AffectsList(a *parsers.Attempt) bool { return a.Route == parsers.Remote && !FromNullSender(a) }

// IsFinalFailure reports whether a status says that a mail has failed and will not be tried again.
func IsFinalFailure(s classifier.Status) bool {
	return s == classifier.StatusBounced || s == classifier.StatusExpired
}

// FromNullSender reports whether the mail is itself a bounce, whose recipient is often forged.
func FromNullSender(a *parsers.Attempt) bool { return a.Sender != nil && *a.Sender == "" }

// Decide applies an attempt to the state of its recipient, whose Key is key.
// An entry keeps a copy of a as its evidence.
func (p *Policy) Decide(key string, state *RecipientState, a *parsers.Attempt, f Facts) Decision {
	var d Decision
	toRelay := a.Route == parsers.Handoff && f.ViaRelay && !FromNullSender(a)
	if !AffectsList(a) && !toRelay {
		return d
	}
	present := f.At
	if !f.Now.IsZero() {
		present = moment.Earlier(f.Now, f.At) // A date ahead ends no pause.
		state.rewind(f.At, f.Now)
	}
	if state.Entry != nil && state.Entry.Expired(present) {
		d.Expired = state.Entry
		state.Entry = nil
	}
	permanent := state.Entry.Permanent()
	upgrade := permanent && state.Entry.Weak() && a.Class == classifier.Hard
	switch {
	case toRelay:
		// It can take back its own refusal, but it says nothing of a mailbox.
		p.undoBounces(state, a, f, &d)
	case a.Class == classifier.Delivered:
		p.clearStrikes(key, state, f, &d)
		p.undoBounces(state, a, f, &d)
	case a.Class == classifier.Block:
		// A block is about us or the message, and says nothing of the address.
	case p.Protects(key):
		d.Outcome = Protected
	case f.IsOverruled():
		d.Outcome = Overruled
	case a.Class == classifier.Complaint:
		p.complain(key, state, a, f, &d)
	case permanent && !upgrade:
		// Only a hard bounce adds to a permanent entry, and only to a weak one.
	case a.Class == classifier.Soft:
		if p.countsAsStrike(a, f) {
			p.strike(key, state, a, f, &d)
		}
	case state.Entry.Rank() == RankPerson:
		// A person's word stands, also one that is for a time only.
	case a.Class == classifier.Hard:
		p.bounce(key, state, a, f, &d)
	case p.UnknownAction == "suppress" && concernsRecipient(a) && state.Entry.Rank() <= RankSoft:
		d.list(state, NewEntry(key, state, a, f.At))
	default:
		d.Outcome = UnknownReply
	}
	return d
}

// complain decides a complaint. Its entry replaces one for a bounce, which a delivery could lift.
func (p *Policy) complain(key string, state *RecipientState, a *parsers.Attempt, f Facts, d *Decision) {
	e := state.Entry
	switch {
	case e.Permanent() && (e.Rank() == RankPerson || e.Class == classifier.Complaint):
		// No delivery can lift that entry either.
	case p.ComplaintAction == "review", f.ForReview, e.Rank() == RankPerson:
		d.Outcome = Complained
	default:
		d.list(state, NewEntry(key, state, a, f.At))
	}
}

// NewEntry returns a suppression without end, on the evidence of a.
func NewEntry(key string, state *RecipientState, a *parsers.Attempt, at time.Time) *Entry {
	return &Entry{
		Recipient: key, State: Suppressed, Class: a.Class, Reason: a.Reason, Source: Automatic,
		CreatedAt: at, Strikes: state.Standing(), Evidence: new(*a),
	}
}

// concernsRecipient reports whether a final refusal can be about this address at all.
func concernsRecipient(a *parsers.Attempt) bool {
	return a.Status == classifier.StatusBounced &&
		(a.Phase == classifier.PhaseRcpt || a.Phase == "" || a.Phase == classifier.PhaseData && a.Recipients == 1)
}
