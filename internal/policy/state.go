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
func (h *RecipientState) IsZero() bool {
	return h.Entry == nil && len(h.Strikes) == 0 && h.FirstBounce == nil
}

// Standing returns how many strikes stand.
func (h *RecipientState) Standing() int { return len(h.standing()) }

// LastFailure returns the date of the latest failure that is remembered, or the zero time.
func (h *RecipientState) LastFailure() time.Time {
	var last time.Time
	if n := len(h.Strikes); n > 0 {
		last = h.Strikes[n-1].At
	}
	if e := h.Entry; e != nil && e.Evidence != nil && e.Evidence.Time.After(last) {
		last = e.Evidence.Time
	}
	return moment.Later(last, h.FirstBounceAt())
}

// Clear clears the strikes and the first bounce, and removes the entry, which it returns.
func (h *RecipientState) Clear() *Entry {
	for i := range h.Strikes {
		h.Strikes[i].Cleared = true
		h.Strikes[i].ClearedBy = time.Time{}
	}
	h.FirstBounce = nil
	e := h.Entry
	h.Entry = nil
	return e
}

// Overturn restores the strikes and the first bounce that the delivery at a given
// time had cleared, and reports whether there were any.
func (h *RecipientState) Overturn(delivery time.Time) (changed bool) {
	for i := range h.Strikes {
		if s := &h.Strikes[i]; s.Cleared && s.ClearedBy.Equal(delivery) {
			s.Cleared = false
			s.ClearedBy = time.Time{}
			changed = true
		}
	}
	if first := h.FirstBounce; first != nil && first.ClearedBy.Equal(delivery) {
		h.FirstBounce = &FirstBounce{At: first.At, ForgetAt: first.ForgetAt}
		changed = true
	}
	return changed
}

// rewind dates to the present attempt what was recorded while a clock was ahead,
// or no delivery would be late enough to clear it.
func (h *RecipientState) rewind(at, now time.Time) {
	ahead := func(t time.Time) bool { return t.Sub(at) > skew && t.Sub(now) > skew }
	for i := range h.Strikes {
		if ahead(h.Strikes[i].At) {
			h.Strikes[i].At = at
		}
	}
	if e := h.Entry; e != nil && ahead(e.CreatedAt) {
		e.CreatedAt = at
	}
	if h.FirstBounce != nil && ahead(h.FirstBounce.At) {
		h.FirstBounce.At = at
	}
}

// never is later than any clock.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Due returns when Expire will next have work to do, or the zero time. The store's
// index goes by it, so it must stay the same for the states of earlier releases.
func (h *RecipientState) Due() time.Time {
	due := h.ForgetAt
	bringForward := func(t time.Time) {
		if due.IsZero() || t.Before(due) {
			due = t
		}
	}
	if h.FirstBounce != nil {
		bringForward(h.FirstBounce.ForgetAt)
	}
	if h.Entry != nil && h.Entry.ExpiresAt != nil {
		bringForward(*h.Entry.ExpiresAt)
	}
	if due.IsZero() && h.Entry.Weak() {
		return never
	}
	return due
}

// Expire drops what has run out by now, and returns the entry if that has.
func (h *RecipientState) Expire(now time.Time) (expired *Entry) {
	if !h.ForgetAt.After(now) {
		h.Strikes = nil
		h.ForgetAt = time.Time{}
	}
	if h.FirstBounce != nil && !h.FirstBounce.ForgetAt.After(now) {
		h.FirstBounce = nil
	}
	if h.Entry != nil && h.Entry.Expired(now) {
		expired = h.Entry
		h.Entry = nil
	}
	return expired
}
