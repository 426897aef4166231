package list

import (
	"cmp"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// maxMarks is how many imports in a row can be undone for one address. Older marks are dropped.
const maxMarks = 4

// ImportOptions say how to import. Each may be left out.
type ImportOptions struct {
	// ID marks what the import adds or changes, for UndoImport.
	ID string
	// DryRun only counts, and judges each entry as if it were the only one.
	DryRun bool
	// NoEvents tells no sink. Tables and edges get the entries all the same.
	NoEvents bool
	// Bounces has the indexes of the entries that stand for a bounce at their CreatedAt. Like
	// one in the log, such a bounce does not list an address that a person has removed since.
	Bounces map[int]bool
}

// Imported says what became of some entries.
type Imported struct {
	Added int `json:"added"`
	// Kept counts those that were listed as strongly already.
	Kept int `json:"kept"`
	// Expired counts those that were left out because they had run out.
	Expired int `json:"expired"`
	// Overruled has the indexes of the bounces that were left out for a later removal.
	Overruled []int `json:"overruled,omitempty"`
	// Refused says why, by index.
	Refused map[int]string `json:"refused"`
}

// Import is like Add for many entries, which keep their sources.
func (l *List) Import(b *batch.Batch, entries []*policy.Entry, options ImportOptions, by string) Imported {
	done := Imported{Refused: map[int]string{}}
	trail := sharedTrail{trail: &b.Trail}
	defer trail.flush()
	for i, e := range entries {
		e = cmp.Or(e, new(policy.Entry))
		if err := l.complete(e, b.Now); err != nil {
			done.Refused[i] = err.Error()
			continue
		}
		state := b.Recipients.Get(e.Recipient)
		switch {
		case e.Expired(b.Now):
			done.Expired++
		case options.Bounces[i] && !e.CreatedAt.After(overruled(b, e.Recipient)):
			done.Overruled = append(done.Overruled, i)
		case state.Entry.Outweighs(e):
			done.Kept++
			confirms := e.Rank() == policy.RankPerson && state.Entry.Rank() != policy.RankPerson
			if confirms && !options.DryRun {
				state.Entry.Mark = newMark(options.ID, state.Entry)
				trail.flush()
				confirm(b, state, e.Source, by)
			}
		default:
			done.Added++
			if !options.DryRun {
				e.Mark = newMark(options.ID, state.Entry)
				l.putSilently(b, state, e)
				trail.add(e.Recipient, addedRecord(b, e, by))
				announceImported(b, e, options)
			}
		}
	}
	return done
}

func announceImported(b *batch.Batch, e *policy.Entry, options ImportOptions) {
	if !options.NoEvents {
		announceEntry(b, e, b.Now)
		return
	}
	b.Emit(batch.EntryChanged, b.Now, e)
	b.HasEvents = true // This wakes the tables.
}

// A sharedTrail stores a run of equal records as one. A record for each address
// would make up a third of the state after a large import.
type sharedTrail struct {
	trail  *store.Trail
	record store.Record
	keys   []string
}

func (t *sharedTrail) add(key string, r store.Record) {
	if r != t.record {
		t.flush()
		t.record = r
	}
	t.keys = append(t.keys, key)
}

// flush must come before any other record is added, so that each story stays in order.
func (t *sharedTrail) flush() {
	t.trail.AddToAll(t.keys, t.record)
	t.keys = t.keys[:0]
}

// newMark returns the mark for what an import makes of an address whose entry was old, which may be nil.
func newMark(id string, old *policy.Entry) *policy.ImportMark {
	switch {
	case id == "":
		return nil
	case old == nil:
		return &policy.ImportMark{ID: id}
	case old.FromImport(id):
		return old.Mark
	}
	mark := &policy.ImportMark{ID: id, Before: new(*old), Earlier: old.Mark}
	oldest := mark
	for n := 1; n < maxMarks && oldest.Earlier != nil; n++ {
		oldest = oldest.Earlier
	}
	oldest.Earlier = nil
	return mark
}

// UndoImport takes back what one import did to some addresses, and passes over those that have
// changed since. Unlike Remove it overrules no failure, so strikes and later bounces count as ever.
func (l *List) UndoImport(b *batch.Batch, id string, addresses []string, by string) Removed {
	done := Removed{NotListed: []string{}}
	for _, address := range addresses {
		key, err := storedKey(b, address)
		if err != nil {
			done.NotListed = append(done.NotListed, address)
			continue
		}
		state := b.Recipients.Get(key)
		imported := state.Entry
		if !imported.FromImport(id) {
			continue
		}
		before := imported.Mark.Before
		if before == nil || before.Expired(b.Now) {
			state.Entry = nil
			b.Recipients.Set(key, state)
			announceRemoval(b, imported, b.Now, causeManual, by)
			done.Removed++
			continue
		}
		before.Mark = imported.Mark.Earlier
		if before.State == imported.State && before.Permanent() == imported.Permanent() {
			keepShare(b, imported, before)
			state.Entry = before
			amend(b, state, store.Record{What: "noted", By: by, Note: "import " + id + " was undone"})
		} else {
			l.put(b, before, by)
		}
		done.Restored++
	}
	return done
}
