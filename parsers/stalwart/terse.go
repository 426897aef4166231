package stalwart

import (
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// From 1.0 on, the default level leaves out the start and the end of a try, of
// its work on each domain, and of each connection. This file makes up for them.

// unplacedText stands for a reply that may be any of several.
const unplacedText = "Deferred; the log does not say which of its failures was this domain's"

// followedBy reports whether e must belong to a later try than t, whose end was not logged.
func (t *try) followedBy(e *event, k kind) bool {
	if t.Listed && e.Listed && t.Pending != 0 && t.Pending != len(e.Pending) {
		return true
	}
	if k.role != delivers && k.role != rejects {
		return false
	}
	return slices.ContainsFunc(t.Recipients, func(to recipient) bool {
		return to.Address == e.To && (to.Delivered != nil || to.Rejected != nil)
	})
}

// hasLastWord reports whether nothing more will be logged of a recipient in this try.
func (to *recipient) hasLastWord() bool {
	return to.Delivered != nil || to.Success != nil || to.Failure != nil
}

func (t *try) allReported() bool {
	complete := t.Listed || len(t.Recipients) >= t.Total
	return complete && len(t.Recipients) > 0 && !slices.ContainsFunc(t.Recipients, func(to recipient) bool { return !to.Reported })
}

// namesNoDomain reports whether nothing but its host can tell which domain a failure is about.
func (t *try) namesNoDomain(e *event) bool {
	if t.Stepwise || e.Domain != "" || e.To != "" || t.onlyDomain() != "" {
		return false
	}
	// A host that has just refused some recipients may go on to refuse the others' data.
	var refused, open bool
	for i := range t.Recipients {
		if to := &t.Recipients[i]; strings.EqualFold(domainOf(to.Address), t.Current) {
			refused = refused || to.Rejected != nil && to.Rejected.Host == e.Hostname
			open = open || to.Rejected == nil && to.Delivered == nil
		}
	}
	return !refused || !open
}

// addUnplaced keeps the latest failure of each host until its domain is known.
func (t *try) addUnplaced(r *reply) {
	t.UnplacedCount++
	t.Unplaced = slices.DeleteFunc(t.Unplaced, func(old *reply) bool { return old.Host == r.Host && old.repeats(r) })
	if len(t.Unplaced) < maxRecipients {
		t.Unplaced = append(t.Unplaced, r)
	}
}

// placeByNotice marks the domain of a recipient as tried, if a notice proves that it was.
func (t *try) placeByNotice(to *recipient, notice *reply) {
	name := domainOf(to.Address)
	if d := t.findDomain(name); d != nil && d.Tried && (d.Failure == nil || d.Failure.Host == notice.Host) {
		return
	}
	i := slices.IndexFunc(t.Unplaced, func(r *reply) bool { return r.Host == notice.Host && r.Code == notice.Code })
	switch {
	case to.Expired:
	case i >= 0:
		t.place(name, t.Unplaced[i])
		t.UnplacedCount--
	case t.Started:
	case notice.Host == localhost:
		to.Settled = false
		t.domain(name).Tried = true
	case notice.Code/100 == 5: // An expiry that is being repeated quotes a deferral.
		t.domain(name).Tried = true
	}
}

func (t *try) place(name string, failure *reply) {
	d := t.domain(name)
	d.Tried = true
	d.Failure = failure
}

// placeDeferrals gives the failures that no notice has placed to the domains of
// which nothing was logged. Such a domain may also be local, or not yet due, so
// it gets one only if a host is named after it or there are enough to go round.
func (t *try) placeDeferrals() {
	left := slices.DeleteFunc(t.Unplaced, func(r *reply) bool { return r.Permanent })
	if len(left) == 0 {
		return
	}
	var silent []string
	for i := range t.Recipients {
		name := strings.ToLower(domainOf(t.Recipients[i].Address))
		if t.findDomain(name) != nil || t.Recipients[i].hasLastWord() || slices.Contains(silent, name) {
			continue
		}
		own := slices.IndexFunc(left, func(r *reply) bool { return strings.HasSuffix("."+strings.ToLower(r.Host), "."+name) })
		if own < 0 {
			silent = append(silent, name)
			continue
		}
		t.place(name, left[own])
		t.UnplacedCount--
		left = slices.Delete(left, own, own+1)
	}
	if len(left) == 0 || t.UnplacedCount < len(silent) {
		return
	}
	failure := left[0]
	if len(left) > 1 {
		failure = &reply{Phase: classifier.PhaseConnect, Text: unplacedText}
	}
	for _, name := range silent {
		t.place(name, failure)
	}
}
