package exim

import (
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

// isDiscard reports whether a "=>" line is about a whole message that a filter or
// an ACL threw away. It names no recipient.
func isDiscard(s string) bool {
	if !hasAnyPrefix(s, "discarded (", "blackhole (") {
		return false
	}
	_, _, isAddress := cutUnquoted(s)
	return !isAddress
}

// read takes what follows the flag. It skips the fields that it does not know,
// since most releases add some.
func (f *fields) read(s string, status classifier.Status) (ok bool) {
	if f.who, s, ok = cutWho(s); !ok {
		return false
	}
	for last := false; s != "" && !last; {
		var word string
		word, s = cutWord(s)
		word, last = strings.CutSuffix(word, ":")
		switch {
		case word == "defer" && !f.deferred:
			s, last = f.readErrno(s)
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

// readErrno reads "(N)" and, after a system error, its words. It reports whether
// the reason comes next.
func (f *fields) readErrno(s string) (rest string, last bool) {
	word, s := cutWord(s)
	word, last = strings.CutSuffix(word, ":")
	errno, err := strconv.Atoi(strings.Trim(word, "()"))
	f.errno, f.deferred = errno, err == nil
	if errno <= 0 || !last {
		return s, last
	}
	f.osError, rest, last = strings.Cut(s, ": ")
	if field := strings.IndexByte(f.osError, '='); field >= 0 {
		end := max(0, strings.LastIndexByte(s[:field], ' '))
		f.osError, rest, last = s[:end], s[end:], false
	}
	return rest, last
}

// notTried reports whether Exim put the delivery off by its own retry records or
// queueing rules. A peer can say the same words, but not the number.
func (f *fields) notTried() bool { return -57 <= f.errno && f.errno <= -51 }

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
