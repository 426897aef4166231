package history

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// MaxMails bounds the mails of one trace.
	MaxMails = 5000
	// maxTries bounds the attempts that one trace gathers. The latest are kept.
	maxTries = 100_000
	// maxHops is how many of our filters and relays a mail is followed through.
	maxHops = 4
)

// search calls fn with the rows before a position, newest first, until it returns
// false. It returns the position to go on before, or 0 if there are no more.
func search(ctx context.Context, st *store.Store, before store.Position, want func(store.Index) bool, fn func(store.Row) bool) (store.Position, error) {
	more := true
	for more && before > 0 {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		err := st.View(func(tx *store.Tx) {
			before = tx.History.Search(before, want, func(r store.Row) bool {
				more = fn(r)
				return more
			})
		})
		if err != nil {
			return 0, err
		}
	}
	return before, nil
}

// Each calls fn with every attempt that fits, in the order of arrival, apart from the
// mails that ended without a try. The attempt is valid during the call.
func Each(ctx context.Context, st *store.Store, f Filter, fn func(*parsers.Attempt)) error {
	m := f.Matcher()
	for from := uint64(0); ctx.Err() == nil; {
		err := st.View(func(tx *store.Tx) {
			from = tx.History.Scan(from, m.wantsBlock, func(r store.Row) {
				if fits(m, r) && r.Status() != parsers.StatusRefused && r.Status() != parsers.StatusDeleted {
					fn(r.Attempt(r.Index))
				}
			})
		})
		if err != nil || from == 0 {
			return err
		}
	}
	return ctx.Err()
}

// Attempts returns up to limit of the attempts that fit, the latest first, from before
// a position, and the position to go on before, or 0. A queue ID stands for its mails
// under all their queue IDs. A deletion from the queue is no attempt, and is left out
// unless that status is asked for.
func Attempts(ctx context.Context, st *store.Store, f Filter, before store.Position, limit int) ([]*parsers.Attempt, store.Position, error) {
	m := f.Matcher()
	want, selected := m.wantsBlock, func(r store.Row) bool { return fits(m, r) }
	if m.id != "" && !strings.Contains(m.id, "@") {
		var related threads
		if _, _, err := related.gather(ctx, st, Filter{Q: f.Q}.Matcher(), MaxMails); err != nil {
			return nil, 0, err
		}
		f.Q = ""
		rest := f.Matcher()
		want = related.wantsBlock
		selected = func(r store.Row) bool { return related.has(r) && fits(rest, r) }
	}
	attempts := []*parsers.Attempt{}
	next, err := search(ctx, st, before, want, func(r store.Row) bool {
		if selected(r) && (f.Status != "" || r.Status() != parsers.StatusDeleted) {
			attempts = append(attempts, r.Copy(r.Index))
		}
		return len(attempts) < limit
	})
	return attempts, next, err
}

// A Trace is the latest mails that have an attempt which fits a filter.
type Trace struct {
	// Mails are the latest first.
	Mails []*Mail `json:"items"`
	// More says that earlier mails fit too.
	More bool `json:"more"`
}

// Mails returns the latest mails that fit, each whole, also where its other attempts do not.
func Mails(ctx context.Context, st *store.Store, f Filter, limit int) (Trace, error) {
	m := f.Matcher()
	var related threads
	attempts, more, err := related.gather(ctx, st, m, limit)
	mails := slices.DeleteFunc(group(attempts), func(mail *Mail) bool {
		return !slices.ContainsFunc(mail.Attempts, m.Fits) && !related.reachedByAlias(mail)
	})
	return Trace{Mails: mails[:min(limit, len(mails))], More: more || len(mails) > limit}, err
}

// A thread is a recipient, and an ID under which mail to it was logged.
type thread struct{ recipient, id string }

// threads lead to all the attempts of some mails.
type threads struct {
	all    map[thread]bool
	hashes [][2]store.Hash
	// handedOn are those that a relay of ours has said it goes on with.
	handedOn map[thread]bool
}

// add takes the threads of an attempt.
func (t *threads) add(a *parsers.Attempt) {
	if t.all == nil {
		t.all = map[thread]bool{}
		t.handedOn = map[thread]bool{}
	}
	recipient := store.SearchKey(a.Recipient)
	for _, id := range (whole{a}).IDs() {
		if id != "" && !t.all[thread{recipient, id}] {
			t.all[thread{recipient, id}] = true
			t.hashes = append(t.hashes, [2]store.Hash{store.HashOf(recipient), store.HashOf(id)})
		}
	}
	if id := handedOnAs(a); id != "" {
		t.handedOn[thread{recipient, id}] = true
	}
}

func (t *threads) wantsBlock(x store.Index) bool {
	return slices.ContainsFunc(t.hashes, func(h [2]store.Hash) bool { return x.MayHave(h[0]) && x.MayHave(h[1]) })
}

func (t *threads) has(f fields) bool {
	for _, recipient := range f.Recipients() {
		if recipient == "" {
			continue
		}
		for _, id := range f.IDs() {
			if t.all[thread{recipient, id}] {
				return true
			}
		}
	}
	return false
}

// reachedByAlias reports whether a mail is what a relay of ours made of one that was found.
func (t *threads) reachedByAlias(m *Mail) bool {
	a := m.Attempts[0]
	return t.handedOn[thread{store.SearchKey(a.OriginalRecipient), a.QueueID}]
}

// gather finds up to limit mails by an attempt that fits, and then follows their threads.
// It returns all their attempts, in the order of arrival, and whether further mails fit.
func (t *threads) gather(ctx context.Context, st *store.Store, m *Matcher, limit int) (attempts []*parsers.Attempt, more bool, err error) {
	found := map[store.Position]*parsers.Attempt{}
	take := func(r store.Row) {
		found[r.Position] = r.Copy(r.Index)
		t.add(found[r.Position])
	}
	// A search by recipient alone passes over none of its mails' attempts, so their threads need following only from where it stops.
	byRecipient := m.Filter == Filter{Q: m.Q}
	mails := 0
	from := store.End
	_, err = search(ctx, st, store.End, m.wantsBlock, func(r store.Row) bool {
		if !fits(m, r) {
			return true
		}
		if !t.has(r) {
			more = mails == limit
			mails++
		}
		if more {
			return false
		}
		take(r)
		recipients := r.Recipients()
		byRecipient = byRecipient && recipients[0] == m.key
		from = r.Position
		return len(found) < maxTries
	})
	if !byRecipient {
		from = store.End
	}
	for hop, followed := 0, 0; err == nil && followed < len(t.all) && hop <= maxHops; hop++ {
		followed = len(t.all)
		_, err = search(ctx, st, from, t.wantsBlock, func(r store.Row) bool {
			if found[r.Position] == nil && t.has(r) {
				take(r)
			}
			return len(found) < maxTries
		})
	}
	for _, position := range slices.Sorted(maps.Keys(found)) {
		attempts = append(attempts, found[position])
	}
	return attempts, more, err
}
