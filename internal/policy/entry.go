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

	// Provisional says that it rests on one hard bounce that nothing corroborates.
	Provisional       bool  `json:"provisional,omitempty"`
	ProvisionalReason Doubt `json:"provisional_reason,omitempty"`

	// Mark is set if an import made the entry what it is. Only the state keeps it, so
	// that an entry is the same after an export and an import.
	Mark *ImportMark `json:"-"`
}

// An ImportMark holds what it takes to undo an import for one address.
type ImportMark struct {
	ID string `json:"id"`
	// Before is the entry that the import found, if any.
	Before *Entry `json:"before,omitempty"`
	// Earlier is the mark that Before had.
	Earlier *ImportMark `json:"earlier,omitempty"`
}

// FromImport reports whether the import with some ID made e, which may be nil, what it is.
func (e *Entry) FromImport(id string) bool { return e != nil && e.Mark != nil && e.Mark.ID == id }

// Expired reports whether the entry has run out by t.
func (e *Entry) Expired(t time.Time) bool { return e.ExpiresAt != nil && !e.ExpiresAt.After(t) }

// Outweighs reports whether e, which may be nil, holds mail back at least as
// firmly and as long as other would, or is a person's word against an automatic entry.
// A recipient's lasting wish outweighs a bounce, which someone might undo as a mistake.
func (e *Entry) Outweighs(other *Entry) bool {
	switch {
	case e == nil, e.Weak() && !other.Weak():
		return false
	case e.Rank() == RankPerson && other.Source == Automatic:
		return true
	case other.Permanent() && other.isRecipientsWish() && !e.isRecipientsWish():
		return false
	case e.State != other.State:
		return e.State == Suppressed
	}
	return e.ExpiresAt == nil || other.Expired(*e.ExpiresAt)
}

// isRecipientsWish reports whether the address is listed because its owner wants no mail.
func (e *Entry) isRecipientsWish() bool {
	return e.Class == classifier.Complaint || e.Class == classifier.Unsubscribe
}

// A Rank says what an entry rests on. Nothing automatic replaces an entry with one of a lower rank.
type Rank int

// The ranks, from the lowest.
const (
	NotListed Rank = iota
	// RankSoft rests on strikes, or on a reply that no rule knows.
	RankSoft
	// RankProvisional rests on one reply that calls the address dead.
	RankProvisional
	// RankHard rests on such a reply and on something that corroborates it.
	RankHard
	// RankPerson is a person's word, which only a person changes.
	RankPerson
)

// Rank returns the rank of e, which may be nil.
func (e *Entry) Rank() Rank {
	switch {
	case e == nil:
		return NotListed
	case e.Source == Manual, e.Source == Import && e.Class != classifier.Soft:
		return RankPerson
	case e.Class == classifier.Soft, e.Class == classifier.Unknown:
		return RankSoft
	case e.Provisional:
		return RankProvisional
	}
	return RankHard
}

// Weak reports whether the entry rests on so little that any delivery overturns it.
func (e *Entry) Weak() bool { return e.Rank() == RankSoft }

// Permanent reports whether e, which may be nil, is a suppression without end.
func (e *Entry) Permanent() bool { return e != nil && e.State == Suppressed && e.ExpiresAt == nil }
