package list

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// Removed says what became of some addresses.
type Removed struct {
	Removed   int      `json:"removed"`
	NotListed []string `json:"not_listed"`
}

// Remove takes addresses off the list and clears their strikes. No failure from
// before that lists them again. If forget is set, it also erases their failures and
// audit trail, whether or not they were listed.
func Remove(b *batch.Batch, addresses []string, forget bool, by string) (Removed, error) {
	done := Removed{NotListed: []string{}}
	keys := map[string]bool{}
	for _, address := range addresses {
		key, err := storedKey(b, address)
		if err != nil {
			return done, err
		}
		if keys[key] {
			continue
		}
		keys[key] = true
		if removeOne(b, key, forget, by) {
			done.Removed++
		} else {
			done.NotListed = append(done.NotListed, key)
		}
	}
	if forget {
		b.Trail.Erase(keys)
	}
	return done, nil
}

// storedKey returns the key of an address. An address that is itself on the list
// is its own key, since earlier releases spelt a few malformed addresses otherwise.
func storedKey(b *batch.Batch, address string) (string, error) {
	key, err := policy.ParseKey(address)
	if key != address && b.Recipients.Get(address).Entry != nil {
		return address, nil
	}
	return key, err
}

func removeOne(b *batch.Batch, key string, forget bool, by string) (wasListed bool) {
	state := b.Recipients.Get(key)
	overrule(b, key, state.LastFailure())
	e := state.Clear()
	if forget {
		state = policy.RecipientState{}
		b.Review.Set(key, nil)
	}
	b.Recipients.Set(key, state)
	if e == nil {
		return false
	}
	if forget {
		e.Evidence = nil
		e.Note = ""
	}
	announceRemoval(b, e, b.Now, causeManual, by)
	return true
}

// maxClockAhead is how far ahead of ours the clock or the zone of a log is believed to be.
const maxClockAhead = 24 * time.Hour

// overrule records that a person has overruled an address's failures so far, of
// which the latest known is dated lastFailure.
func overrule(b *batch.Batch, key string, lastFailure time.Time) {
	// Many logs give whole seconds, so a failure in this very second may be yet to come.
	until := b.Now.Truncate(time.Second).Add(-time.Nanosecond)
	if lastFailure.After(until) && lastFailure.Sub(b.Now) < maxClockAhead {
		until = lastFailure
	}
	b.Recipients.SetOverruled(key, until)
}

// overruled returns what overrule has recorded, unless our clock was far ahead then.
func overruled(b *batch.Batch, key string) time.Time {
	until := b.Recipients.Overruled(key)
	if until.Sub(b.Now) >= maxClockAhead {
		return time.Time{}
	}
	return until
}
