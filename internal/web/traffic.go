package web

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A period is a stretch of time up to now, cut into the bars of a chart.
type period struct {
	ID, Name, Tab string
	bars          int
	step          time.Duration
	stepName      string
}

var periods = []period{
	{"24h", "24 hours", "Day", 48, 30 * time.Minute, "half hour"},
	{"7d", "7 days", "Week", 56, 3 * time.Hour, "3 hours"},
	{"30d", "30 days", "Month", 30, 24 * time.Hour, "day"},
}

func (p period) length() time.Duration { return time.Duration(p.bars) * p.step }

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

// heldUp returns the attempts that were put off or blocked, for no fault of the address.
func (t tally) heldUp() int {
	return t[slices.Index(classes[:], "soft")] + t[slices.Index(classes[:], "block")]
}

// traffic is the remote attempts of a period. They are counted even where no history is kept.
type traffic struct {
	Period     period
	All        tally
	ByProvider map[string]tally
	start      time.Time
	bars       []tally
	// providerBars has the bars of each provider.
	providerBars map[string][]tally
}

func sumTraffic(rates []store.Rate, p period, start time.Time) traffic {
	t := traffic{Period: p, ByProvider: map[string]tally{}, start: start, bars: make([]tally, p.bars), providerBars: map[string][]tally{}}
	for _, rate := range rates {
		bar := int(rate.Start.Sub(start) / p.step)
		if bar < 0 || bar >= p.bars {
			continue
		}
		for provider, c := range rate.ByProvider {
			t.All = t.All.plus(c)
			t.bars[bar] = t.bars[bar].plus(c)
			t.ByProvider[provider] = t.ByProvider[provider].plus(c)
			if t.providerBars[provider] == nil {
				t.providerBars[provider] = make([]tally, p.bars)
			}
			t.providerBars[provider][bar] = t.providerBars[provider][bar].plus(c)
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

const (
	maxHoldUps = 4
	// leastHeldUp is the percentage of its attempts from which a provider gets a chart.
	leastHeldUp = 2
)

// HoldUps returns a chart for each of the providers that put off or block the most attempts.
// The rates hide these, since a mail that a retry delivers is no failure.
func (t traffic) HoldUps() []chart.Chart {
	names := t.Providers()
	slices.SortStableFunc(names, func(a, b string) int { return t.ByProvider[b].heldUp() - t.ByProvider[a].heldUp() })
	var charts []chart.Chart
	for _, name := range names {
		all := t.ByProvider[name]
		if percent(all.heldUp(), all.Total()) < leastHeldUp || len(charts) == maxHoldUps {
			continue
		}
		series := chart.Series{Name: "put off or blocked" + t.heldUpSince(name), Class: "block"}
		for _, bar := range t.providerBars[name] {
			series.Values = append(series.Values, percent(bar.heldUp(), bar.Total()))
		}
		title := fmt.Sprintf("%s: %s of %s", cmp.Or(name, "other"), share(all.heldUp(), all.Total()), display.Plural(all.Total(), "attempt"))
		charts = append(charts, chart.Chart{Title: title, Start: t.start, Step: t.Period.step, Unit: "%", Series: []chart.Series{series}})
	}
	return charts
}

// heldUpSince says from when on a provider has held mail up in every bar that has any, or nothing if it has stopped.
func (t traffic) heldUpSince(provider string) string {
	since := ""
	for i, bar := range slices.Backward(t.providerBars[provider]) {
		if bar.Total() == 0 {
			continue
		}
		if percent(bar.heldUp(), bar.Total()) < leastHeldUp {
			return since
		}
		since = ", since about " + display.Time(t.start.Add(time.Duration(i)*t.Period.step))
	}
	return ", all through this period"
}

// Charts returns the attempts over time, and the share of them that failed.
func (t traffic) Charts() []chart.Chart {
	attempts := chart.Chart{Title: "Attempts per " + t.Period.stepName, Start: t.start, Step: t.Period.step}
	failed := chart.Chart{Title: "Share that failed", Start: t.start, Step: t.Period.step, Unit: "%"}
	for i, class := range classes {
		var counts, shares []float64
		for _, bar := range t.bars {
			counts = append(counts, float64(bar[i]))
			shares = append(shares, percent(bar[i], bar.Total()))
		}
		attempts.Series = append(attempts.Series, chart.Series{Name: class, Class: class, Values: counts})
		if i > 0 {
			failed.Series = append(failed.Series, chart.Series{Name: class, Class: class, Values: shares})
		}
	}
	return []chart.Chart{attempts, failed}
}
