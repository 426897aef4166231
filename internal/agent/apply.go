package agent

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// An attempt dated further ahead than this is taken to have happened now, or it
// would make every strike and pause look long over.
const maxAhead = 90 * 24 * time.Hour

// Why an entry was removed.
const (
	causeDelivered = "delivered"
	causeExpired   = "expired"
	causeManual    = "manual"
	causeHub       = "hub"
	causeBrake     = "brake"
)

// A removal is the data of a suppression.removed event.
type removal struct {
	*policy.Entry
	Cause string `json:"cause"`
}

// An arrival is how an attempt reached us.
type arrival struct {
	now    time.Time
	origin reputation.Origin
	past   bool // in the backlog of a first run
}

// apply adds to the batch all that follows from a classified attempt.
func (a *Agent) apply(attempt *parsers.Attempt, from arrival) {
	a.tx.Totals().Attempts++
	a.tally.addAttempt(attempt)

	attempt.Time = storable(attempt.Time, from.now)
	at, now := attempt.Time, from.now
	if at.Sub(now) > maxAhead {
		at = now
	}
	if attempt.Class != classifier.Delivered {
		a.emit(sinks.AttemptFailed, at, attempt)
	}
	if a.edge {
		item := newItem(attempt)
		item.Origin, item.Past = from.origin, from.past
		a.forward(item)
	}
	key, ok := policy.Key(attempt.Recipient)
	if !ok || attempt.Route != parsers.Remote {
		return
	}
	a.tally.addRemote(attempt, policy.Domain(key), from)
	if !a.edge {
		a.judge(key, attempt, at, from)
	}
}

// judge shows a remote attempt to the rolling windows and the policy.
func (a *Agent) judge(key string, attempt *parsers.Attempt, at time.Time, from arrival) {
	now, delivered := from.now, attempt.Class == classifier.Delivered
	facts := policy.Facts{At: at, Now: now, LastDelivery: a.tx.Totals().LastDelivery, Merged: a.recent != nil}
	switch {
	case delivered:
		a.noteDelivery(key, attempt, at, now)
	case attempt.Reason == classifier.DomainUnknown:
		facts.DomainDelivered, _ = a.tx.Deliveries(policy.Domain(key), at, now.Add(maxAhead))
	case facts.Merged:
		facts.Delivered = a.recent.Last(key)
	}

	clock := earlier(at, now) // Windows and alerts must be able to run out.
	a.recall(now)
	a.endAlerts(clock)
	a.tx.Counts(clock, attempt.Provider).Add(attempt.Class)
	settles := a.watch(key, attempt, clock, from.origin)
	brake := a.checkBrake(key, attempt, clock)
	if delivered && !settles && !a.tx.InDoubt(key) {
		return
	}

	facts.Braked = brake != ""
	h := a.tx.History(key)
	d := a.policy.Decide(key, &h, attempt, facts)
	if d.Changed() {
		a.tx.SetHistory(key, h)
	}
	if d.Expired != nil {
		a.removed(d.Expired, *d.Expired.ExpiresAt, causeExpired, "")
	}
	if !delivered || settles || d.Changed() {
		record := store.Record{At: at, What: string(attempt.Status), Outcome: d.Outcome, Origin: from.origin, Attempt: attempt}
		if d.Added != nil {
			record.State = d.Added.State
		}
		a.tx.AddRecord(key, record)
	}
	if d.Lifted != nil {
		a.removed(d.Lifted, at, causeDelivered, "")
	}
	if d.Added != nil {
		a.emit(sinks.SuppressionAdded, at, d.Added)
		a.tally.addEntry(d.Added, now.Sub(at), from.past)
	} else if d.Changed() && h.Entry != nil {
		a.emit(EntryChanged, at, h.Entry)
	}
	a.refer(key, attempt, d, brake)
}

func (a *Agent) noteDelivery(key string, attempt *parsers.Attempt, at, now time.Time) {
	a.tx.Totals().LastDelivery = at
	if a.recent != nil && policy.Counts(attempt) {
		a.recent.Add(key, earlier(at, now.Add(time.Hour))) // Or one date ahead would void all strikes.
	}
	for _, scope := range policy.Scopes(make([]string, 0, 2), key, attempt) {
		a.tx.AddDelivery(scope, at, a.brake.Window.Duration, a.brake.Deliveries)
	}
}

// refer puts an address into the review queue or takes it out, as a decision calls for.
func (a *Agent) refer(key string, attempt *parsers.Attempt, d policy.Decision, brake string) {
	switch {
	case d.Outcome == policy.UnknownReply:
		a.hold(key, d.Outcome, "", attempt)
	case d.Outcome == policy.DomainTookMail:
		a.hold(key, d.Outcome, policy.Domain(key), attempt)
	case d.Outcome == policy.Braked:
		a.hold(key, d.Outcome, scopeName(brake), attempt)
	case attempt.Class == classifier.Delivered && policy.Counts(attempt), d.Added != nil && d.Added.ExpiresAt == nil:
		a.tx.SetReview(key, nil) // The question is answered.
	}
}

// removed makes it known that an entry has left the list.
func (a *Agent) removed(e *policy.Entry, at time.Time, cause, by string) {
	a.emit(sinks.SuppressionRemoved, at, removal{e, cause})
	a.tx.AddRecord(e.Recipient, store.Record{At: at, What: "removed", Note: cause, By: by})
}

// storable returns t if it can be written down and read back, and else instead.
func storable(t, instead time.Time) time.Time {
	const day, year9999 = 24 * 60 * 60, 253_370_764_800
	if _, offset := t.Zone(); t.Unix() < 0 || t.Unix() >= year9999 || max(offset, -offset) >= day {
		return instead
	}
	return t
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
