package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
)

// Findings name the senders and logins with bad rates, and the providers that throttle.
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
