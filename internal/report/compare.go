package report

import (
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
