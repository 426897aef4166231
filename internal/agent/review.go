package agent

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	maxReviewItems = 4    // wordings kept for one address; the oldest gives way
	maxGroups      = 5000 // listed; smaller ones show as these are decided
	maxNamed       = 10   // receivers and recipients named in a group
	step           = 2000 // addresses read in one transaction, or changed in one commit
)

// ErrNotFound is wrapped by the error for a request about something that is not there.
var ErrNotFound = errors.New("not found")

// A ReviewGroup is the failures in the review queue that share a cause and a wording.
type ReviewGroup struct {
	ID         string         `json:"id"`
	Cause      policy.Outcome `json:"cause"`
	Scope      string         `json:"scope,omitempty"` // the domain or provider that the cause is about
	Wording    string         `json:"wording"`
	Reply      string         `json:"reply"` // the latest, whole
	Count      int            `json:"count"`
	Addresses  int            `json:"addresses"`
	Recipients []string       `json:"recipients"` // the first few
	Receivers  []string       `json:"receivers"`  // likewise
	First      time.Time      `json:"first"`
	Last       time.Time      `json:"last"`
}

// A Held address is one member of a group.
type Held struct {
	Group     string `json:"group"`
	Recipient string `json:"recipient"`
	store.ReviewItem
}

func held(key string, item store.ReviewItem) Held {
	sum := sha256.Sum256([]byte(string(item.Cause) + "\n" + item.Scope + "\n" + item.Wording))
	return Held{fmt.Sprintf("%x", sum[:5]), key, item}
}

// hold puts an attempt in the review queue.
func (a *Agent) hold(key string, cause policy.Outcome, scope string, attempt *parsers.Attempt) {
	item := store.ReviewItem{
		Cause: cause, Scope: scope, Wording: classifier.Wording(attempt.Diagnostic), Count: 1, First: attempt.Time, Latest: *attempt,
	}
	items := slices.DeleteFunc(a.tx.Review(key), func(old store.ReviewItem) bool {
		same := old.Cause == item.Cause && old.Wording == item.Wording
		if same {
			item.Count, item.First = old.Count+1, old.First
		}
		return same
	})
	items = append(items, item)
	a.tx.SetReview(key, items[max(0, len(items)-maxReviewItems):])
}

// HeldAddresses looks at up to limit addresses after a given one, and returns
// those in a group, or all if group is "".
func (a *Agent) HeldAddresses(group, after string, limit int) (Page[Held], error) {
	page := Page[Held]{Items: []Held{}}
	err := a.store.View(func(tx *store.Tx) {
		page.Next = tx.EachReview(after, limit, func(key string, item store.ReviewItem) {
			if h := held(key, item); group == "" || h.Group == group {
				page.Items = append(page.Items, h)
			}
		})
	})
	return page, err
}

// eachHeld calls fn with the members of a group, or of all, some at a time.
func (a *Agent) eachHeld(group string, fn func([]Held) error) error {
	for after := ""; ; {
		page, err := a.HeldAddresses(group, after, step)
		if err == nil {
			err = fn(page.Items)
		}
		if after = page.Next; err != nil || after == "" {
			return err
		}
	}
}

// ReviewGroups returns the review queue, the largest group first, up to maxGroups.
func (a *Agent) ReviewGroups() ([]*ReviewGroup, error) {
	groups := map[string]*ReviewGroup{}
	err := a.eachHeld("", func(all []Held) error {
		for _, h := range all {
			if groups[h.Group] == nil {
				groups[h.Group] = &ReviewGroup{ID: h.Group, Cause: h.Cause, Scope: h.Scope, Wording: h.Wording, First: h.First}
			}
			groups[h.Group].add(&h)
		}
		return nil
	})
	sorted := slices.SortedFunc(maps.Values(groups), func(a, b *ReviewGroup) int {
		return cmp.Or(b.Count-a.Count, strings.Compare(a.ID, b.ID))
	})
	return sorted[:min(len(sorted), maxGroups)], err
}

func (g *ReviewGroup) add(h *Held) {
	g.Count += h.Count
	g.Addresses++
	if h.First.Before(g.First) {
		g.First = h.First
	}
	if !h.Latest.Time.Before(g.Last) {
		g.Last, g.Reply = h.Latest.Time, h.Latest.Diagnostic
	}
	if len(g.Recipients) < maxNamed {
		g.Recipients = append(g.Recipients, h.Recipient)
	}
	if domain := policy.Domain(h.Recipient); len(g.Receivers) < maxNamed && !slices.Contains(g.Receivers, domain) {
		g.Receivers = append(g.Receivers, domain)
	}
}

// Reviewed says what came of a person's decision.
type Reviewed struct {
	Suppressed int `json:"suppressed"`
	Dismissed  int `json:"dismissed"`
}

// Resolve takes a group, or one address, out of the review queue. If accept is
// set it suppresses the addresses, except those in never_suppress.
func (a *Agent) Resolve(target string, accept bool, by string) (Reviewed, error) {
	var done Reviewed
	resolve := func(key, group string) {
		items := a.tx.Review(key)
		chosen := func(item store.ReviewItem) bool { return group == "" || held(key, item).Group == group }
		switch i := slices.IndexFunc(items, chosen); {
		case i < 0:
		case accept && !a.policy.Protects(key):
			h := a.tx.History(key)
			e := policy.NewEntry(key, &h, &items[i].Latest, time.Now())
			e.Source, e.Note = policy.Manual, "accepted from review"
			a.list(e, by)
			done.Suppressed++
		default:
			a.tx.SetReview(key, slices.DeleteFunc(items, chosen))
			a.tx.AddRecord(key, store.Record{At: time.Now(), What: "dismissed", By: by})
			done.Dismissed++
		}
	}
	var err error
	if key, ok := policy.Key(target); ok {
		err = a.edit(func() { resolve(key, "") })
	} else if target != "" {
		err = a.eachHeld(target, func(all []Held) error {
			return a.edit(func() {
				for _, h := range all {
					resolve(h.Recipient, h.Group)
				}
			})
		})
	}
	if err == nil && done == (Reviewed{}) {
		err = fmt.Errorf("%q: %w in the review queue; 'bouncetail review list' shows the IDs", target, ErrNotFound)
	}
	return done, err
}
