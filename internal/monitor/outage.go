package monitor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	outageKey = "outage"
	// It is an outage if nothing is delivered for outageLasts, while outageMails mails to outageDomains domains fail.
	outageLasts   = time.Hour
	outageMails   = 20
	outageDomains = 3
	// hiccupLasts is how long all mail must fail for its deferrals to be no provider's doing.
	hiccupLasts = 5 * time.Minute
)

// countForOutage counts the failures since the latest delivery.
func countForOutage(b *batch.Batch, in *batch.Input, retry bool) {
	o := &b.Totals().Outage
	if in.Class == classifier.Delivered {
		if o.Mails > 0 && !in.Clock.Before(o.Since) {
			endOutage(b, o, in.Clock)
		}
		return
	}
	if isAboutRecipient(in) {
		return
	}
	if o.Mails == 0 && retry {
		return // Old mail that fails in a quiet night starts nothing.
	}
	if o.Mails == 0 || in.Clock.Sub(o.Last) >= silenceEnds || o.Since.After(b.Now) {
		*o = store.Outage{Since: in.Clock, PreviousEnd: o.PreviousEnd}
	}
	o.Last = in.Clock
	o.Mails += oneIf(!retry)
	o.Queued = o.Queued || in.Status == classifier.StatusDeferred
	o.Sample = strings.Clone(in.Diagnostic)
	domain := policy.Domain(in.Key)
	o.Domains = addFew(o.Domains, domain)
	o.Receivers = addFew(o.Receivers, cmp.Or(in.Provider, domain))
	checkOutage(b, in.Clock)
}

// isAboutRecipient reports whether a failure shows that mail does reach its server.
func isAboutRecipient(in *batch.Input) bool {
	dead := in.Class == classifier.Hard && in.Reason != classifier.DomainUnknown
	return dead || in.Reason == classifier.Greylisted || in.Reason == classifier.MailboxFull
}

func addFew(names []string, name string) []string {
	if len(names) >= outageDomains || slices.Contains(names, name) {
		return names
	}
	return append(names, strings.Clone(name))
}

// checkOutage raises the alert if mail has been failing for long enough by now.
func checkOutage(b *batch.Batch, now time.Time) {
	o := &b.Totals().Outage
	until := o.Last.Add(silenceEnds)
	if open := b.Alerts.Open()[outageKey]; open != nil && o.Alerted {
		alerts.EndAt(b, open, until)
	}
	if !o.Queued {
		now = o.Last // With nothing left to deliver, silence is no sign that the trouble lasts.
	}
	if o.Alerted || o.Mails < outageMails || len(o.Domains) < outageDomains || now.Sub(o.Since) < outageLasts {
		return
	}
	o.Alerted = true
	alerts.Raise(b, sinks.Alert{
		Key: outageKey, Kind: outageKey, Severity: "critical", Since: o.Since, Sample: o.Sample,
		Summary: fmt.Sprintf("No mail has got out since %s: %s have failed, to %s and others",
			display.Time(o.Since), display.Plural(o.Mails, "mail"), strings.Join(o.Domains, ", ")),
		Remedy: "Check this host's network, its DNS resolver, whether outgoing port 25 is blocked, and any relay that it uses.",
	}, moment.Later(o.Since.Add(outageLasts), o.Last), until)
}

func endOutage(b *batch.Batch, o *store.Outage, at time.Time) {
	checkOutage(b, at)
	alerts.Close(b, outageKey, at)
	end := o.PreviousEnd
	if allMailFails(o) && o.Last.Sub(o.Since) >= hiccupLasts {
		end = at
	}
	*o = store.Outage{PreviousEnd: end}
}

// allMailFails reports whether the failures since the latest delivery are more than one provider's.
func allMailFails(o *store.Outage) bool {
	return o.Mails >= outageMails/2 && len(o.Receivers) >= outageDomains
}

func deferralKey(provider string) string { return deferralRule.kind + " " + provider }

// countForProvider counts the first try of a mail to a provider.
func countForProvider(b *batch.Batch, in *batch.Input) {
	o := &b.Totals().Outage
	if in.Provider == "" || allMailFails(o) {
		return
	}
	w := deferralRule.of(b.Trends.Group("provider", in.Provider))
	if w.StartsBefore(o.PreviousEnd) && openAlert(b, w) == nil {
		*w = store.Watched{}
	}
	deferred := in.Status == classifier.StatusDeferred && !isAboutRecipient(in)
	deferralRule.add(b, w, in.Clock, 1, oneIf(deferred))
	if !deferred {
		return
	}
	if window, over := deferralRule.over(w, in.Clock); over {
		deferralRule.raise(b, in, w, window, subject{mails: "to " + in.Provider}, sinks.Alert{
			Key: deferralKey(in.Provider), Providers: []string{strings.Clone(in.Provider)}, Remedy: in.Reason.Advice(),
		})
	}
}
