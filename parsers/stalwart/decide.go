package stalwart

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// localhost is the host that notices give for a local delivery.
const localhost = "localhost"

// decide returns what a try did for one recipient, or no status if it did
// nothing. The domain d is nil if no event was about it.
func decide(to *recipient, d *domain, ended bool) (classifier.Status, reply) {
	switch {
	case to.Failure != nil && (to.Expired || d != nil && d.Expired):
		r := *to.Failure // The last deferral, however permanent the notice sounds.
		if r.Host == localhost {
			r.Phase = classifier.PhaseLocal
		}
		return classifier.StatusExpired, r

	case d == nil || !d.Tried: // Not due, or a notice repeats what an earlier try did.
		return "", reply{}
	case to.Delivered != nil:
		return classifier.StatusSent, *to.Delivered
	case to.Rejected != nil && to.Rejected.Permanent: // Its notice may quote a later refusal of the data.
		return classifier.StatusBounced, *to.Rejected
	case to.Settled && to.Rejected == nil:
		return "", reply{}
	case to.Failure != nil:
		return classifier.StatusBounced, d.explain(*to.Failure)

	case to.Success != nil:
		r := *to.Success
		r.Phase = classifier.PhaseLocal
		if d.Connected && r.Host != localhost { // The delivery itself was not seen.
			r.Phase = classifier.PhaseData
		}
		return classifier.StatusSent, r

	case d.Failure != nil && d.Failure.Permanent: // Up to 0.12, one who was deferred before gets no notice.
		return classifier.StatusBounced, d.explain(*d.Failure)
	case to.Rejected != nil:
		return classifier.StatusDeferred, *to.Rejected
	case d.Failure != nil:
		return classifier.StatusDeferred, *d.Failure
	case ended && !d.Connected: // A local deferral, such as a full mailbox, logs nothing.
		return classifier.StatusDeferred, reply{Phase: classifier.PhaseLocal}
	}
	return "", reply{}
}

// explain adds to a bounce what only the events before it could tell.
func (d *domain) explain(r reply) reply {
	switch {
	case d.Failure != nil:
		r.Phase, r.Host = d.Failure.Phase, cmp.Or(r.Host, d.Failure.Host)
	case r.Host == localhost, r.Phase == "":
		r.Phase = classifier.PhaseLocal
	}
	// 0.11.7 and 0.11.8 have the same words for an MX host or a smarthost that does
	// not resolve as for a domain with no records. Use those of 0.12 for the latter.
	if d.ImplicitMX && r.Phase == classifier.PhaseDNS && strings.EqualFold(r.Host, d.Name) &&
		strings.HasSuffix(r.Text, "record not found for MX") {
		r.Text = "DNS lookup failed: no MX record found."
	}
	return r
}

// enhanced returns the enhanced code of r, from whichever event has kept it.
func (t *try) enhanced(to *recipient, r *reply) string {
	if r.Enhanced != "" {
		return r.Enhanced
	}
	if r.repeats(to.Failure) && to.Failure.Enhanced != "" {
		return to.Failure.Enhanced
	}
	if i := slices.IndexFunc(t.Quotes, r.repeats); i >= 0 {
		return t.Quotes[i].Enhanced
	}
	return ""
}

// sharing returns how many recipients a refusal of the data may be about: to,
// and the others in its domain that were not turned away first. 0 is "not known".
func (t *try) sharing(to *recipient) int {
	if !t.Listed || len(t.Recipients) == maxRecipients {
		return 0
	}
	n, name := 0, domainOf(to.Address)
	for i := range t.Recipients {
		other := &t.Recipients[i]
		if other == to || other.Rejected == nil && strings.EqualFold(domainOf(other.Address), name) {
			n++
		}
	}
	return n
}
