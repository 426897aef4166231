package policy

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// A State says how an address is listed.
type State string

// The states.
const (
	Suppressed State = "suppressed"
	Paused     State = "paused"
)

// Valid reports whether s is one of the states.
func (s State) Valid() bool { return s == Suppressed || s == Paused }

// A Source says how an entry came to be.
type Source string

// The sources.
const (
	Automatic Source = "automatic"
	Manual    Source = "manual"
	Import    Source = "import"
)

// Valid reports whether s is one of the sources.
func (s Source) Valid() bool { return s == Automatic || s == Manual || s == Import }

// An Entry is one address on the list.
type Entry struct {
	Recipient string            `json:"recipient"`
	State     State             `json:"state"`
	Class     classifier.Class  `json:"class"`
	Reason    classifier.Reason `json:"reason"`
	Source    Source            `json:"source"`
	CreatedAt time.Time         `json:"created_at"`
	ExpiresAt *time.Time        `json:"expires_at"`
	Strikes   int               `json:"strikes"`
	Evidence  *parsers.Attempt  `json:"evidence"`
	Note      string            `json:"note,omitempty"`
}

// Expired reports whether the entry has run out by t.
func (e *Entry) Expired(t time.Time) bool { return e.ExpiresAt != nil && !e.ExpiresAt.After(t) }

// Outweighs reports whether e, which may be nil, holds mail back at least as
// firmly and as long as other would.
func (e *Entry) Outweighs(other *Entry) bool {
	switch {
	case e == nil, e.Weak() && !other.Weak():
		return false
	case e.State != other.State:
		return e.State == Suppressed
	}
	return e.ExpiresAt == nil || other.Expired(*e.ExpiresAt)
}

// A Strike is one message that failed softly.
type Strike struct {
	At        time.Time         `json:"at"`
	Reason    classifier.Reason `json:"reason"`
	Host      string            `json:"host,omitempty"`
	QueueID   string            `json:"queue_id,omitempty"`
	MessageID string            `json:"message_id,omitempty"`
	// A strike that a delivery cleared is kept, so that its message, which may
	// still be in the queue, does not strike again.
	Cleared bool `json:"cleared,omitempty"`
}

// sameMessage goes by the queue ID. Those recur, but not with the same Message-ID.
func (s Strike) sameMessage(t Strike) bool {
	return s.Host == t.Host && s.QueueID == t.QueueID && (s.MessageID == t.MessageID || s.MessageID == "" || t.MessageID == "")
}

// History is what is remembered of one recipient. The zero value is that of one
// who never failed.
type History struct {
	Entry    *Entry    `json:"entry,omitempty"`
	Strikes  []Strike  `json:"strikes,omitempty"`  // oldest first
	ForgetAt time.Time `json:"forget_at,omitzero"` // when the strikes can be deleted, by the wall clock
}

// IsZero reports whether there is nothing to remember.
func (h *History) IsZero() bool { return h.Entry == nil && len(h.Strikes) == 0 }

// Standing returns how many strikes stand.
func (h *History) Standing() int { return len(h.standing()) }

// Pardon clears the strikes and removes the entry, which it returns.
func (h *History) Pardon() (e *Entry) {
	for i := range h.Strikes {
		h.Strikes[i].Cleared = true
	}
	e, h.Entry = h.Entry, nil
	return e
}

// rewind dates to the present attempt what was recorded while a clock was ahead,
// or no delivery would be late enough to clear it.
func (h *History) rewind(at, now time.Time) {
	ahead := func(t time.Time) bool { return t.Sub(at) > skew && t.Sub(now) > skew }
	for i := range h.Strikes {
		if ahead(h.Strikes[i].At) {
			h.Strikes[i].At = at
		}
	}
	if e := h.Entry; e != nil && ahead(e.CreatedAt) {
		e.CreatedAt = at
	}
}

// never is later than any clock.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Due returns when Expire will next have work to do. It is the zero time only if
// neither time nor a delivery can change the history.
func (h *History) Due() time.Time {
	if e := h.Entry; e != nil && e.ExpiresAt != nil && (h.ForgetAt.IsZero() || e.ExpiresAt.Before(h.ForgetAt)) {
		return *e.ExpiresAt
	}
	if h.Entry != nil && h.Entry.Weak() && h.ForgetAt.IsZero() {
		return never
	}
	return h.ForgetAt
}

// Expire drops what has run out by now, and returns the entry if that has.
func (h *History) Expire(now time.Time) (expired *Entry) {
	if !h.ForgetAt.After(now) {
		h.Strikes, h.ForgetAt = nil, time.Time{}
	}
	if h.Entry != nil && h.Entry.Expired(now) {
		expired, h.Entry = h.Entry, nil
	}
	return expired
}
