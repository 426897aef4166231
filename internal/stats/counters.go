// Package stats keeps the metrics that count. A batch counts in a Tally, which is
// added to the Counters only once the batch is committed.
package stats

import (
	"runtime"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// Counters are the metrics that count from the start of the process. They outlive a reload.
type Counters struct {
	set metrics.Set

	attempts, mails, lines, unreadable, gaps         *metrics.Family
	failures, webhookEvents, refusals                *metrics.Family
	ips, codes, domains, providerDomains, eventTypes capped
	reports, complaints                              *metrics.Family
	senderMails, loginMails                          *metrics.Family
	senders, logins                                  capped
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
	c := &Counters{ips: capped{}, codes: capped{}, domains: capped{}, providerDomains: capped{}, eventTypes: capped{}, senders: capped{}, logins: capped{}}
	s := &c.set
	s.Gauge("bouncetail_build_info", "The running version.", "version", "go_version").Add(1, version, runtime.Version())
	c.attempts = s.Counter("bouncetail_attempts_total", "Delivery attempts.", "mta", "status", "class", "reason", "provider")
	c.mails = s.Counter("bouncetail_mails_total", "Remote mails that were delivered, bounced or expired, except in a first run's backlog.", "class", "reason")
	for _, reason := range reasons {
		c.addMails(reason, 0)
	}
	c.senderMails = s.Counter("bouncetail_sender_mails_total", "Mails as in bouncetail_mails_total, and complaints, by the domain of their sender.", "sender", "class")
	c.loginMails = s.Counter("bouncetail_login_mails_total", "The same by the login that handed them in.", "auth_user", "class")
	c.senderMails.Add(0, "none", string(classifier.Delivered))
	c.loginMails.Add(0, "none", string(classifier.Delivered))
	c.failures = s.Counter("bouncetail_smtp_failures_total", "Failed remote attempts.", "ip", "enhanced_code", "domain")
	c.webhookEvents = s.Counter("bouncetail_webhook_events_total", "Events received from Stalwart's webhook.", "event_type", "status")
	c.refusals = s.Counter("bouncetail_requests_refused_total", "Requests to the webhook or the hook for Stalwart that were refused.", "route", "status")
	c.reports = s.Counter("bouncetail_reports_total", "Recipients in bounce mails and complaints, by how they stand to the history.", "match")
	c.complaints = s.Counter("bouncetail_complaints_total", "Complaints that matched a delivery or were trusted.", "provider")
	c.refusals.Add(0, "webhook", "401")
	c.refusals.Add(0, "hook", "401")
	for _, match := range []string{"matched", "repeated", "unmatched", "unread"} {
		c.reports.Add(0, match)
	}
	c.complaints.Add(0, "other")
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

// AddRefusal counts a request that was answered with an HTTP status of failure.
func (c *Counters) AddRefusal(route, status string) { c.refusals.Add(1, route, status) }

// Set returns the counters for a scrape.
func (c *Counters) Set() *metrics.Set { return &c.set }

// StartSource makes a source's counters appear, at zero.
func (c *Counters) StartSource(name string) { c.addLines(name, Lines{}) }

// StartSink makes a sink's counters appear, at zero.
func (c *Counters) StartSink(name string) {
	c.AddSent(name, 0)
	c.sinkEvents.Add(0, name, "refused")
	c.sinkEvents.Add(0, name, "dropped")
	c.sinkErrors.Add(0, name)
}

// AddSent counts events that a sink has taken.
func (c *Counters) AddSent(sink string, n int) { c.sinkEvents.Add(float64(n), sink, "sent") }

// AddRefused counts an event that a sink has refused.
func (c *Counters) AddRefused(sink string) { c.sinkEvents.Add(1, sink, "refused") }

// AddSinkError counts a failed try to send to a sink.
func (c *Counters) AddSinkError(sink string) { c.sinkErrors.Add(1, sink) }

func (c *Counters) addLines(source string, n Lines) {
	c.lines.Add(float64(n.Read), source)
	c.unreadable.Add(float64(n.Unreadable), source)
	c.gaps.Add(float64(n.Gaps), source)
}

func (c *Counters) addMails(reason classifier.Reason, n int) {
	c.mails.Add(float64(n), string(reason.Class()), string(reason))
}
