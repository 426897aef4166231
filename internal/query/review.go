package query

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

const (
	// maxGroups are listed. Smaller ones show as these are decided.
	maxGroups = 5000
	// maxNamed bounds the receivers and the recipients that a group names.
	maxNamed = 10
)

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

// A ReviewMember is one address of a group.
type ReviewMember struct {
	Group     string `json:"group"`
	Recipient string `json:"recipient"`
	store.ReviewItem
}

// ReviewMembers looks at up to limit addresses after a given one, and returns
// those in a group, or all if group is "".
func (r *Reader) ReviewMembers(group, after string, limit int) (Page[ReviewMember], error) {
	page := Page[ReviewMember]{Items: []ReviewMember{}}
	err := r.store.View(func(tx *store.Tx) {
		page.Next = tx.Review.Each(after, limit, func(key string, item store.ReviewItem) {
			if id := item.GroupID(); group == "" || id == group {
				page.Items = append(page.Items, ReviewMember{id, key, item})
			}
		})
	})
	return page, err
}

// EachReviewMembers calls fn with the members of a group, or of all, some at a time.
func (r *Reader) EachReviewMembers(group string, fn func([]ReviewMember) error) error {
	return eachPage(func(after string) (Page[ReviewMember], error) { return r.ReviewMembers(group, after, addressesPerTx) }, fn)
}

// ReviewGroups returns the review queue, the largest group first, up to maxGroups.
func (r *Reader) ReviewGroups() ([]*ReviewGroup, error) {
	groups := map[string]*ReviewGroup{}
	err := r.EachReviewMembers("", func(members []ReviewMember) error {
		for _, m := range members {
			if groups[m.Group] == nil {
				groups[m.Group] = &ReviewGroup{ID: m.Group, Cause: m.Cause, Scope: m.Scope, Wording: m.Wording, First: m.First}
			}
			groups[m.Group].add(&m)
		}
		return nil
	})
	sorted := slices.SortedFunc(maps.Values(groups), func(a, b *ReviewGroup) int {
		return cmp.Or(b.Count-a.Count, strings.Compare(a.ID, b.ID))
	})
	return sorted[:min(len(sorted), maxGroups)], err
}

func (g *ReviewGroup) add(m *ReviewMember) {
	g.Count += m.Count
	g.Addresses++
	if m.First.Before(g.First) {
		g.First = m.First
	}
	if !m.Latest.Time.Before(g.Last) {
		g.Last = m.Latest.Time
		g.Reply = m.Latest.Diagnostic
	}
	if len(g.Recipients) < maxNamed {
		g.Recipients = append(g.Recipients, m.Recipient)
	}
	if domain := policy.Domain(m.Recipient); len(g.Receivers) < maxNamed && !slices.Contains(g.Receivers, domain) {
		g.Receivers = append(g.Receivers, domain)
	}
}
