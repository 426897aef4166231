package stalwart

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

// maxText is how many bytes of a reply are kept.
const maxText = 4096

// A reply is what a peer answered or, with no code, what Stalwart says went wrong.
type reply struct {
	Host      string           `json:"host,omitempty"`
	Phase     classifier.Phase `json:"phase,omitempty"`
	Code      int              `json:"code,omitempty"`
	Enhanced  string           `json:"enhanced,omitempty"`
	Text      string           `json:"text,omitempty"`
	Permanent bool             `json:"permanent,omitempty"`
}

var lineBreaks = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ")

// reply returns the outcome that e tells of. Its phase is k's, or else that of
// the command which it answers.
func (e *event) reply(k kind) *reply {
	r := &reply{Host: e.Hostname, Code: e.Code, Text: e.Text}
	switch c := &e.Cause; {
	case c.Code != 0:
		r.Code, r.Text, r.Phase = c.Code, c.Reason, commandPhase(c.Command)
	case c.Title != "":
		r.Text = cmp.Or(c.Kind, c.Title)
		if c.Reason != "" {
			r.Text += ": " + c.Reason
		}
	case e.Code == 0, k.role == notifiesFailure && e.Queue != "":
		r.readStatus(e.Text)
	case k.role == notifiesFailure: // Up to 0.12 a recipient's own refusal has a code key.
		r.Phase = classifier.PhaseRcpt
	}
	r.Phase = cmp.Or(k.phase, r.Phase)
	r.Permanent = r.Permanent || r.Code/100 == 5

	switch {
	case e.Name == authFailed, e.Name == tlsUnavailable: // Only a notice says that these were final.
		r.Permanent = false
	case e.Name == nullMX:
		r.Text, r.Permanent = "Domain does not accept messages (null MX)", true
	case k.role == throttles:
		r.Text = "Rate limited"
	}
	if r.Code == 0 && r.Text == "" {
		r.Text = e.Name
	}
	if strings.IndexByte(r.Text, '\n') >= 0 || strings.IndexByte(r.Text, '\r') >= 0 {
		r.Text = lineBreaks.Replace(r.Text)
	}
	r.Text = clip(r.Text, maxText)
	return r
}

// readStatus reads Stalwart's account of an outcome, any part of which may be missing:
//
//	Permanent Failure for HOST: Unexpected response for COMMAND: Code: 550, Enhanced code: 5.1.1, Message: TEXT
func (r *reply) readStatus(s string) {
	r.Permanent = strings.HasPrefix(s, "Permanent Failure")
	if r.Permanent || strings.HasPrefix(s, "Temporary Failure") {
		_, s, _ = strings.Cut(s, ": ")
	}
	r.Text = s

	intro, s, _ := strings.Cut(s, "Code: ")
	code, s, _ := strings.Cut(s, ", Enhanced code: ")
	enhanced, text, ok := strings.Cut(s, ", Message:")
	// Other errors can quote a stranger too, such as the names in a certificate.
	quotesReply := intro == "" || strings.HasPrefix(intro, "Unexpected ") || strings.HasPrefix(intro, "Authentication failed")
	if !ok || !quotesReply || len(code) != 3 || !isNumber(code) {
		return
	}
	r.Code, _ = strconv.Atoi(code)
	r.Enhanced, r.Text = peer.Enhanced(enhanced), strings.TrimPrefix(text, " ")
	if command, ok := strings.CutPrefix(intro, "Unexpected response for "); command == ": " {
		r.Phase = classifier.PhaseGreeting
	} else if ok {
		r.Phase = commandPhase(command)
	}
}

func commandPhase(command string) classifier.Phase {
	switch command[:min(len(command), 4)] {
	case "EHLO", "LHLO", "HELO":
		return classifier.PhaseHelo
	case "STAR":
		return classifier.PhaseStartTLS
	case "AUTH":
		return classifier.PhaseAuth
	case "MAIL":
		return classifier.PhaseMail
	case "RCPT":
		return classifier.PhaseRcpt
	case "DATA", "BDAT":
		return classifier.PhaseData
	}
	return ""
}

// repeats reports whether two events quote the same reply.
func (r *reply) repeats(other *reply) bool {
	return other != nil && r.Code == other.Code && r.Text == other.Text
}

func isNumber(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// clip shortens s to at most n bytes of whole characters.
func clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return strings.ToValidUTF8(s[:n], "")
}
