package web

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/internal/report"
)

const shownRows = 10

// A ranking is the worst rows of one of the report's tables.
type ranking struct {
	Title, By string
	Rows      []rankedRow
	Omitted   int
}

type rankedRow struct {
	Name string
	report.Counts
	Before           report.Counts
	HardBad, SoftBad bool
}

// Rankings returns who sends the mail that fails, and who receives it.
func (r rates) Rankings() []ranking {
	asItIs := func(name string) string { return name }
	return []ranking{
		r.rank("Senders", "Domain", gatherRows(r.Current.Senders, senderDomain), gatherRows(r.Before.Senders, senderDomain)),
		r.rank("Providers", "Provider", gatherRows(r.Current.Providers, asItIs), gatherRows(r.Before.Providers, asItIs)),
	}
}

func senderDomain(address string) string { return address[strings.LastIndexByte(address, '@')+1:] }

// gatherRows adds up the rows whose names have the same key.
func gatherRows(rows []report.Row, key func(string) string) map[string]report.Counts {
	all := map[string]report.Counts{}
	for _, row := range rows {
		c := all[key(row.Name)]
		c.Mails += row.Mails
		c.Delivered += row.Delivered
		c.Hard += row.Hard
		c.Soft += row.Soft
		c.Block += row.Block
		c.Unknown += row.Unknown
		all[key(row.Name)] = c
	}
	return all
}

func (r rates) rank(title, by string, current, before map[string]report.Counts) ranking {
	// One failure in two mails must not outrank a hundred in a thousand.
	badness := func(name string) float64 { return percent(current[name].Failed(), current[name].Mails+fewMails) }
	names := slices.SortedFunc(maps.Keys(current), func(a, b string) int {
		return cmp.Or(cmp.Compare(badness(b), badness(a)), current[b].Mails-current[a].Mails, cmp.Compare(a, b))
	})
	shown := min(len(names), shownRows)
	ranked := ranking{Title: title, By: by, Omitted: len(names) - shown}
	for _, name := range names[:shown] {
		c := current[name]
		ranked.Rows = append(ranked.Rows, rankedRow{
			Name: name, Counts: c, Before: before[name],
			HardBad: c.Mails >= fewMails && c.Percent(c.Hard) > r.Current.HardRate.BadOver,
			SoftBad: c.Mails >= fewMails && c.Percent(c.Soft) > r.Current.SoftRate.BadOver,
		})
	}
	return ranked
}
