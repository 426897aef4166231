package report

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/display"
)

//go:embed page.html
var page string

// WriteHTML writes the report as one page that runs no script and loads nothing.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{
		"css":   func() template.CSS { return template.CSS(chart.CSS) },
		"count": display.Count, "plural": display.Plural, "line": display.Line,
		"share": share, "alarming": alarming, "receivers": receivers, "duration": duration,
	}).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, view{r})
}

// Charts returns the mails over time, and the share of them that failed.
func (t Timeline) Charts() []chart.Chart {
	step := time.Duration(t.StepSeconds) * time.Second
	mails := chart.Chart{Title: "Mails per " + span(step), Start: t.Buckets[0].Start, Step: step}
	failed := chart.Chart{Title: "Share that failed", Start: mails.Start, Step: step, Unit: "%"}
	for i, class := range strings.Fields("delivered hard soft block unknown") {
		var counts, shares []float64
		for _, b := range t.Buckets {
			n := [...]int{b.Delivered, b.Hard, b.Soft, b.Block, b.Unknown}[i]
			counts = append(counts, float64(n))
			shares = append(shares, b.Percent(n))
		}
		mails.Series = append(mails.Series, chart.Series{Name: class, Class: class, Values: counts})
		if i > 0 {
			failed.Series = append(failed.Series, chart.Series{Name: class, Class: class, Values: shares})
		}
	}
	return []chart.Chart{mails, failed}
}

// DeferralCharts returns the deferrals and the delay over time of the few providers that defer most.
func (v view) DeferralCharts() []chart.Chart {
	const shown = 3
	var charts []chart.Chart
	deferring := v.Deferring()
	for _, d := range deferring[:min(shown, len(deferring))] {
		var deferred, greylisted, delays []float64
		for _, w := range d.Buckets {
			deferred = append(deferred, percent(w.Deferred-w.Greylisted, w.Mails))
			greylisted = append(greylisted, percent(w.Greylisted, w.Mails))
			delays = append(delays, w.MeanDelaySeconds()/60)
		}
		start, step := v.Timeline.Buckets[0].Start, time.Duration(v.Timeline.StepSeconds)*time.Second
		charts = append(charts,
			chart.Chart{Title: d.Name + ": deferred at the first try", Start: start, Step: step, Unit: "%", Series: []chart.Series{
				{Name: "deferred", Class: "soft", Values: deferred}, {Name: "greylisted", Class: "unknown", Values: greylisted},
			}},
			chart.Chart{Title: d.Name + ": mean delay in minutes", Start: start, Step: step, Series: []chart.Series{{Name: "delay", Class: "block", Values: delays}}},
		)
	}
	return charts
}

// span writes a step as "hour" or "5 minutes".
func span(d time.Duration) string {
	unit, name := time.Second, "second"
	switch {
	case d >= 24*time.Hour:
		unit, name = 24*time.Hour, "day"
	case d >= time.Hour:
		unit, name = time.Hour, "hour"
	case d >= time.Minute:
		unit, name = time.Minute, "minute"
	}
	return strings.TrimPrefix(display.Plural(int(d/unit), name), "1 ")
}
