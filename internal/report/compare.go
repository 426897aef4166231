package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
)

// A Period is from Since on and before Until.
type Period struct{ Since, Until time.Time }

// Has reports whether a time is in the period, which has no end if Until is zero.
func (p Period) Has(t time.Time) bool {
	return !t.Before(p.Since) && (p.Until.IsZero() || t.Before(p.Until))
}

// Before returns the period of the same length that ends where this one begins.
func (p Period) Before() Period { return Period{p.Since.Add(-p.Until.Sub(p.Since)), p.Since} }

// A change is one figure beside that of the period before.
type change struct{ Name, Now, Before string }

// Changes returns nothing unless the report is compared.
func (v view) Changes() []change {
	b := v.Before
	if b == nil {
		return nil
	}
	rate := func(name string, now, before int) change {
		return change{name, shareOrZero(v.Percent(now)), shareOrZero(b.Percent(before))}
	}
	all := []change{
		{"mails", display.Count(v.Mails), display.Count(b.Mails)},
		rate("delivered", v.Delivered, b.Delivered), rate("after a deferral", v.Delayed, b.Delayed),
		rate("hard", v.Hard, b.Hard), rate("soft", v.Soft, b.Soft), rate("block", v.Block, b.Block),
		{"complaints", display.Count(v.Complaints), display.Count(b.Complaints)},
	}
	const shown = 4
	for _, row := range v.SenderDomains[:min(shown, len(v.SenderDomains))] {
		all = append(all, change{"hard from " + row.Name, shareOrZero(row.HardRate.Percent), hardBefore(b.SenderDomains, row.Name)})
	}
	for _, d := range v.Deferrals[:min(shown, len(v.Deferrals))] {
		if d.Deferred > 0 {
			all = append(all, change{"deferred by " + d.Name, shareOrZero(d.DeferredPercent()), deferredBefore(b, d.Name)})
		}
	}
	if b.Mails == 0 {
		for i := range all {
			all[i].Before = "no mail"
		}
	}
	return all
}

func hardBefore(rows []Row, name string) string {
	if i := slices.IndexFunc(rows, func(r Row) bool { return r.Name == name }); i >= 0 {
		return shareOrZero(rows[i].HardRate.Percent)
	}
	return "-"
}

func deferredBefore(before *Report, name string) string {
	if i := slices.IndexFunc(before.Deferrals, func(d Deferrals) bool { return d.Name == name }); i >= 0 {
		return shareOrZero(before.Deferrals[i].DeferredPercent())
	}
	return "-"
}

func shareOrZero(percent float64) string {
	if percent == 0 {
		return "0%"
	}
	return share(percent)
}

// Findings say who causes trouble, and who makes it.
func (v view) Findings() []string {
	var all []string
	say := func(format string, args ...any) { all = append(all, display.Line(fmt.Sprintf(format, args...))) }
	senders := namedRows(v.SenderDomains)
	// A login that sends just what one sender does is the same customer.
	logins := slices.DeleteFunc(namedRows(v.Logins), func(login Row) bool {
		return slices.ContainsFunc(senders, func(sender Row) bool { return sender.Counts == login.Counts })
	})
	for _, s := range []split{{"Sender", senders}, {"Login", logins}} {
		for _, row := range s.Rows {
			if alarming(row, row.HardRate) {
				say("%s %s has %s hard bounces: %s of %s.", s.By, row.Name, share(row.HardRate.Percent), display.Count(row.Hard), display.Plural(row.Mails, "mail"))
			}
			if row.Complaints >= 3 && row.Percent(row.Complaints) > 0.1 {
				say("%s %s has drawn %s in %s.", s.By, row.Name, display.Plural(row.Complaints, "complaint"), display.Plural(row.Mails, "mail"))
			}
		}
	}
	for _, d := range v.Deferrals {
		if d.ThrottledSince.IsZero() {
			continue
		}
		since := d.ThrottledSince
		if earlier := v.throttledBefore(d); !earlier.IsZero() {
			since = earlier
		}
		say("%s is throttling your mail, since %s or earlier; delivery there takes %s on average.", d.Name, v.When(since), duration(d.MeanDelaySeconds()))
	}
	return all
}

// namedRows returns a copy of the rows that stand for one name from the log.
func namedRows(rows []Row) []Row {
	return slices.DeleteFunc(slices.Clone(rows), func(row Row) bool { return row.Name == other || row.Name == none })
}

// throttledBefore returns when a provider's throttling began, if that was in the period before.
func (v view) throttledBefore(d Deferrals) time.Time {
	if v.Before == nil || d.ThrottledSince.Sub(v.First) > v.Last.Sub(v.First)/10 {
		return time.Time{}
	}
	if i := slices.IndexFunc(v.Before.Deferrals, func(b Deferrals) bool { return b.Name == d.Name }); i >= 0 {
		return v.Before.Deferrals[i].ThrottledSince
	}
	return time.Time{}
}

// When writes a time in the zone of the report.
func (v view) When(t time.Time) string { return t.In(v.First.Location()).Format("2006-01-02 15:04") }

func duration(seconds float64) string {
	switch {
	case seconds >= 2*60*60:
		return fmt.Sprintf("%.1f h", seconds/60/60)
	case seconds >= 120:
		return fmt.Sprintf("%.0f min", seconds/60)
	}
	return fmt.Sprintf("%.0f s", seconds)
}
