package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	digestColumns = 72
	// maxAttention bounds what a digest says needs attention.
	maxAttention = 10
)

// A Digest is the data of a digest event. Its JSON is a public interface.
type Digest struct {
	Subject string    `json:"subject"`
	Text    string    `json:"text"`
	Since   time.Time `json:"since"`
	Until   time.Time `json:"until"`
	// Alerts are those that are open, or ended in the period.
	Alerts []sinks.Alert `json:"alerts"`
	// Report has the period before as its Before.
	Report *Report `json:"report"`
}

// NewDigest tells of a compared report in a few lines, led by what needs attention.
func NewDigest(r *Report, p Period, alerts []sinks.Alert, host string) *Digest {
	d := &Digest{Since: p.Since, Until: p.Until, Alerts: []sinks.Alert{}, Report: r}
	t := &text{view: view{r}, columns: digestColumns}
	var attention, over []string
	for _, alert := range alerts {
		switch {
		case alert.Test:
			continue
		case alert.ResolvedAt.IsZero():
			attention = append(attention, fmt.Sprintf("Alert (%s): %s. %s", alert.Severity, alert.Summary, alert.Remedy))
		case p.Has(alert.ResolvedAt):
			over = append(over, alert.Summary+".")
		default:
			continue
		}
		d.Alerts = append(d.Alerts, alert)
	}
	attention = append(attention, t.Findings()...)

	t.wrap("", fmt.Sprintf("Mail from %s, %s to %s", host, display.Time(p.Since), display.Time(p.Until)))
	if len(attention) == 0 {
		t.gap()
		t.line("Nothing needs attention.")
	}
	t.bullets("Needs attention", attention)
	t.bullets("Over now", slices.Compact(over))
	t.changes()
	for i, b := range r.Blocks[:min(3, len(r.Blocks))] {
		if i == 0 {
			t.heading("Blocks")
		}
		t.wrap("- ", fmt.Sprintf("%s: %s at %s", b.Reason, display.Plural(b.Attempts, "attempt"), receivers(b)))
	}
	d.Text = t.out.String()

	state := "all is well"
	if len(attention) > 0 {
		state = "needs attention"
	}
	d.Subject = display.Line(fmt.Sprintf("Mail from %s: %s; %s, %s hard bounces", host, state, display.Plural(r.Mails, "mail"), shareOrZero(r.HardRate.Percent)))
	return d
}

func (t *text) bullets(title string, items []string) {
	if len(items) == 0 {
		return
	}
	t.heading(title)
	for _, item := range items[:min(len(items), maxAttention)] {
		t.wrap("- ", item)
	}
	if len(items) > maxAttention {
		t.line("- and %d more", len(items)-maxAttention)
	}
}
