package stats

import (
	"cmp"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
)

// A Tally is what one batch adds to the counters. Only one may be in use at a time.
type Tally struct {
	counters      *Counters
	failures      map[[3]string]int
	webhookEvents map[[2]string]int
	attempts      map[attemptLabels]int
	mails         map[classifier.Reason]int
	lines         map[string]Lines
	dropped       map[string]int
	senderMails   map[[3]string]int
	reports       map[string]int
	complaints    map[string]int
	delays        []time.Duration
	conversions   int
}

type attemptLabels struct {
	mta, provider string
	status        classifier.Status
	reason        classifier.Reason
}

// Lines are the counts of one source.
type Lines struct{ Read, Unreadable, Gaps int }

// NewTally returns an empty tally for c.
func (c *Counters) NewTally() *Tally {
	t := &Tally{counters: c}
	t.Discard()
	return t
}

// Discard empties the tally.
func (t *Tally) Discard() {
	*t = Tally{
		counters: t.counters, mails: map[classifier.Reason]int{}, failures: map[[3]string]int{}, webhookEvents: map[[2]string]int{},
		attempts: map[attemptLabels]int{}, lines: map[string]Lines{}, dropped: map[string]int{},
		reports: map[string]int{}, complaints: map[string]int{}, senderMails: map[[3]string]int{},
	}
}

// Publish moves what the tally has counted to the counters.
func (t *Tally) Publish() {
	c := t.counters
	for k, n := range t.attempts {
		c.attempts.Add(float64(n), k.mta, string(k.status), string(k.reason.Class()), string(k.reason), k.provider)
	}
	for reason, n := range t.mails {
		c.addMails(reason, n)
	}
	for k, n := range t.failures {
		c.failures.Add(float64(n), k[0], k[1], k[2])
	}
	for k, n := range t.webhookEvents {
		c.webhookEvents.Add(float64(n), k[0], k[1])
	}
	for source, n := range t.lines {
		c.addLines(source, n)
	}
	for _, d := range t.delays {
		c.timeToSuppress.Add(max(0, d.Seconds()))
	}
	for sink, n := range t.dropped {
		c.sinkEvents.Add(float64(n), sink, "dropped")
	}
	for k, n := range t.senderMails {
		c.senderMails.Add(float64(n), k[0], k[2])
		c.loginMails.Add(float64(n), k[1], k[2])
	}
	for match, n := range t.reports {
		c.reports.Add(float64(n), match)
	}
	for provider, n := range t.complaints {
		c.complaints.Add(float64(n), provider)
	}
	c.conversions.Add(float64(t.conversions))
	t.Discard()
}

// HasAttempts reports whether any attempt has been counted.
func (t *Tally) HasAttempts() bool { return len(t.attempts) > 0 }

// AddAttempt counts an attempt on any route.
func (t *Tally) AddAttempt(a *parsers.Attempt) {
	t.attempts[attemptLabels{a.MTA, cmp.Or(a.Provider, "other"), a.Status, a.Reason}]++
}

// AddMail counts a remote mail that has ended.
func (t *Tally) AddMail(a *parsers.Attempt) { t.mails[a.Reason]++ }

// AddSenderMail counts a remote mail that has ended, or a complaint, by whose it is.
func (t *Tally) AddSenderMail(sender, login string, class classifier.Class) {
	c := t.counters
	t.senderMails[[3]string{c.senders.label(cmp.Or(sender, "none")), c.logins.label(cmp.Or(login, "none")), string(class)}]++
}

// AddFailure counts a failed remote attempt to a domain.
func (t *Tally) AddFailure(a *parsers.Attempt, domain string) {
	c := t.counters
	domains := c.domains
	if a.Provider != "" { // Providers have labels of their own, so that strangers cannot crowd them out.
		domains = c.providerDomains
	}
	ip := c.ips.label(cmp.Or(a.SendingIP, reputation.Unknown))
	code := c.codes.label(cmp.Or(a.EnhancedCode, "none"))
	t.failures[[3]string{ip, code, domains.label(domain)}]++
}

// AddWebhookEvent counts an event from Stalwart's webhook.
func (t *Tally) AddWebhookEvent(e stalwart.WebhookEvent) {
	status := "success"
	if e.Err != nil {
		status = "failed"
	} else if e.Repeated {
		status = "duplicate"
	}
	t.webhookEvents[[2]string{t.counters.eventTypes.label(e.Type), status}]++
}

// AddReport counts a recipient in a bounce mail or a complaint.
func (t *Tally) AddReport(match string) { t.reports[match]++ }

// AddComplaint counts a complaint that is believed.
func (t *Tally) AddComplaint(a *parsers.Attempt) { t.complaints[cmp.Or(a.Provider, "other")]++ }

// AddLines adds to a source's counts.
func (t *Tally) AddLines(source string, n Lines) {
	sum := t.lines[source]
	t.lines[source] = Lines{sum.Read + n.Read, sum.Unreadable + n.Unreadable, sum.Gaps + n.Gaps}
}

// AddDropped counts an event for which a sink's queue had no room.
func (t *Tally) AddDropped(sink string) { t.dropped[sink]++ }

// AddEntry counts an entry that was made so long after its evidence.
func (t *Tally) AddEntry(e *policy.Entry, delay time.Duration) {
	if e.State != policy.Suppressed {
		return
	}
	if e.Strikes > 0 {
		t.conversions++
	}
	t.delays = append(t.delays, delay)
}

// maxLabelValues is how many values of a label are told apart.
const maxLabelValues = 50

// capped is the values that a label has had.
type capped map[string]string

// label returns value if it is among the first few and looks like a name, and else "other".
func (c capped) label(value string) string {
	if known, ok := c[value]; ok {
		return known
	}
	if len(c) >= maxLabelValues || value == "" || len(value) > 100 || strings.Trim(value, "abcdefghijklmnopqrstuvwxyz0123456789.:-_@+") != "" {
		return "other"
	}
	value = strings.Clone(value)
	c[value] = value
	return value
}
