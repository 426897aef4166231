package web

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A period is a stretch of time up to now, cut into the bars of a chart.
type period struct {
	ID, Name string
	bars     int
	step     time.Duration
	stepName string
}

var periods = []period{
	{"24h", "24 hours", 48, 30 * time.Minute, "half hour"},
	{"7d", "7 days", 56, 3 * time.Hour, "3 hours"},
	{"30d", "30 days", 30, 24 * time.Hour, "day"},
}

// start returns when the first bar begins, so that the last holds now and one
// begins at today's midnight.
func (p period) start(now time.Time) time.Time {
	midnight := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, now.Location())
	return midnight.Add(now.Sub(midnight).Truncate(p.step) - time.Duration(p.bars-1)*p.step)
}

var classes = [...]string{"delivered", "hard", "soft", "block", "unknown"}

// A tally is attempts in the order of classes.
type tally [len(classes)]int

func (t tally) plus(c *store.Counts) tally {
	for i, n := range (tally{c.Delivered, c.Hard, c.Soft, c.Block, c.Unknown}) {
		t[i] += n
	}
	return t
}

func (t tally) Total() (total int) {
	for _, n := range t {
		total += n
	}
	return total
}

// traffic is the remote attempts of a period.
type traffic struct {
	Period     period
	All        tally
	ByProvider map[string]tally
	start      time.Time
	bars       []tally
}

func sum(rates []store.Rate, p period, start time.Time) traffic {
	t := traffic{Period: p, ByProvider: map[string]tally{}, start: start, bars: make([]tally, p.bars)}
	for _, rate := range rates {
		bar := int(rate.Start.Sub(start) / p.step)
		if bar < 0 || bar >= p.bars {
			continue
		}
		for provider, c := range rate.ByProvider {
			t.All, t.bars[bar], t.ByProvider[provider] = t.All.plus(c), t.bars[bar].plus(c), t.ByProvider[provider].plus(c)
		}
	}
	return t
}

// Providers returns their names, the busiest first.
func (t traffic) Providers() []string {
	return slices.SortedFunc(maps.Keys(t.ByProvider), func(a, b string) int {
		return cmp.Or(t.ByProvider[b].Total()-t.ByProvider[a].Total(), cmp.Compare(a, b))
	})
}

// Charts returns the attempts over time, and the share of them that failed.
func (t traffic) Charts() []chart.Chart {
	attempts := chart.Chart{Title: "Attempts per " + t.Period.stepName, Start: t.start, Step: t.Period.step}
	failed := chart.Chart{Title: "Share that failed", Start: t.start, Step: t.Period.step, Unit: "%"}
	for i, class := range classes {
		var counts, shares []float64
		for _, bar := range t.bars {
			counts, shares = append(counts, float64(bar[i])), append(shares, percent(bar[i], bar.Total()))
		}
		attempts.Series = append(attempts.Series, chart.Series{Name: class, Class: class, Values: counts})
		if i > 0 {
			failed.Series = append(failed.Series, chart.Series{Name: class, Class: class, Values: shares})
		}
	}
	return []chart.Chart{attempts, failed}
}
