package monitor

import (
	"fmt"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/trend"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	// silenceEnds is how long an alert outlasts the last mail of its group. It spans a weekend.
	silenceEnds = 72 * time.Hour
	// calmEnds is how long a rate must stay well under its mark for its alert to end.
	calmEnds = 2 * time.Hour
)

// A rule says when a rate needs an alert.
type rule struct {
	kind string
	// A rate needs an alert if it is over mark in a window of span, or over critical in one of an hour.
	mark, critical float64
	span           time.Duration
	// A window stretches until it holds enough mails.
	enough int
	// A window with fewer than minMails mails, or minBad bad ones, raises nothing.
	minMails, minBad int
	// of returns the rate that it watches.
	of func(*store.Group) *store.Watched
	// happened and remedy are words for its alert.
	happened, remedy string
}

// The marks of bounces and complaints are those at which Amazon SES reviews an account, and Gmail and Yahoo act.
var (
	bounceRule = &rule{
		kind: "bounce_rate", mark: 0.05, critical: 0.10, span: 24 * time.Hour, enough: 100, minMails: 100,
		of:       func(g *store.Group) *store.Watched { return &g.Bounces },
		happened: "bounced as dead",
		remedy:   "Stop that mail and find out where its addresses came from. If a login sends mail that nobody knows of, change its password and clear its mail from the queue.",
	}
	complaintRule = &rule{
		kind: "complaint_rate", mark: 0.001, critical: 0.003, span: 24 * time.Hour, enough: 10_000, minBad: 3,
		of:       func(g *store.Group) *store.Watched { return &g.Complaints },
		happened: "were reported as spam",
		remedy:   "Send only to people who asked for it, and make it easy to unsubscribe. Providers start to refuse mail at 0.3%.",
	}
	deferralRule = &rule{
		kind: "deferrals", mark: 0.5, critical: 1, span: time.Hour, enough: 20, minMails: 20,
		of:       func(g *store.Group) *store.Watched { return &g.Deferrals },
		happened: "were deferred",
	}
)

// over returns the window in which a rate is over its mark, if there is one.
func (r *rule) over(w *store.Watched, now time.Time) (trend.Window, bool) {
	judged := func(window trend.Window) bool { return window.Mails >= r.minMails && window.Bad >= r.minBad }
	if hour := w.Window(now, time.Hour, r.enough); judged(hour) && hour.Rate() > r.critical {
		return hour, true
	}
	whole := w.Window(now, r.span, r.enough)
	return whole, judged(whole) && whole.Rate() > r.mark
}

// lasts reports whether a rate that has raised an alert is still too near its mark for that to end.
func (r *rule) lasts(w *store.Watched, now time.Time) bool {
	return w.Window(now, r.span, r.enough).NearOrOver(r.mark) || w.Window(now, time.Hour, r.enough).Rate() > r.mark
}

// openAlert returns the alert that a rate has raised, or nil. The mails of an
// incident that is over are forgotten, or a stretched window would raise it again.
func openAlert(b *batch.Batch, w *store.Watched) *store.OpenAlert {
	if w.Alert == "" {
		return nil
	}
	open := b.Alerts.Open()[w.Alert]
	if open == nil {
		*w = store.Watched{}
	}
	return open
}

// add counts mails, and keeps the end of the rate's alert up to date.
func (r *rule) add(b *batch.Batch, w *store.Watched, at time.Time, mails, bad int) {
	if w.IsAhead(b.Now) {
		w.Series = trend.Series{}
	}
	open := openAlert(b, w)
	newStep := w.Add(at, mails, bad, r.mark)
	switch {
	case open == nil, !newStep && bad == 0:
	case r.lasts(w, at):
		alerts.EndAt(b, open, at.Add(silenceEnds))
	case open.Until.After(at.Add(calmEnds)):
		alerts.EndAt(b, open, at.Add(calmEnds))
	}
}

// A subject says whose mails an alert counts, in words such as "from example.com".
type subject struct {
	mails string
	// mostBad is set if most of the bad ones are known to be from a part of those.
	mostBad string
}

// raise completes an alert, and opens it or makes it more severe.
func (r *rule) raise(b *batch.Batch, in *batch.Input, w *store.Watched, window trend.Window, about subject, alert sinks.Alert) {
	alert.Kind = r.kind
	alert.Severity = "high"
	if window.Rate() > r.critical {
		alert.Severity = "critical"
	}
	if open := openAlert(b, w); open != nil && (open.Severity == "critical" || alert.Severity == "high") {
		return
	}
	alert.Since = w.Since
	alert.Sample = in.Diagnostic
	alert.Summary = fmt.Sprintf("%s of the last %s %s %s (%.3g%%, against a mark of %g%%); it began %s",
		display.Count(window.Bad), display.Plural(max(window.Mails, window.Bad), "mail"), about.mails, r.happened,
		100*window.Rate(), 100*r.mark, display.Time(w.Since))
	if about.mostBad != "" {
		alert.Summary += ", and most are " + about.mostBad
	}
	if r.remedy != "" {
		alert.Remedy = r.remedy
	}
	alerts.Raise(b, alert, in.Clock, in.Clock.Add(silenceEnds))
	if b.Alerts.Open()[alert.Key] != nil {
		w.Alert = alert.Key
	}
}
