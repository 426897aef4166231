package postfix

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

type phrase struct {
	prefix string
	phase  classifier.Phase
}

// ownWords are the starts of the reasons that Postfix gives when no peer replied.
var ownWords = []phrase{
	{"connect to ", classifier.PhaseConnect},
	{"Host or domain name not found", classifier.PhaseDNS},
	{"Name service error", classifier.PhaseDNS},
	{"unable to look up host", classifier.PhaseDNS},
	{"TLSA lookup error", classifier.PhaseDNS},
	{"TLS is required", classifier.PhaseStartTLS},
	{"Cannot start TLS", classifier.PhaseStartTLS},
	{"Server certificate not", classifier.PhaseStartTLS},
	{"Sender requested REQUIRETLS", classifier.PhaseStartTLS},
	{"SASL authentication failed", classifier.PhaseAuth},
	{"SASL [", classifier.PhaseAuth},
}

// steps are what follows "in reply to" after a refusal, or "while" after a lost connection.
var steps = []phrase{
	{"RCPT TO", classifier.PhaseRcpt},
	{"MAIL FROM", classifier.PhaseMail},
	{"end of DATA", classifier.PhaseData},
	{"DATA", classifier.PhaseData},
	{"receiving the initial", classifier.PhaseGreeting},
	{"performing the", classifier.PhaseHelo},
	{"sending MAIL FROM", classifier.PhaseMail},
	{"sending RCPT TO", classifier.PhaseRcpt},
	{"sending DATA", classifier.PhaseData},
	{"sending message body", classifier.PhaseData},
	{"sending end of data", classifier.PhaseData},
}

func phaseOf(s string, phrases []phrase) classifier.Phase {
	for _, p := range phrases {
		if strings.HasPrefix(s, p.prefix) {
			return p.phase
		}
	}
	return ""
}

// readReason finds the phase in the text between an attempt's parentheses. It
// returns the peer's reply if there is one, else the whole reason.
func readReason(reason string, connected, sent bool) (phase classifier.Phase, text string, reply bool) {
	if sent && connected {
		return classifier.PhaseData, reason, true
	}
	if sent {
		return classifier.PhaseLocal, reason, false
	}
	cause, suspended := strings.CutPrefix(reason, "delivery temporarily suspended: ")

	if rest, ok := strings.CutPrefix(cause, "host "); ok {
		_, rest, _ = strings.Cut(rest, " ")
		if text, ok := strings.CutPrefix(rest, "refused to talk to me: "); ok {
			return classifier.PhaseGreeting, text, true
		}
		if text, ok := strings.CutPrefix(rest, "said: "); ok {
			// Only the last of these is Postfix's own, and a line that was cut has none.
			const mark = " (in reply to "
			if i := strings.LastIndex(text, mark); i >= 0 && strings.HasSuffix(text, " command)") {
				return phaseOf(text[i+len(mark):], steps), text[:i], true
			}
			return "", text, true
		}
	}

	phase = phaseOf(cause, ownWords)
	switch {
	case phase == classifier.PhaseStartTLS:
		text, reply = after(cause, " refused to start TLS: ")
	case phase == classifier.PhaseAuth:
		text, reply = after(cause, " said: ")
	case phase != "":
	case strings.HasPrefix(cause, "lost connection with "), strings.HasPrefix(cause, "conversation with "):
		step, _ := after(cause, " while ")
		phase = phaseOf(step, steps)
	case strings.HasSuffix(cause, " does not accept mail (nullMX)"), strings.HasSuffix(cause, " loops back to myself"):
		phase = classifier.PhaseDNS
	case !connected && !suspended:
		phase = classifier.PhaseLocal
	}
	if !reply {
		text = reason
	}
	return phase, text, reply
}

func after(s, mark string) (string, bool) {
	_, rest, found := strings.Cut(s, mark)
	return rest, found
}
