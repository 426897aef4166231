package agent

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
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
	causeBrake     = "brake"
)

// A removal is the data of a suppression.removed event.
type removal struct {
	*policy.Entry
	Cause string `json:"cause"`
}

// apply adds to the batch all that follows from a classified attempt. Past marks
// the backlog of a first run.
func (a *Agent) apply(attempt *parsers.Attempt, now time.Time, past bool) {
	a.tx.Totals().Attempts++
	a.tally.addAttempt(attempt)

	at := attempt.Time
	if at.After(now.Add(maxAhead)) {
		at = now
	}
	delivered := attempt.Class == classifier.Delivered
	if !delivered {
		a.emit(sinks.AttemptFailed, at, attempt)
	}
	key, ok := policy.Key(attempt.Recipient)
	if !ok || attempt.Route != parsers.Remote {
		return
	}
	facts := policy.Facts{At: at, Now: now, LastDelivery: a.tx.Totals().LastDelivery}
	if delivered {
		a.noteDelivery(key, attempt, at)
	} else if attempt.Reason == classifier.DomainUnknown {
		facts.DomainDelivered, _ = a.tx.Deliveries(policy.Domain(key), at)
	}

	a.recall(now)
	clock := earlier(at, now) // Windows and alerts must be able to run out.
	a.endAlerts(clock)
	brake := a.checkBrake(key, attempt, clock)
	facts.Braked = brake != ""
	if !delivered || a.tx.InDoubt(key) {
		if added := a.decide(key, attempt, facts, brake); added != nil {
			a.tally.addEntry(added, now.Sub(at), past)
		}
	}
}

func (a *Agent) noteDelivery(key string, attempt *parsers.Attempt, at time.Time) {
	a.tx.Totals().LastDelivery = at
	for _, scope := range policy.Scopes(make([]string, 0, 2), key, attempt) {
		a.tx.AddDelivery(scope, at, a.brake.Window.Duration, a.brake.Deliveries)
	}
}

// decide applies the policy, and returns the entry that it added, if any.
func (a *Agent) decide(key string, attempt *parsers.Attempt, facts policy.Facts, brake string) *policy.Entry {
	h := a.tx.History(key)
	d := a.policy.Decide(key, &h, attempt, facts)
	if d.Changed() {
		a.tx.SetHistory(key, h)
	}
	if d.Expired != nil {
		a.removed(d.Expired, *d.Expired.ExpiresAt, causeExpired, "")
	}
	delivered := attempt.Class == classifier.Delivered
	if !delivered || d.Changed() {
		record := store.Record{At: facts.At, What: string(attempt.Status), Outcome: d.Outcome, Attempt: attempt}
		if d.Added != nil {
			record.State = d.Added.State
		}
		a.tx.AddRecord(key, &record)
	}
	if d.Lifted != nil {
		a.removed(d.Lifted, facts.At, causeDelivered, "")
	}
	if d.Added != nil {
		a.emit(sinks.SuppressionAdded, facts.At, d.Added)
	}
	switch {
	case d.Outcome == policy.UnknownReply:
		a.hold(key, d.Outcome, "", attempt)
	case d.Outcome == policy.DomainTookMail:
		a.hold(key, d.Outcome, policy.Domain(key), attempt)
	case d.Outcome == policy.Braked:
		a.hold(key, d.Outcome, scopeName(brake), attempt)
	case delivered && policy.Counts(attempt), d.Added != nil && d.Added.ExpiresAt == nil:
		a.tx.SetReview(key, nil) // The question is answered.
	}
	return d.Added
}

// removed makes it known that an entry has left the list.
func (a *Agent) removed(e *policy.Entry, at time.Time, cause, by string) {
	a.emit(sinks.SuppressionRemoved, at, removal{e, cause})
	a.tx.AddRecord(e.Recipient, &store.Record{At: at, What: "removed", Note: cause, By: by})
}

// recall refills the rolling windows from the end of the trail, the first time
// that they are needed. So they survive a restart without being stored.
func (a *Agent) recall(now time.Time) {
	if a.recalled {
		return
	}
	a.recalled = true
	for key, r := range a.tx.LatestAttempts(a.brake.Window.Duration) {
		if r.Attempt.Class != classifier.Delivered && policy.Counts(r.Attempt) {
			a.brake.Add(key, r.Attempt, earlier(r.At, now))
		}
	}
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
