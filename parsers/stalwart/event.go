package stalwart

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

// An event is what Stalwart reported, whatever form it came in. Its strings
// are decoded, and it has only the keys that bear on an attempt.
type event struct {
	Name string    `json:"name,omitempty"`
	Time time.Time `json:"time,omitzero"`

	// The span: the keys that all events of a try share.
	QueueID string   `json:"queue_id,omitempty"`
	Queue   string   `json:"queue,omitempty"` // from 0.13
	From    string   `json:"from,omitempty"`  // "<>" is the null sender
	Listed  bool     `json:"listed,omitempty"`
	Pending []string `json:"pending,omitempty"` // the recipients not yet done with, if Listed
	Total   int      `json:"-"`                 // all recipients of the message, from a webhook

	Domain     string `json:"domain,omitempty"`
	Hostname   string `json:"hostname,omitempty"`
	To         string `json:"to,omitempty"`
	LocalIP    string `json:"local_ip,omitempty"`
	RemoteIP   string `json:"remote_ip,omitempty"`
	RemotePort string `json:"remote_port,omitempty"`
	Strict     bool   `json:"strict,omitempty"`
	Code       int    `json:"code,omitempty"`
	Text       string `json:"text,omitempty"` // "details" or "reason"
	Cause      cause  `json:"cause,omitzero"`

	Anonymous bool `json:"anonymous,omitempty"` // it is about one recipient, and cannot say which
	Ambiguous bool `json:"-"`                   // only its queue ID can be believed
}

// A cause is an error nested in an event.
type cause struct {
	Title   string `json:"title,omitempty"` // such as "SMTP error occurred"
	Kind    string `json:"kind,omitempty"`  // such as "I/O Error"
	Code    int    `json:"code,omitempty"`
	Command string `json:"command,omitempty"`
	Reason  string `json:"reason,omitempty"`
}

// A role is what an event means for its try.
type role int

const (
	starts role = iota + 1
	ends
	reschedules // ends a try whose start was not logged
	startsDomain
	connects
	fails         // for all recipients in the domain, unless another host does better
	failsIfStrict // likewise, if the policy that it reports on is enforced
	throttles
	delivers
	rejects
	expires
	notifiesSuccess
	notifiesFailure
	notifiesDelay
)

type kind struct {
	role  role
	phase classifier.Phase
}

// The events that are told apart by more than their kind.
const (
	attemptEnd     = "delivery.attempt-end"
	rescheduled    = "queue.rescheduled"
	delivered      = "delivery.delivered"
	eventsDropped  = "telemetry.events-dropped"
	mxLookupFailed = "delivery.mx-lookup-failed"
	nullMX         = "delivery.null-mx"
	tlsUnavailable = "delivery.start-tls-unavailable"
	authFailed     = "delivery.auth-failed"
)

// kinds has every event that matters, by name: operators can change the levels.
var kinds = map[string]kind{
	"delivery.attempt-start":         {role: starts},
	attemptEnd:                       {role: ends},
	rescheduled:                      {role: reschedules},
	"delivery.domain-delivery-start": {role: startsDomain},
	"delivery.connect":               {role: connects},
	"delivery.failed":                {role: expires},
	"delivery.dsn-success":           {role: notifiesSuccess},
	"delivery.dsn-perm-fail":         {role: notifiesFailure},
	"delivery.dsn-temp-fail":         {role: notifiesDelay},

	delivered:                      {delivers, classifier.PhaseData},
	"delivery.rcpt-to-rejected":    {rejects, classifier.PhaseRcpt},
	"delivery.rate-limit-exceeded": {throttles, classifier.PhaseLocal},

	mxLookupFailed:                {fails, classifier.PhaseDNS},
	nullMX:                        {fails, classifier.PhaseDNS},
	"delivery.ip-lookup-failed":   {fails, classifier.PhaseDNS},
	"delivery.connect-error":      {fails, classifier.PhaseConnect},
	"delivery.greeting-failed":    {fails, classifier.PhaseGreeting},
	"delivery.ehlo-rejected":      {fails, classifier.PhaseHelo},
	tlsUnavailable:                {fails, classifier.PhaseStartTLS},
	"delivery.start-tls-error":    {fails, classifier.PhaseStartTLS},
	"delivery.implicit-tls-error": {fails, classifier.PhaseStartTLS},
	authFailed:                    {fails, classifier.PhaseAuth},
	"delivery.mail-from-rejected": {fails, classifier.PhaseMail},
	"delivery.rcpt-to-failed":     {fails, classifier.PhaseRcpt},
	"delivery.message-rejected":   {fails, classifier.PhaseData},

	"dane.authentication-failure":  {fails, classifier.PhaseStartTLS},
	"dane.bogus-dnssec-record":     {fails, classifier.PhaseStartTLS},
	"dane.tlsa-record-fetch-error": {fails, classifier.PhaseStartTLS}, // Where it is not fatal, a connect follows.

	"dane.certificate-parse-error":       {failsIfStrict, classifier.PhaseStartTLS},
	"dane.no-certificates-found":         {failsIfStrict, classifier.PhaseStartTLS},
	"dane.tlsa-record-invalid":           {failsIfStrict, classifier.PhaseStartTLS},
	"dane.tlsa-record-not-dnssec-signed": {failsIfStrict, classifier.PhaseStartTLS},
	"dane.tlsa-record-not-found":         {failsIfStrict, classifier.PhaseStartTLS},
	"mta-sts.invalid-policy":             {failsIfStrict, classifier.PhaseStartTLS},
	"mta-sts.not-authorized":             {failsIfStrict, classifier.PhaseStartTLS},
	"mta-sts.policy-fetch-error":         {failsIfStrict, classifier.PhaseStartTLS},
	"mta-sts.policy-not-found":           {failsIfStrict, classifier.PhaseStartTLS},
}
