package web

import (
	"cmp"
	"maps"
	"slices"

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
	all := []ranking{r.rank("Senders", "Domain", byName(r.Current.SenderDomains), byName(r.Before.SenderDomains))}
	if logins := r.Current.Logins; len(logins) > 1 || len(logins) == 1 && logins[0].Name != "(none)" {
		all = append(all, r.rank("Logins", "Login", byName(logins), byName(r.Before.Logins)))
	}
	return append(all, r.rank("Providers", "Provider", byName(r.Current.Providers), byName(r.Before.Providers)))
}

func byName(rows []report.Row) map[string]report.Counts {
	all := map[string]report.Counts{}
	for _, row := range rows {
		all[row.Name] = row.Counts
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
