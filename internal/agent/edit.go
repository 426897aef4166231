package agent

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const maxNote = 1000 // characters

// ErrInvalid is wrapped by the error for a request that cannot be carried out as it is.
var ErrInvalid = errors.New("invalid")

type invalidError struct{ error }

func (invalidError) Is(target error) bool { return target == ErrInvalid }

func invalidf(format string, args ...any) error { return invalidError{fmt.Errorf(format, args...)} }

func keyOf(address string) (string, error) {
	key, ok := policy.Key(address)
	if !ok {
		return "", invalidf("%q is not a mail address", display.Clip(address, 100))
	}
	return key, nil
}

// complete checks an entry that a person gives, and fills in what it leaves out.
func (a *Agent) complete(e *policy.Entry, source policy.Source, now time.Time) (err error) {
	if e.Recipient, err = keyOf(e.Recipient); err != nil {
		return err
	}
	e.State, e.Source = cmp.Or(e.State, policy.Suppressed), cmp.Or(e.Source, source)
	e.Reason = cmp.Or(e.Reason, classifier.ReasonUnknown)
	e.Class, e.CreatedAt = e.Reason.Class(), storable(e.CreatedAt, now)
	if e.Evidence != nil {
		e.Evidence.Time = storable(e.Evidence.Time, now)
	}
	switch {
	case a.policy.Protects(e.Recipient):
		return invalidf("%s is in never_suppress; take it out of there to list it", e.Recipient)
	case e.ExpiresAt != nil && storable(*e.ExpiresAt, time.Time{}).IsZero():
		return invalidf("expires_at is out of range; leave it out for an entry without end")
	case !e.State.Valid():
		return invalidf("state %q is neither suppressed nor paused", e.State)
	case !e.Source.Valid():
		return invalidf("source %q is not one of automatic, manual, import", e.Source)
	case e.Class == "" || e.Class == classifier.Delivered:
		return invalidf("%q is not a reason for failure, such as user_unknown; free text goes in the note", e.Reason)
	case len([]rune(e.Note)) > maxNote:
		return invalidf("the note is over %d characters long", maxNote)
	}
	return nil
}

// Add lists an address at a person's word. An entry that is as strong already
// stays, with its evidence, and only takes the note. Add returns the entry in force.
func (a *Agent) Add(e *policy.Entry, by string) (*policy.Entry, error) {
	now := time.Now()
	e.Source = policy.Manual
	if err := a.complete(e, policy.Manual, now); err != nil {
		return nil, err
	}
	if e.Expired(now) {
		return nil, invalidf("expires_at is in the past")
	}
	err := a.edit(func() {
		h := a.tx.History(e.Recipient)
		if !h.Entry.Outweighs(e) {
			a.list(e, by)
			return
		}
		if e.Note != "" && e.Note != h.Entry.Note {
			h.Entry.Note = e.Note
			a.tx.SetHistory(e.Recipient, h)
			a.tx.AddRecord(e.Recipient, store.Record{At: now, What: "noted", By: by, Note: e.Note})
			a.emit(EntryChanged, now, h.Entry)
		}
		e = h.Entry
	})
	return e, err
}

// Imported says what became of some entries.
type Imported struct {
	Added   int            `json:"added"`
	Kept    int            `json:"kept"`    // listed as strongly already
	Expired int            `json:"expired"` // and so left out
	Refused map[int]string `json:"refused"` // why, by index
}

// Import is like Add for many entries, which keep their sources.
func (a *Agent) Import(entries []*policy.Entry, by string) (Imported, error) {
	done, now := Imported{Refused: map[int]string{}}, time.Now()
	err := a.edit(func() {
		for i, e := range entries {
			e = cmp.Or(e, new(policy.Entry))
			switch err := a.complete(e, policy.Import, now); {
			case err != nil:
				done.Refused[i] = err.Error()
			case e.Expired(now):
				done.Expired++
			case a.tx.History(e.Recipient).Entry.Outweighs(e):
				done.Kept++
			default:
				a.list(e, by)
				done.Added++
			}
		}
	})
	return done, err
}

// list puts an entry on the list in place of any other.
func (a *Agent) list(e *policy.Entry, by string) {
	h := a.tx.History(e.Recipient)
	h.Entry = e
	a.tx.SetHistory(e.Recipient, h)
	a.tx.SetReview(e.Recipient, nil)
	a.tx.AddRecord(e.Recipient, store.Record{At: time.Now(), What: "added", State: e.State, By: by, Note: e.Note})
	a.emit(sinks.SuppressionAdded, time.Now(), e)
}

// Removed says what became of some addresses.
type Removed struct {
	Removed   int      `json:"removed"`
	NotListed []string `json:"not_listed"`
}

// Remove takes addresses off the list and clears their strikes. If forget is set,
// it also erases their failures and audit trail, whether or not they were listed.
func (a *Agent) Remove(addresses []string, forget bool, by string) (Removed, error) {
	done, keys := Removed{NotListed: []string{}}, map[string]bool{}
	for _, address := range addresses {
		key, err := keyOf(address)
		if err != nil {
			return done, err
		}
		keys[key] = true
	}
	err := a.edit(func() {
		for key := range keys {
			h := a.tx.History(key)
			e := h.Pardon()
			if e == nil {
				done.NotListed = append(done.NotListed, key)
			} else {
				done.Removed++
				if forget {
					e.Evidence, e.Note = nil, ""
				}
				a.removed(e, time.Now(), causeManual, by)
			}
			if forget {
				h = policy.History{}
				a.tx.SetReview(key, nil)
			}
			a.tx.SetHistory(key, h)
		}
	})
	if err != nil || !forget {
		return done, err
	}
	return done, a.edit(func() { a.tx.EraseRecords(keys) })
}
