package policy

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/moment"
)

// A Strike is one message that failed softly.
type Strike struct {
	At        time.Time         `json:"at"`
	Reason    classifier.Reason `json:"reason"`
	Host      string            `json:"host,omitempty"`
	QueueID   string            `json:"queue_id,omitempty"`
	MessageID string            `json:"message_id,omitempty"`
	// Reported says that a bounce mail told of it, and not a log.
	Reported bool `json:"reported,omitempty"`
	// A strike that a delivery cleared is kept, so that its message, which may
	// still be in the queue, does not strike again.
	Cleared bool `json:"cleared,omitempty"`
	// ClearedBy is the time of that delivery.
	ClearedBy time.Time `json:"cleared_by,omitzero"`
}

// sameMessage reports whether two strikes are for one message.
func (s Strike) sameMessage(t Strike) bool {
	// Queue IDs recur, but not with the same Message-ID.
	compatible := s.MessageID == t.MessageID || s.MessageID == "" || t.MessageID == ""
	if s.Reported == t.Reported {
		return s.Host == t.Host && s.QueueID == t.QueueID && compatible
	}
	report, logged := s, t
	if t.Reported {
		report, logged = t, s
	}
	// A bounce mail does not name the host that logged its message, and may lack
	// either ID. Exim does not log a Message-ID that it makes up from its queue ID.
	return report.QueueID != "" && report.QueueID == logged.QueueID && compatible ||
		report.MessageID != "" && report.MessageID == logged.MessageID ||
		logged.QueueID != "" && strings.HasPrefix(report.MessageID, "E"+logged.QueueID+"@")
}

// RecipientState is what is remembered of one recipient. The zero value is that of one
// who never failed.
type RecipientState struct {
	Entry       *Entry       `json:"entry,omitempty"`
	Strikes     []Strike     `json:"strikes,omitempty"`  // oldest first
	ForgetAt    time.Time    `json:"forget_at,omitzero"` // when the strikes can be deleted, by the wall clock
	FirstBounce *FirstBounce `json:"first_bounce,omitempty"`
}

// IsZero reports whether there is nothing to remember.
func (state *RecipientState) IsZero() bool {
	return state.Entry == nil && len(state.Strikes) == 0 && state.FirstBounce == nil
}

// Standing returns how many strikes stand.
func (state *RecipientState) Standing() int { return len(state.standing()) }

// LastFailure returns the date of the latest failure that is remembered, or the zero time.
func (state *RecipientState) LastFailure() time.Time {
	var last time.Time
	if n := len(state.Strikes); n > 0 {
		last = state.Strikes[n-1].At
	}
	if e := state.Entry; e != nil && e.Evidence != nil && e.Evidence.Time.After(last) {
		last = e.Evidence.Time
	}
	return moment.Later(last, state.FirstBounceAt())
}

// Clear clears the strikes and the first bounce, and removes the entry, which it returns.
func (state *RecipientState) Clear() *Entry {
	for i := range state.Strikes {
		state.Strikes[i].Cleared = true
		state.Strikes[i].ClearedBy = time.Time{}
	}
	state.FirstBounce = nil
	e := state.Entry
	state.Entry = nil
	return e
}

// Overturn restores the strikes and the first bounce that the delivery at a given
// time had cleared, and reports whether there were any.
func (state *RecipientState) Overturn(delivery time.Time) (changed bool) {
	for i := range state.Strikes {
		if s := &state.Strikes[i]; s.Cleared && s.ClearedBy.Equal(delivery) {
			s.Cleared = false
			s.ClearedBy = time.Time{}
			changed = true
		}
	}
	if first := state.FirstBounce; first != nil && first.ClearedBy.Equal(delivery) {
		state.FirstBounce = &FirstBounce{At: first.At, ForgetAt: first.ForgetAt}
		changed = true
	}
	return changed
}

// rewind dates to the present attempt what was recorded while a clock was ahead,
// or no delivery would be late enough to clear it.
func (state *RecipientState) rewind(at, now time.Time) {
	ahead := func(t time.Time) bool { return t.Sub(at) > skew && t.Sub(now) > skew }
	for i := range state.Strikes {
		if ahead(state.Strikes[i].At) {
			state.Strikes[i].At = at
		}
	}
	if e := state.Entry; e != nil && ahead(e.CreatedAt) {
		e.CreatedAt = at
	}
	if state.FirstBounce != nil && ahead(state.FirstBounce.At) {
		state.FirstBounce.At = at
	}
}

// never is later than any clock.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Due returns when Expire will next have work to do, or the zero time. The store's
// index goes by it, so it must stay the same for the states of earlier releases.
func (state *RecipientState) Due() time.Time {
	due := state.ForgetAt
	bringForward := func(t time.Time) {
		if due.IsZero() || t.Before(due) {
			due = t
		}
	}
	if state.FirstBounce != nil {
		bringForward(state.FirstBounce.ForgetAt)
	}
	if state.Entry != nil && state.Entry.ExpiresAt != nil {
		bringForward(*state.Entry.ExpiresAt)
	}
	if due.IsZero() && state.Entry.Weak() {
		return never
	}
	return due
}

// Expire drops what has run out by now, and returns the entry if that has.
func (state *RecipientState) Expire(now time.Time) (expired *Entry) {
	if !state.ForgetAt.After(now) {
		state.Strikes = nil
		state.ForgetAt = time.Time{}
	}
	if state.FirstBounce != nil && !state.FirstBounce.ForgetAt.After(now) {
		state.FirstBounce = nil
	}
	if state.Entry != nil && state.Entry.Expired(now) {
		expired = state.Entry
		state.Entry = nil
	}
	return expired
}
