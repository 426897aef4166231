package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// A List is what the policy would have made of an empty list by the last attempt.
type List struct {
	Suppressed int      `json:"suppressed"`
	Paused     int      `json:"paused"`
	Review     int      `json:"review"`
	Untracked  int      `json:"untracked"` // failures of addresses for which there was no room
	Latest     []Listed `json:"latest"`
}

// Listed is one address that would be suppressed or paused.
type Listed struct {
	Recipient string            `json:"recipient"`
	State     policy.State      `json:"state"`
	Reason    classifier.Reason `json:"reason"`
	CreatedAt time.Time         `json:"created_at"`
}

// list runs the policy in memory.
type list struct {
	policy       *policy.Policy
	addresses    map[string]*address
	lastDelivery time.Time
	untracked    int
}

type address struct {
	policy.RecipientState
	review bool
}

func (l *list) add(key string, a *parsers.Attempt, domainDelivered time.Time) {
	known := l.addresses[key]
	delivered := a.Class == classifier.Delivered
	if delivered {
		l.lastDelivery = a.Time
	}
	if delivered && known == nil || !policy.AffectsList(a) {
		return
	}
	addr := known
	if addr == nil {
		addr = new(address)
	}
	d := l.policy.Decide(key, &addr.RecipientState, a, policy.Facts{At: a.Time, LastDelivery: l.lastDelivery, DomainDelivered: domainDelivered})
	switch {
	case d.Outcome == policy.UnknownReply, d.Outcome == policy.DomainTookMail:
		addr.review = true
	case delivered, d.Added != nil && d.Added.ExpiresAt == nil:
		addr.review = false
	}
	if d.Changed() {
		addr.detach()
	}
	switch {
	case known != nil, addr.IsZero() && !addr.review:
	case len(l.addresses) == maxAddresses:
		l.untracked++
	default:
		l.addresses[strings.Clone(key)] = addr
	}
}

// detach lets go of the log's text, which the policy's last decision may point into.
func (a *address) detach() {
	if e := a.Entry; e != nil {
		e.Recipient, e.Evidence = "", nil
	}
	if n := len(a.Strikes); n > 0 {
		s := &a.Strikes[n-1]
		s.Host, s.QueueID, s.MessageID = strings.Clone(s.Host), strings.Clone(s.QueueID), strings.Clone(s.MessageID)
	}
}

func (l *list) finish(end time.Time, top int) List {
	r := List{Untracked: l.untracked, Latest: []Listed{}}
	for key, addr := range l.addresses {
		if addr.review {
			r.Review++
		}
		e := addr.Entry
		if e == nil || e.Expired(end) {
			continue
		}
		if e.State == policy.Paused {
			r.Paused++
		} else {
			r.Suppressed++
		}
		r.Latest = append(r.Latest, Listed{key, e.State, e.Reason, e.CreatedAt})
	}
	slices.SortFunc(r.Latest, func(a, b Listed) int {
		return cmp.Or(b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.Recipient, b.Recipient))
	})
	r.Latest = r.Latest[:min(top, len(r.Latest))]
	return r
}
