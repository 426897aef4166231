package list

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// Removed says what became of some addresses.
type Removed struct {
	Removed   int      `json:"removed"`
	NotListed []string `json:"not_listed"`
	// Restored counts the entries that undoing an import put back as they were before it.
	Restored int `json:"restored,omitempty"`
}

// Remove takes addresses off the list and clears their strikes. No failure from
// before that lists them again. If forget is set, it also erases all else that is
// stored of them, whether or not they were listed.
func Remove(update batch.Updater, addresses []string, forget bool, by string) (Removed, error) {
	done := Removed{NotListed: []string{}}
	hashes := map[store.Hash]bool{}
	err := update(func(b *batch.Batch) error {
		for _, address := range addresses {
			key, err := storedKey(b, address)
			if err != nil {
				return err
			}
			if hashes[store.HashOf(key)] {
				continue
			}
			hashes[store.HashOf(key)] = true
			wasListed := removeOne(b, key, forget, by)
			if wasListed {
				done.Removed++
			} else {
				done.NotListed = append(done.NotListed, key)
			}
		}
		return nil
	})
	if err != nil || !forget {
		return done, err
	}
	return done, Erase(update, hashes)
}

// Erase deletes the trail and the history of some addresses.
func Erase(update batch.Updater, addresses map[store.Hash]bool) error {
	err := update(func(b *batch.Batch) error {
		b.Trail.Erase(addresses)
		b.Brake.Erase(addresses)
		b.Reports.Erase(addresses)
		return nil
	})
	if err != nil {
		return err
	}
	return history.Erase(update, addresses)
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
		b.Emit(batch.Forgotten, b.Now, store.HashOf(key))
	}
	b.Recipients.Set(key, state)
	if e == nil {
		return false
	}
	seen := views(b, e)
	if forget {
		e.Evidence = nil
		e.Note = ""
		for _, view := range seen {
			view.Evidence = nil
		}
	}
	emitRemoval(b, e, seen, b.Now, causeManual)
	b.Trail.Add(key, store.Record{At: b.Now, What: "removed", Note: causeManual, By: by})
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
