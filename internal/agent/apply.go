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
)

// A removal is the data of a suppression.removed event.
type removal struct {
	*policy.Entry
	Cause string `json:"cause"`
}

// apply classifies an attempt and adds all that follows from it to the batch.
// Past marks the backlog of a first run.
func (a *Agent) apply(attempt *parsers.Attempt, now time.Time, past bool) {
	attempt.Classify(a.classifier)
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
		a.tx.Totals().LastDelivery = at
		a.tx.AddDelivery(policy.Domain(key), at, 1)
		if !a.tx.InDoubt(key) {
			return
		}
	} else if attempt.Reason == classifier.DomainUnknown {
		facts.DomainDelivered, _ = a.tx.Deliveries(policy.Domain(key), at)
	}

	h := a.tx.History(key)
	d := a.policy.Decide(key, &h, attempt, facts)
	if d.Changed() {
		a.tx.SetHistory(key, h)
	}
	if d.Expired != nil {
		a.removed(d.Expired, *d.Expired.ExpiresAt, causeExpired, "")
	}
	if !delivered || d.Changed() {
		record := store.Record{At: at, What: string(attempt.Status), Outcome: d.Outcome, Attempt: attempt}
		if d.Added != nil {
			record.State = d.Added.State
		}
		a.tx.AddRecord(key, &record)
	}
	if d.Lifted != nil {
		a.removed(d.Lifted, at, causeDelivered, "")
	}
	if d.Added != nil {
		a.emit(sinks.SuppressionAdded, at, d.Added)
		a.tally.addEntry(d.Added, now.Sub(at), past)
	}
	switch {
	case d.Outcome == policy.DomainTookMail:
		a.hold(key, d.Outcome, policy.Domain(key), attempt)
	case d.Outcome == policy.UnknownReply:
		a.hold(key, d.Outcome, "", attempt)
	case delivered && policy.Counts(attempt), d.Added != nil && d.Added.ExpiresAt == nil:
		a.tx.SetReview(key, nil) // The question is answered.
	}
}

// removed makes it known that an entry has left the list.
func (a *Agent) removed(e *policy.Entry, at time.Time, cause, by string) {
	a.emit(sinks.SuppressionRemoved, at, removal{e, cause})
	a.tx.AddRecord(e.Recipient, &store.Record{At: at, What: "removed", Note: cause, By: by})
}
