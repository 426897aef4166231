package exim

import (
	"cmp"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// A result is what one attempt line means.
type result struct {
	Target    string `json:"target"`
	Recipient string `json:"recipient"`
	Original  string `json:"original,omitempty"`

	Status     classifier.Status `json:"status"`
	Phase      classifier.Phase  `json:"phase,omitempty"`
	Diagnostic string            `json:"diagnostic,omitempty"`
	Reply      bool              `json:"reply,omitempty"` // Diagnostic is the peer's
	LMTP       bool              `json:"lmtp,omitempty"`
	// PRDR is set if the peer answered the data for this recipient alone.
	PRDR bool `json:"prdr,omitempty"`
	// MayAnswerSender is set if the reply is logged for the data but may be to MAIL FROM.
	MayAnswerSender bool `json:"may_answer_sender,omitempty"`

	Relay     string `json:"relay,omitempty"`
	RelayIP   string `json:"relay_ip,omitempty"`
	Port      string `json:"port,omitempty"`
	SendingIP string `json:"sending_ip,omitempty"`
}

type phrase struct {
	prefix string
	phase  classifier.Phase
}

// ownWords are the starts of the reasons that Exim gives about another site when no peer replied.
var ownWords = []phrase{
	{"Unrouteable address", classifier.PhaseDNS},
	{"an MX or SRV record indicated no SMTP service", classifier.PhaseDNS},
	{"all relevant MX records point to ", classifier.PhaseDNS},
	{"host lookup ", classifier.PhaseDNS},
	{"lookup of host ", classifier.PhaseDNS},
	{"failed to lookup IP address ", classifier.PhaseDNS},
	{"no IP address found for ", classifier.PhaseDNS},
	{"lowest numbered MX record points to local host", classifier.PhaseDNS},
	{"missing MX, or all MXs point to ", classifier.PhaseDNS},
	{`mail domain "`, classifier.PhaseDNS},
	{"DANE error: tlsa lookup", classifier.PhaseDNS},
	{"DANE error", classifier.PhaseStartTLS},
	{"a TLS session is required", classifier.PhaseStartTLS},
	{"TLS session", classifier.PhaseStartTLS},
	{"failure while setting up TLS session", classifier.PhaseStartTLS},
	{"authentication required but ", classifier.PhaseAuth},
}

// networkErrors are the system's words, on Linux and the BSDs, for a peer out of reach.
var networkErrors = []phrase{
	{"Connection refused", classifier.PhaseConnect},
	{"Connection timed out", classifier.PhaseConnect},
	{"Operation timed out", classifier.PhaseConnect},
	{"No route to host", classifier.PhaseConnect},
	{"Network ", classifier.PhaseConnect},
	{"Host is ", classifier.PhaseConnect},
	{"Connection reset", ""},
	{"Broken pipe", ""},
}

// steps are what a peer can fail "after" or "in response to".
var steps = []phrase{
	{"RCPT TO", classifier.PhaseRcpt},
	{"MAIL FROM", classifier.PhaseMail},
	{"end of ", classifier.PhaseData},
	{"DATA", classifier.PhaseData},
	{"BDAT", classifier.PhaseData},
	{"sending data", classifier.PhaseData},
	{"initial connection", classifier.PhaseGreeting},
	{"EHLO", classifier.PhaseHelo},
	{"HELO", classifier.PhaseHelo},
	{"LHLO", classifier.PhaseHelo},
	{"STARTTLS", classifier.PhaseStartTLS},
	{"TLS-on-connect", classifier.PhaseStartTLS},
	{"AUTH", classifier.PhaseAuth},
}

func phaseOf(s string, phrases []phrase) (classifier.Phase, bool) {
	for _, p := range phrases {
		if s != "" && s[0] == p.prefix[0] && strings.HasPrefix(s, p.prefix) {
			return p.phase, true
		}
	}
	return "", false
}

func (f *fields) result(status classifier.Status) result {
	r := result{Status: status, Target: f.target, Relay: f.host, RelayIP: f.ip, Port: f.port, SendingIP: f.sendingIP}
	if status == classifier.StatusSent {
		r.readSuccess(f)
	} else {
		r.readFailure(f)
	}
	r.Diagnostic = unescape(r.Diagnostic, r.Reply)
	r.LMTP = r.LMTP || f.port == "24" || strings.Contains(f.transport, "lmtp") || strings.Contains(f.transport, "LMTP")

	mailbox := f.isMailbox(r.RelayIP != "")
	if mailbox && !r.Reply {
		r.Phase = classifier.PhaseLocal
	}
	r.LMTP = r.LMTP || mailbox
	r.Recipient, r.Original = f.addresses(mailbox)
	if r.Reply && r.Phase == classifier.PhaseRcpt && !r.LMTP {
		r.checkRefusedAddress(f.reason)
	}
	return r
}

func (r *result) readSuccess(f *fields) {
	r.Phase, r.Diagnostic, r.Reply = classifier.PhaseData, unquote(f.confirmation), f.confirmation != ""
	if f.ip == "" && r.Reply {
		r.LMTP = true // Over a socket or a pipe.
	} else if f.ip == "" {
		r.Phase = classifier.PhaseLocal
	}
}

func (r *result) readFailure(f *fields) {
	if f.osError == "" && f.transport != "" {
		f.osError, f.reason = cutNetworkError(f.reason)
	}
	r.Diagnostic = cmp.Or(f.reason, f.osError)
	// Without a transport the words are a router's, and anyone's ":fail:" text.
	if f.transport != "" && r.readDialogue(f.reason) {
		return
	}
	if !f.deferred && (f.timedOut() || hasAnyPrefix(f.reason, "all hosts ", "retry time not reached ")) {
		r.Status = classifier.StatusExpired
		return
	}
	var known bool
	if f.reason != "" {
		r.Phase, known = phaseOf(f.reason, ownWords)
	} else {
		r.Phase, known = phaseOf(f.osError, networkErrors)
		if r.Phase == classifier.PhaseConnect {
			r.Relay, r.RelayIP, r.Port, r.SendingIP = "", "", "", "" // They are those of an earlier MX host.
		}
	}
	if !known && f.ip == "" || f.isOwnFault() {
		r.Phase = classifier.PhaseLocal
	}
	if f.reason != "" && f.osError != "" {
		r.Diagnostic = f.osError + ": " + f.reason
	}
}

// cutNetworkError splits off the system's words, which on the line of a failure
// stand in the reason: "Connection timed out : SMTP timeout after DATA".
func cutNetworkError(s string) (osError, reason string) {
	if _, ok := phaseOf(s, networkErrors); !ok {
		return "", s
	}
	osError, reason, _ = strings.Cut(s, ": ")
	return strings.TrimSuffix(osError, " "), reason
}

// readDialogue reads a reason that names a step of the SMTP or LMTP dialogue, or
// reports that it is no such reason. Only the first step named is Exim's own.
func (r *result) readDialogue(reason string) bool {
	var step string
	var found, refused bool
	switch {
	case hasAnyPrefix(reason, "SMTP error from remote mail", "LMTP error after ", "PRDR error after "):
		_, step, found = strings.Cut(reason, " after ")
		refused = true
	case hasAnyPrefix(reason, "SMTP timeout ", "LMTP timeout "):
		_, step, found = strings.Cut(reason, " after ")
	case hasAnyPrefix(reason, "Remote host ", "Malformed SMTP reply ", "Malformed LMTP response ", "LMTP connection closed "):
		if _, step, found = strings.Cut(reason, " in response to "); !found {
			_, step, found = strings.Cut(reason, " after ")
		}
	}
	if !found {
		return false
	}
	step, pipelined := strings.CutPrefix(step, "pipelined ")
	r.Phase, _ = phaseOf(step, steps)
	r.LMTP = hasAnyPrefix(reason, "LMTP ", "Malformed LMTP ")
	r.PRDR = strings.HasPrefix(reason, "PRDR ")
	if r.PRDR {
		r.Phase = classifier.PhaseData
	}
	if refused {
		r.readReply(step)
		// With CHUNKING, Exim sends the data before it reads the reply to MAIL FROM.
		r.MayAnswerSender = pipelined && r.Phase == classifier.PhaseData && !strings.HasPrefix(step, "DATA")
	} else if r.Phase == classifier.PhaseHelo {
		r.readEHLOReply(step)
	}
	return true
}

// readEHLOReply takes the reply from "HELO NAME (EHLO response was: REPLY)", which
// Exim logs when a peer refuses EHLO and hangs up.
func (r *result) readEHLOReply(s string) {
	_, reply, ok := strings.Cut(s, " (EHLO response was: ")
	if !ok {
		return
	}
	r.Diagnostic = strings.TrimSuffix(reply, ")")
	r.Reply = true
}

// readReply takes the reply from "STEP: REPLY".
func (r *result) readReply(s string) {
	if hasAnyPrefix(s, "RCPT TO:<", "MAIL FROM:<") {
		s = s[indexUnquoted(s, '>'):]
	}
	_, reply, ok := strings.Cut(s, ": ")
	if !ok {
		return
	}
	// Old releases name the peer here, and not in a field.
	if host, ok := strings.CutPrefix(reply, "host "); ok {
		host, reply, _ = strings.Cut(host, ": ")
		if name, endpoint, ok := strings.Cut(host, " "); ok && endpoint != "" && r.Relay == "" {
			r.Relay = name
			r.RelayIP, r.Port = splitEndpoint(endpoint)
		}
	}
	r.Diagnostic, r.Reply = reply, true
}
