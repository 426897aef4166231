package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/internal/display"
)

// WriteText writes the report for a terminal of 80 columns.
func (r *Report) WriteText(w io.Writer) error {
	t := &text{view: view{r}, columns: 80}
	if r.Attempts.Total > 0 {
		t.line("Delivery report, %s", t.Period())
	}
	for _, notice := range t.Notices() {
		t.gap()
		t.wrap("! ", notice)
	}
	if r.Mails > 0 {
		t.outcomes()
		t.changes()
		t.reasons()
		t.splits()
		t.deferrals()
		t.blocks()
		t.list()
		t.unknowns()
	}
	if r.Attempts.Total > 0 {
		t.attempts()
	}
	_, err := io.WriteString(w, t.out.String())
	return err
}

type text struct {
	view
	columns int
	out     strings.Builder
}

// line is the only way out, so that nothing from a log can steer the terminal.
func (t *text) line(format string, args ...any) {
	t.out.WriteString(strings.TrimRight(display.Line(fmt.Sprintf(format, args...)), " ") + "\n")
}

func (t *text) gap() {
	if t.out.Len() > 0 {
		t.line("")
	}
}

func (t *text) heading(title string) {
	t.gap()
	t.line("── %s %s", title, strings.Repeat("─", t.columns-4-len(title)))
}

// wrap writes s beside a label.
func (t *text) wrap(label, s string) {
	for _, line := range display.Wrap(s, t.columns-len(label)) {
		t.line("%s%s", label, line)
		label = strings.Repeat(" ", len(label))
	}
}

func (t *text) outcomes() {
	t.heading(display.Plural(t.Mails, "remote mail"))
	for _, o := range t.Outcomes() {
		t.line("%-9s %10s %7s  %-5s %s", o.Class, display.Count(o.Mails), share(t.Percent(o.Mails)), strings.ToUpper(o.Rating), o.Note)
	}
	t.gap()
	t.wrap("", t.Basis())
}

func (t *text) reasons() {
	if len(t.Reasons) == 0 {
		return
	}
	t.heading("Why mail failed")
	const row = "%-19s  %-7s %9s %9s %7s  %s"
	t.line(row, "REASON", "CLASS", "ATTEMPTS", "MAILS", "SHARE", "")
	for _, r := range t.Reasons {
		bar := strings.Repeat("■", int(math.Ceil(r.Percent/5)))
		if r.OverHalf {
			bar += " !"
		}
		t.line(row, r.Reason, r.Class, display.Count(r.Attempts), display.Count(r.Mails), share(r.Percent), bar)
	}
}

func (t *text) splits() {
	const row = "%-27s %9s %6s%1s %6s%1s %6s %s"
	flagged := false
	flag := func(row Row, r Rate) string {
		if !alarming(row, r) {
			return ""
		}
		flagged = true
		return "!"
	}
	for _, s := range t.Splits() {
		t.heading("By " + s.By + ", " + s.Order())
		t.line(row, strings.ToUpper(s.By), "MAILS", "HARD", "", "SOFT", "", "BLOCK", "TOP REASON")
		for _, r := range s.Rows {
			t.line(row, display.Clip(r.Name, 27), display.Count(r.Mails), share(r.HardRate.Percent), flag(r, r.HardRate),
				share(r.SoftRate.Percent), flag(r, r.SoftRate), share(r.Percent(r.Block)), cmp.Or(r.TopReason, "-"))
		}
	}
	if flagged {
		t.gap()
		t.line("! is a bad rate over %d mails or more.", fewMails)
	}
}

func (t *text) changes() {
	const row = "%-40s %12s %12s"
	for i, c := range t.Changes() {
		if i == 0 {
			t.heading("Beside the period before")
			t.line(row, "", "NOW", "BEFORE")
		}
		t.line(row, display.Clip(c.Name, 40), c.Now, c.Before)
	}
}

func (t *text) deferrals() {
	const row = "%-14s %9s %8s %10s %8s  %s"
	for i, d := range t.Deferring() {
		if i == 0 {
			t.heading("Deferred at the first try, and delay")
			t.line(row, "PROVIDER", "MAILS", "DEFERRED", "MEAN DELAY", "LONGEST", "OVER TIME, 0 TO 100%")
		}
		t.line(row, display.Clip(d.Name, 14), display.Count(d.Mails), share(d.DeferredPercent()),
			duration(d.MeanDelaySeconds()), duration(d.MaxDelaySeconds), sparkline(d.Buckets))
	}
}

// sparkline draws the share of deferred mails in at most 25 characters.
func sparkline(buckets []Waits) string {
	const width = 25
	levels := []rune("▁▂▃▄▅▆▇█")
	var line []rune
	for some := range slices.Chunk(buckets, max(1, (len(buckets)+width-1)/width)) {
		var sum Waits
		for _, w := range some {
			sum.merge(w)
		}
		level := ' '
		if sum.Mails > 0 {
			level = levels[int(math.Round(sum.DeferredPercent()/100*float64(len(levels)-1)))]
		}
		line = append(line, level)
	}
	return string(line)
}

func (t *text) blocks() {
	for i, b := range t.Blocks {
		if i == 0 {
			t.heading("Blocks")
		} else {
			t.gap()
		}
		t.line("%s: %s", b.Reason, display.Plural(b.Attempts, "attempt"))
		t.line("  from    %s to %s", t.When(b.First), t.When(b.Last))
		t.wrap("  at      ", receivers(b))
		t.wrap("  reply   ", b.Sample)
		t.wrap("  remedy  ", b.Advice)
	}
}

func (t *text) list() {
	t.heading("What would be suppressed")
	t.wrap("", t.Listing())
	const row = "%-47s  %-10s  %s"
	for i, l := range t.List.Latest {
		if i == 0 {
			t.gap()
			t.line(row, "LATEST", "STATE", "REASON")
		}
		t.line(row, display.Clip(l.Recipient, 47), l.State, l.Reason)
	}
}

func (t *text) unknowns() {
	if len(t.Unknowns) == 0 {
		return
	}
	t.heading("Replies that no rule knows")
	t.line("ATTEMPTS  WORDING")
	for _, u := range t.Unknowns {
		t.wrap(fmt.Sprintf("%8s  ", display.Count(u.Attempts)), u.Wording)
	}
}

func (t *text) attempts() {
	t.heading("Attempts, retries included")
	const row = "%-9s %12s %12s %12s %12s %12s"
	t.line(row, "ROUTE", "SENT", "DEFERRED", "BOUNCED", "EXPIRED", "TOTAL")
	n := display.Count
	for _, r := range t.Routes() {
		t.line(row, r.Name, n(r.Sent), n(r.Deferred), n(r.Bounced), n(r.Expired), n(r.Total))
	}
}
