package batch

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
)

// MaxAhead is how far ahead of the wall clock an attempt may be dated. One beyond
// that is taken to have happened now, or it would make every strike and pause look long over.
const MaxAhead = 90 * 24 * time.Hour

// An Arrival says how an attempt reached us.
type Arrival struct {
	Origin reputation.Origin
	// Edge names the edge that read it, and Source the log, where there is one.
	Edge, Source string
	// Past says that it is from the backlog of a first run.
	Past bool
	Late Late
}

// Late is what is known of an attempt that a bounce mail or a complaint tells of.
type Late struct {
	// Delivery is the time of the logged delivery that it matches, or zero.
	Delivery time.Time
	// Scored says that the brake has counted that delivery, so that it may count the bounce.
	Scored bool
	// ForReview says that the type of a complaint leaves its meaning open.
	ForReview bool
}

// An Input is a classified attempt from a log, a webhook, a bounce mail or an edge.
type Input struct {
	*parsers.Attempt
	Arrival
	// Key is the recipient's policy.Key, or "" if that is no address.
	Key string
	// At is when the attempt is taken to have happened.
	At time.Time
	// Clock is At, but never ahead of the wall clock, so that windows and alerts can run out.
	Clock time.Time
}

// Input returns the input for an attempt, whose time it replaces if that cannot be stored.
func (b *Batch) Input(a *parsers.Attempt, from Arrival) Input {
	a.Time = Storable(a.Time, b.Now)
	in := Input{Attempt: a, Arrival: from, At: a.Time, Clock: a.Time}
	if key, ok := policy.Key(a.Recipient); ok {
		in.Key = key
	}
	if a.Time.After(b.Now) {
		in.Clock = b.Now
		if a.Time.Sub(b.Now) > MaxAhead {
			in.At = b.Now
		}
	}
	return in
}

// maxName is how many bytes of a sender's domain or a login tell it from others.
const maxName = 254

// SenderDomain returns the domain of the envelope sender in lower case. It is "" for
// the null sender, and for one that has no domain or was not logged.
func SenderDomain(a *parsers.Attempt) string {
	if a.Sender == nil {
		return ""
	}
	at := strings.LastIndexByte(*a.Sender, '@')
	if at < 0 {
		return ""
	}
	return strings.ToLower(clip((*a.Sender)[at+1:]))
}

// Login returns the login that handed the mail in, in lower case, or "".
func Login(a *parsers.Attempt) string { return strings.ToLower(clip(a.AuthUser)) }

func clip(name string) string { return strings.ToValidUTF8(name[:min(len(name), maxName)], "") }

// Storable returns t if it can be written down and read back, and else instead.
func Storable(t, instead time.Time) time.Time {
	const day, year9999 = 24 * 60 * 60, 253_370_764_800
	_, offset := t.Zone()
	if t.Unix() < 0 || t.Unix() >= year9999 || max(offset, -offset) >= day {
		return instead
	}
	return t
}
