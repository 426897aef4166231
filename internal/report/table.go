package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
)

// Names that no log gave.
const (
	other   = "other"
	none    = "(none)"
	unnamed = "(unnamed)"
)

// A table has a value for each of the first names that it is asked for, and one
// more for all the rest.
type table[T any] struct {
	named map[string]*T
	rest  *T
	limit int

	latest entry[T] // the newest name, which in many logs is the only one
}

func newTable[T any](limit int) table[T] {
	return table[T]{named: map[string]*T{}, rest: new(T), limit: limit}
}

// get returns the value for a name, which must not be empty.
func (t *table[T]) get(name string) *T {
	if name == t.latest.name {
		return t.latest.value
	}
	if len(name) > maxName {
		name = display.Clip(name, maxName)
	}
	if v := t.named[name]; v != nil {
		return v
	}
	if len(t.named) == t.limit {
		return t.rest
	}
	t.latest = entry[T]{strings.Clone(name), new(T)}
	t.named[t.latest.name] = t.latest.value
	return t.latest.value
}

type entry[T any] struct {
	name  string
	value *T
}

// top returns the n greatest entries, and apart from them every other value.
func (t *table[T]) top(n int, compare func(a, b *T) int) (top []entry[T], rest []*T) {
	for name, v := range t.named {
		top = append(top, entry[T]{name, v})
	}
	slices.SortFunc(top, func(a, b entry[T]) int { return cmp.Or(compare(b.value, a.value), cmp.Compare(a.name, b.name)) })
	n = min(n, len(top))
	for _, e := range top[n:] {
		rest = append(rest, e.value)
	}
	return top[:n], append(rest, t.rest)
}

// A Row is the mails of one provider, domain, sender, login or campaign.
type Row struct {
	Name string `json:"name"`
	Counts
	Complaints int                       `json:"complaints"`
	HardRate   Rate                      `json:"hard_rate"`
	SoftRate   Rate                      `json:"soft_rate"`
	Reasons    map[classifier.Reason]int `json:"reasons"`
	TopReason  classifier.Reason         `json:"top_reason"` // "" if none failed
}

func mostFailures(a, b *group) int { return cmp.Or(a.Failed()-b.Failed(), a.Mails-b.Mails) }

// worstRate goes by dead addresses and complaints, which are their sender's doing.
// One bounce in two mails must not outrank a hundred in a thousand.
func worstRate(a, b *group) int {
	// The marks for complaints are about a twentieth of those for bounces.
	rate := func(g *group) float64 { return percent(g.Hard+20*g.complaints, g.Mails+fewMails) }
	return cmp.Or(cmp.Compare(rate(a), rate(b)), mostFailures(a, b))
}

// rows returns the n greatest groups, and then the rest as one.
func rows(t table[group], n int, compare func(a, b *group) int) []Row {
	top, rest := t.top(n, compare)
	all := []Row{}
	for _, e := range top {
		all = append(all, newRow(e.name, e.value))
	}
	if r := newRow(other, rest...); r.Mails > 0 {
		all = append(all, r)
	}
	return all
}

func newRow(name string, groups ...*group) Row {
	r := Row{Name: name, Reasons: map[classifier.Reason]int{}}
	for _, g := range groups {
		r.merge(g.Counts)
		r.Complaints += g.complaints
		for reason, n := range g.reasons {
			r.Reasons[reason] += n
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(r.Reasons)) {
		if r.Reasons[reason] > r.Reasons[r.TopReason] {
			r.TopReason = reason
		}
	}
	r.HardRate = r.hardRate()
	r.SoftRate = r.softRate()
	return r
}
