package agent

import (
	"cmp"
	"runtime"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// Counters are the metrics that count from the start of the process. They outlive
// an Agent, and grow only once what they count is committed.
type Counters struct {
	set metrics.Set

	attempts, mails, lines, unreadable, gaps         *metrics.Family
	failures, webhookEvents                          *metrics.Family
	ips, codes, domains, providerDomains, eventTypes capped
	conversions, timeToSuppress                      *metrics.Family
	sinkEvents, sinkErrors                           *metrics.Family
}

// reasons start at zero, so that a rate sees the first mail of each.
var reasons = []classifier.Reason{
	classifier.ReasonDelivered, classifier.ReasonUnknown,
	classifier.UserUnknown, classifier.MailboxDisabled, classifier.DomainUnknown, classifier.BadAddress, classifier.UserMoved,
	classifier.MailboxFull, classifier.MailboxUnavailable, classifier.Greylisted, classifier.RateLimited, classifier.ConnectionFailed,
	classifier.DNSFailure, classifier.ServerError, classifier.Expired, classifier.Temporary,
	classifier.Blocklisted, classifier.Reputation, classifier.SpamContent, classifier.Virus, classifier.Authentication, classifier.ReverseDNS,
	classifier.SenderRejected, classifier.RelayDenied, classifier.TLS, classifier.MessageTooLarge, classifier.MessageInvalid, classifier.Policy,
}

// NewCounters returns counters at zero, for a given version of the program.
func NewCounters(version string) *Counters {
	c := new(Counters)
	s := &c.set
	s.Gauge("bouncetail_build_info", "The running version.", "version", "go_version").Add(1, version, runtime.Version())
	c.attempts = s.Counter("bouncetail_attempts_total", "Delivery attempts.", "mta", "status", "class", "reason", "provider")
	c.mails = s.Counter("bouncetail_mails_total", "Remote mails that were delivered, bounced or expired, except in a first run's backlog.", "class", "reason")
	for _, reason := range reasons {
		c.addMails(reason, 0)
	}
	c.failures = s.Counter("bouncetail_smtp_failures_total", "Failed remote attempts.", "ip", "enhanced_code", "domain")
	c.webhookEvents = s.Counter("bouncetail_webhook_events_total", "Events received from Stalwart's webhook.", "event_type", "status")
	c.ips, c.codes, c.domains, c.providerDomains, c.eventTypes = capped{}, capped{}, capped{}, capped{}, capped{}
	c.lines = s.Counter("bouncetail_lines_read_total", "Log lines read.", "source")
	c.unreadable = s.Counter("bouncetail_lines_not_understood_total", "Lines that were too long, or looked like an attempt but could not be read.", "source")
	c.gaps = s.Counter("bouncetail_source_gaps_total", "Times that part of a log was gone before it could be read.", "source")
	c.conversions = s.Counter("bouncetail_soft_to_hard_conversions_total", "Addresses suppressed after soft failures, except in a first run's backlog.")
	c.timeToSuppress = s.Histogram("bouncetail_time_to_suppress_seconds", "Time from a bounce in the log to its suppression, except in a first run's backlog.",
		0.1, 1, 10, 60, 600, 3600, 86400)
	c.sinkEvents = s.Counter("bouncetail_sink_events_total", "Events that a sink was sent, that it refused, or that its full queue dropped.", "sink", "result")
	c.sinkErrors = s.Counter("bouncetail_sink_errors_total", "Failed tries to send to a sink.", "sink")
	return c
}

func (c *Counters) startSource(name string) { c.addLines(name, lineCounts{}) }

func (c *Counters) startSink(name string) {
	c.sinkEvents.Add(0, name, "sent")
	c.sinkEvents.Add(0, name, "refused")
	c.sinkEvents.Add(0, name, "dropped")
	c.sinkErrors.Add(0, name)
}

func (c *Counters) addLines(source string, n lineCounts) {
	c.lines.Add(float64(n.read), source)
	c.unreadable.Add(float64(n.unreadable), source)
	c.gaps.Add(float64(n.gaps), source)
}

func (c *Counters) addMails(reason classifier.Reason, n int) {
	c.mails.Add(float64(n), string(reason.Class()), string(reason))
}

// add moves what t has counted to the counters.
func (c *Counters) add(t *tally) {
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
	c.conversions.Add(float64(t.conversions))
	*t = newTally(c)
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
	if len(c) >= maxLabelValues || value == "" || len(value) > 100 || strings.Trim(value, "abcdefghijklmnopqrstuvwxyz0123456789.:-_") != "" {
		return "other"
	}
	value = strings.Clone(value)
	c[value] = value
	return value
}

// A tally is what one batch adds to the counters.
type tally struct {
	counters      *Counters
	failures      map[[3]string]int
	webhookEvents map[[2]string]int
	attempts      map[attemptLabels]int
	mails         map[classifier.Reason]int
	lines         map[string]lineCounts
	delays        []time.Duration
	conversions   int
	events        int
	dropped       map[string]int // events, by sink
}

type attemptLabels struct {
	mta, provider string
	status        classifier.Status
	reason        classifier.Reason
}

type lineCounts struct{ read, unreadable, gaps int }

func newTally(c *Counters) tally {
	return tally{
		counters: c, mails: map[classifier.Reason]int{}, failures: map[[3]string]int{}, webhookEvents: map[[2]string]int{},
		attempts: map[attemptLabels]int{}, lines: map[string]lineCounts{}, dropped: map[string]int{},
	}
}

func (t *tally) addAttempt(a *parsers.Attempt) {
	provider := a.Provider
	if provider == "" {
		provider = "other"
	}
	t.attempts[attemptLabels{a.MTA, provider, a.Status, a.Reason}]++
}

// addRemote counts a failure, and a mail that has ended if it belongs in a present rate.
func (t *tally) addRemote(a *parsers.Attempt, domain string, from arrival) {
	if a.Status != classifier.StatusDeferred && !from.past && from.origin == reputation.Logged {
		t.mails[a.Reason]++
	}
	if a.Class == classifier.Delivered {
		return
	}
	c, domains := t.counters, t.counters.domains
	if a.Provider != "" { // So that strangers cannot crowd the providers out.
		domains = c.providerDomains
	}
	domain = domains.label(domain)
	t.failures[[3]string{c.ips.label(cmp.Or(a.SendingIP, reputation.Unknown)), c.codes.label(cmp.Or(a.EnhancedCode, "none")), domain}]++
}

func (t *tally) addWebhookEvent(e stalwart.WebhookEvent) {
	status := "success"
	if e.Err != nil {
		status = "failed"
	} else if e.Repeated {
		status = "duplicate"
	}
	t.webhookEvents[[2]string{t.counters.eventTypes.label(e.Type), status}]++
}

func (t *tally) addLines(source string, n lineCounts) {
	sum := t.lines[source]
	t.lines[source] = lineCounts{sum.read + n.read, sum.unreadable + n.unreadable, sum.gaps + n.gaps}
}

func (t *tally) addEntry(e *policy.Entry, delay time.Duration, past bool) {
	if e.State != policy.Suppressed || past {
		return
	}
	if e.Strikes > 0 {
		t.conversions++
	}
	t.delays = append(t.delays, delay)
}
