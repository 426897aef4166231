package classifier

import (
	"strconv"
	"strings"
)

// maxText bounds the work for one reply. MTAs cut what they log well short of it.
const maxText = 4096

// suspended is what Postfix puts before an earlier failure that it repeats.
const suspended = "delivery temporarily suspended: "

// unwrap returns the peer's reply without the MTA's words around it, and the
// phase that those words give. Text that is not wrapped comes back whole.
func unwrap(text string) (string, Phase) {
	text = unescape(strings.TrimSpace(text[:min(len(text), maxText)]))
	if len(text) > 5 && strings.EqualFold(text[:5], "smtp;") {
		text = strings.TrimSpace(text[5:])
	}
	text = strings.TrimPrefix(text, suspended)
	var phase Phase
	// Postfix. Only the last of these is its own.
	if strings.Contains(text, "(in reply to ") {
		i := strings.LastIndex(text, "(in reply to ")
		text, phase = text[:i], commandPhase(text[i+len("(in reply to "):])
	}
	if leadingCode(text) != 0 {
		return text, phase
	}

	if before, reply, ok := strings.Cut(text, " refused to talk to me: "); ok && isWrapping(before) {
		return reply, PhaseGreeting
	}
	if before, reply, ok := strings.Cut(text, " said: "); ok && isWrapping(before) {
		if strings.Contains(before, "SASL authentication failed") {
			phase = PhaseAuth
		}
		return reply, phase
	}
	// Exim and Stalwart.
	for _, lead := range [...]string{" server after ", "LMTP error after ", "Unexpected response for "} {
		if before, step, ok := strings.Cut(text, lead); ok && isWrapping(before) {
			_, reply, _ := strings.Cut(strings.ReplaceAll(step, ":\n", ": "), ": ")
			return reply, commandPhase(strings.TrimPrefix(step, "pipelined "))
		}
	}
	if strings.Contains(text, "Name service error") {
		phase = PhaseDNS
	}
	return text, phase
}

// isWrapping reports whether s can be dropped. A gateway that quotes another
// server has words of its own, which begin with a status or name the sender.
func isWrapping(s string) bool {
	for kind, p := range pieces(s) {
		if kind == pieceCode && !strings.Contains(s, "dsn="+p) {
			return false
		}
		if kind == pieceText && (strings.EqualFold(p, "sender") || strings.EqualFold(p, "expired")) {
			return false
		}
	}
	return true
}

// wrappedAsDeferral reports whether Postfix's words around a reply say that
// the message is still in the queue.
func wrappedAsDeferral(text string) bool {
	return strings.HasPrefix(text, suspended) || strings.Contains(text, "=deferred")
}

var commands = [...]struct {
	prefix string
	phase  Phase
}{
	{"RCPT", PhaseRcpt}, {"MAIL", PhaseMail}, {"DATA", PhaseData}, {"BDAT", PhaseData},
	{"end of", PhaseData}, {"sending data", PhaseData}, {"EHLO", PhaseHelo}, {"HELO", PhaseHelo},
	{"LHLO", PhaseHelo}, {"STARTTLS", PhaseStartTLS}, {"AUTH", PhaseAuth},
	{"initial connection", PhaseGreeting}, {":", PhaseGreeting},
}

func commandPhase(s string) Phase {
	for _, c := range commands {
		if strings.HasPrefix(s, c.prefix) {
			return c.phase
		}
	}
	return ""
}

// unescape undoes Exim's logging of line breaks as \n and other bytes as octal.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		c := s[i]
		if rest := s[i+1:]; c == '\\' && len(rest) >= 3 {
			if rest[0] == 'n' || rest[0] == 'r' {
				c, i = ' ', i+1
			} else if n, err := strconv.ParseUint(rest[:3], 8, 8); err == nil {
				c, i = byte(n), i+3
			}
		}
		b = append(b, c)
	}
	return string(b)
}

// leadingCode returns the basic code (RFC 5321, 4.2) that s starts with, or 0.
func leadingCode(s string) int {
	if len(s) < 3 || s[0] < '2' || s[0] > '5' || s[1] < '0' || s[1] > '7' || !isDigit(s[2]) {
		return 0
	}
	if len(s) > 3 && s[3] != ' ' && s[3] != '-' && s[3] != ':' {
		return 0
	}
	return int(s[0]-'0')*100 + int(s[1]-'0')*10 + int(s[2]-'0')
}

// isEnhanced reports whether s is an enhanced status code (RFC 3463).
func isEnhanced(s string) bool {
	if len(s) < 5 || len(s) > 7 || s[1] != '.' || !isDigit(s[2]) || s[3] != '.' {
		return false
	}
	for i := 4; i < len(s); i++ {
		if !isDigit(s[i]) {
			return false
		}
	}
	return s[0] == '2' || s[0] == '4' || s[0] == '5'
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
