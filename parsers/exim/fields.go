package exim

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// fields are the parts of one attempt line, as logged.
type fields struct {
	who
	sender         string // in its angle brackets
	transport      string
	host, ip, port string
	sendingIP      string
	confirmation   string // in its quotes

	deferred bool
	errno    int    // the system's if above 0, else Exim's own
	osError  string // the system's words for errno
	reason   string
}

// namesNoRecipient reports whether a result line is about a whole message: one that
// a filter or an ACL threw away, or that mua_wrapper cannot send in one piece.
func namesNoRecipient(s string) bool {
	if strings.HasPrefix(s, "blackhole ") && !strings.Contains(s, "@") {
		return true // The text is whatever local_scan gave.
	}
	if !hasAnyPrefix(s, "discarded (", "blackhole (", "mua_wrapper is set but ") {
		return false
	}
	_, _, isAddress := cutUnquoted(s)
	return !isAddress
}

// read takes what follows the flag. It skips the fields that it does not know,
// since most releases add some.
func (f *fields) read(s string, status classifier.Status) (ok bool) {
	if status == classifier.StatusBounced && f.readWrapperFailure(s) {
		return true
	}
	f.who, s, ok = cutWho(s)
	if !ok || f.hasStrayText() {
		return false
	}
	for last := false; s != "" && !last; {
		var word string
		word, s = cutWord(s)
		word, last = strings.CutSuffix(word, ":")
		switch {
		case word == "defer" && !f.deferred:
			f.deferred = true
			if !last {
				s, last = f.readErrno(s)
			}
		case strings.HasPrefix(word, "[") && f.host != "" && f.ip == "":
			f.ip, f.port = splitEndpoint(word)
		case len(word) > 2 && word[1] == '=':
			f.set(word[0], word[2:])
		}
	}
	f.reason = s
	if status == classifier.StatusBounced {
		f.reason = withoutDuration(s)
		return f.reason != "" && !f.deferred
	}
	return f.deferred == (status == classifier.StatusDeferred)
}

// readWrapperFailure reads a failure that mua_wrapper forces, and reports whether
// s is one. It has no fields and no colon, and its address keeps its quotes.
func (f *fields) readWrapperFailure(s string) bool {
	if !strings.HasSuffix(s, " delivery") {
		return false
	}
	address, reason := cutWord(s)
	forced := hasAnyPrefix(reason, "routing yielded a ", "mua_wrapper forced failure ")
	if !forced || !strings.Contains(address, "@") || strings.ContainsAny(reason, "@<") {
		return false
	}
	f.target = address
	f.reason = reason
	return true
}

// set keeps the first value of a field: a later one may be out of the peer's certificate.
func (f *fields) set(key byte, value string) {
	switch {
	case key == 'F' && f.transport == "" && value[0] == '<':
		f.sender = value
	case key == 'T' && f.transport == "":
		f.transport = value
	case key == 'H' && f.host == "":
		f.host = value
	case key == 'I' && f.sendingIP == "" && value[0] == '[':
		f.sendingIP, _ = splitEndpoint(value)
	case key == 'C' && value[0] == '"':
		f.confirmation = value
	}
}

// readErrno reads "(N)" and, after a system error, its words. Some logs have words
// in place of the number. It reports whether the reason comes next.
func (f *fields) readErrno(s string) (rest string, last bool) {
	inside, s, closed := strings.Cut(s, ")")
	inside, opened := strings.CutPrefix(inside, "(")
	s, last = strings.CutPrefix(s, ":")
	s = strings.TrimPrefix(s, " ")
	errno, err := strconv.Atoi(inside)
	f.errno = errno
	f.deferred = opened && closed && (err == nil || len(inside) > 1)

	wordsFollow := errno > 0
	if err != nil {
		f.osError = inside
		_, wordsFollow = phaseOf(s, networkErrors)
	}
	if !wordsFollow || !last {
		return s, last
	}
	f.osError, rest, last = strings.Cut(s, ": ")
	if field := strings.IndexByte(f.osError, '='); field >= 0 {
		end := max(0, strings.LastIndexByte(s[:field], ' '))
		f.osError, rest, last = s[:end], s[end:], false
	}
	return rest, last
}

// queueingWords start the reasons for which Exim leaves a message in the queue untried.
var queueingWords = []string{
	"retry time not reached", "Retry time not yet reached", "reusing SMTP connection skips ",
	"domain matches queue_smtp_domains", "first-pass only routing ", "SMTP delivery explicitly queued",
	"domain is in queue_domains", "domain is held", "remote deliveries suppressed",
	"connection limit reached ", "concurrency limit reached ", "no host found for existing SMTP connection",
}

// notTried reports whether Exim put the delivery off by its own retry records or
// queueing rules. A peer can say the same words, but not the number, and not at
// the start of the reason.
func (f *fields) notTried() bool {
	switch {
	case !f.deferred:
		return false
	case f.errno == -51 && strings.HasPrefix(f.reason, "Tainted "):
		return false // Newer releases have given this number to a fault in the configuration.
	case -57 <= f.errno && f.errno <= -51:
		return true
	}
	return hasAnyPrefix(cmp.Or(f.reason, f.osError), queueingWords...)
}

// timedOut reports whether Exim gave up on the recipient after the last deferral.
func (f *fields) timedOut() bool { return !f.deferred && f.reason == "retry timeout exceeded" }

// splitEndpoint takes apart "[ip]:port*", where a star marks a reused connection.
func splitEndpoint(s string) (ip, port string) {
	ip, port, _ = strings.Cut(s[1:], "]")
	return ip, strings.TrimSuffix(strings.TrimPrefix(port, ":"), "*")
}

// withoutDuration removes the " DT=0.004s" that may follow the reason of a failure.
func withoutDuration(reason string) string {
	i := strings.LastIndexByte(reason, ' ')
	if d, ok := strings.CutPrefix(reason[i+1:], "DT="); ok && i > 0 && strings.Trim(d, "0123456789.wdhms") == "" {
		return reason[:i]
	}
	return reason
}
