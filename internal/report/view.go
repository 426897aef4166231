package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
)

// fewMails is too few for a rate to mean much.
const fewMails = 50

// A view says a report in the words that the text and the page share.
type view struct{ *Report }

func (v view) Period() string {
	const layout = "2006-01-02 15:04"
	return v.First.Format(layout) + " to " + v.Last.In(v.First.Location()).Format(layout+" -0700")
}

// Notices returns what the reader should know before any figure.
func (v view) Notices() []string {
	var all []string
	say := func(format string, args ...any) { all = append(all, fmt.Sprintf(format, args...)) }
	if v.NotUnderstood.Lines > 0 {
		say("%s", display.Line(v.NotUnderstood.String()))
	}
	switch a := v.Attempts; {
	case a.Total == 0:
		say("There is no delivery attempt to report on.")
	case v.Mails == 0 && a.Handoff.Total > 0:
		say("No mail went to another site: all of it was local or handed off to a filter or another instance. " +
			"Report on the log of the server that sends it on, or check internal_relays.")
	case v.Mails == 0:
		say("No mail went to another site: all of it was local. Rates and suppressions are about remote mail only.")
	case a.Sent == 0:
		say("The input holds only failures, as bounce mails do, so the rates do not describe all the mail that was sent.")
	case v.Mails < fewMails:
		say("With only %s, the rates say little.", display.Plural(v.Mails, "mail"))
	}
	if len(v.Reasons) > 0 && v.Reasons[0].OverHalf {
		r := v.Reasons[0]
		say("Over half of the failures (%.0f%%) are %s. %s", r.Percent, r.Reason, r.Reason.Advice())
	}
	all = append(all, v.Findings()...)
	if v.Complaints > 0 {
		say("Recipients have made %s. They are no failures, so the rates leave them out.", display.Plural(v.Complaints, "complaint"))
	}
	if v.Forgotten > 0 {
		say("Too much mail was deferred at once: up to %s may be counted twice.", display.Plural(v.Forgotten, "mail"))
	}
	if n := v.List.Untracked; n > 0 {
		say("Too many addresses failed: the suppression figures leave out %s.", display.Plural(n, "failure"))
	}
	return all
}

type outcome struct {
	Class        classifier.Class
	Mails        int
	Rating, Note string
}

func (v view) Outcomes() []outcome {
	marks := func(r Rate) string { return fmt.Sprintf("good under %g%%, bad over %g%%", r.GoodUnder, r.BadOver) }
	return []outcome{
		{classifier.Delivered, v.Delivered, "", display.Count(v.Delayed) + " after a deferral"},
		{classifier.Hard, v.Hard, v.HardRate.Rating, "dead address; " + marks(v.HardRate)},
		{classifier.Soft, v.Soft, v.SoftRate.Rating, "may pass later; " + marks(v.SoftRate)},
		{classifier.Block, v.Block, "", "about you or the message"},
		{classifier.Unknown, v.Unknown, "", "the reply proves nothing"},
	}
}

func (v view) Basis() string {
	s := "A mail is one message to one remote recipient. It counts once, by its last attempt."
	if v.Deferred > 0 {
		s += fmt.Sprintf(" Of %s, %s may yet be delivered by a retry.", display.Plural(v.Failed(), "failure"), display.Count(v.Deferred))
	}
	return s
}

func (v view) Listing() string {
	l := v.List
	provisionally := ""
	if l.Provisional > 0 {
		provisionally = fmt.Sprintf(" (%s provisionally)", display.Count(l.Provisional))
	}
	return fmt.Sprintf("%s would be suppressed%s, %s paused and %s held for review.",
		display.Plural(l.Suppressed, "address"), provisionally, display.Count(l.Paused), display.Count(l.Review))
}

type route struct {
	Name string
	Statuses
}

func (v view) Routes() []route {
	a := v.Attempts
	return []route{{"remote", a.Remote}, {"local", a.Local}, {"handoff", a.Handoff}, {"all", a.Statuses}}
}

type split struct {
	By   string
	Rows []Row
}

// Order says how its rows are sorted.
func (s split) Order() string {
	if s.By == "sender domain" || s.By == "login" {
		return "worst rate first"
	}
	return "most failures first"
}

// Deferring returns the providers that have deferred any mail.
func (v view) Deferring() []Deferrals {
	return slices.DeleteFunc(slices.Clone(v.Deferrals), func(d Deferrals) bool { return d.Deferred == 0 })
}

// Splits leaves out those for which the log gives no name.
func (v view) Splits() []split {
	var all []split
	for _, s := range []split{
		{"sender domain", v.SenderDomains}, {"login", v.Logins}, {"provider", v.Providers}, {"domain", v.Domains}, {"sender", v.Senders}, {"campaign", v.Campaigns},
	} {
		if len(s.Rows) > 1 || len(s.Rows) == 1 && s.Rows[0].Name != none && s.Rows[0].Name != unnamed {
			all = append(all, s)
		}
	}
	return all
}

// alarming reports whether a row's rate is bad, and over enough mail to say so.
func alarming(row Row, r Rate) bool { return r.Rating == "bad" && row.Mails >= fewMails }

func receivers(b Block) string {
	var names []string
	for _, r := range b.Receivers {
		names = append(names, fmt.Sprintf("%s (%s)", display.Line(r.Name), display.Count(r.Attempts)))
	}
	return strings.Join(names, ", ")
}

// share writes a percentage. It never rounds to none or all.
func share(percent float64) string {
	switch {
	case percent == 0:
		return "-"
	case percent == 100:
		return "100%"
	case percent < 0.01:
		return "<0.01%"
	}
	return fmt.Sprintf("%.2f%%", min(percent, 99.99))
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
