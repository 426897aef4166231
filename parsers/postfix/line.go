package postfix

import (
	"math"
	"strconv"
	"strings"
)

// A result is the fields of one attempt line, as logged.
type result struct {
	Tag    string `json:"tag,omitempty"`
	To     string `json:"to"`
	OrigTo string `json:"orig_to,omitempty"`
	Relay  string `json:"relay"`
	DSN    string `json:"dsn"`
	Reason string `json:"reason"`
	// Delay is in seconds. For a deferral that is remembered, QueuedAt stands in for it, in Unix milliseconds.
	Delay    float64 `json:"-"`
	QueuedAt int64   `json:"queued_at,omitempty"`
}

// cutQueueID splits "ID: text". An ID is upper-case hex, or a long one such as
// 4jsRF05QGkz1TW6d; words like "warning" and "NOQUEUE" stand in the same place.
func cutQueueID(s string) (id, text string, ok bool) {
	end := strings.IndexByte(s[:min(len(s), 32)], ':')
	if end < 1 || !strings.HasPrefix(s[end:], ": ") {
		return "", "", false
	}
	var kinds byte
	for i := range end {
		kinds |= kindOf[s[i]]
	}
	return s[:end], s[end+2:], kinds&other == 0 && (kinds&letter == 0 || kinds&digit != 0)
}

const digit, letter, other = 1, 2, 4

// kindOf is a table, since an ID's mix of digits and letters defeats branch
// prediction. The letters of hex are of no kind.
var kindOf = func() (table [256]byte) {
	for c := range table {
		switch {
		case '0' <= c && c <= '9':
			table[c] = digit
		case 'a' <= c && c <= 'z', 'G' <= c && c <= 'Z':
			table[c] = letter
		case c < 'A' || c > 'F':
			table[c] = other
		}
	}
	return table
}()

// cutAddress splits "<address>rest". A quoted local part can hold anything.
func cutAddress(s string) (address, rest string, ok bool) {
	end := strings.IndexByte(s, '>')
	if end < 0 || s[0] != '<' {
		return "", "", false
	}
	if strings.IndexByte(s[:end], '"') < 0 {
		return s[1:end], s[end+1:], true
	}
	quoted := false
	for i := 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\' && quoted:
			i++
		case c == '"':
			quoted = !quoted
		case c == '>' && !quoted:
			return s[1:i], s[i+1:], true
		}
	}
	return "", "", false
}

// readResult reads what follows "to=", and returns it with the word after "status=".
func readResult(tag, s string) (r result, status string, ok bool) {
	r.Tag = tag
	if r.To, s, ok = cutAddress(s); !ok {
		return r, "", false
	}
	if rest, found := strings.CutPrefix(s, ", orig_to="); found {
		if r.OrigTo, s, ok = cutAddress(rest); !ok {
			return r, "", false
		}
	}
	// No value before the status holds a space. Newer versions add fields here.
	for s, ok = strings.CutPrefix(s, ", "); ok; {
		var field string
		field, s, _ = strings.Cut(s, " ")
		if status, found := strings.CutPrefix(field, "status="); found {
			r.Reason, ok = strings.CutPrefix(s, "(")
			r.Reason = strings.TrimSuffix(r.Reason, ")") // A line that was cut lacks it.
			return r, status, ok && r.Relay != ""
		}
		field, ok = strings.CutSuffix(field, ",")
		if relay, found := strings.CutPrefix(field, "relay="); found {
			r.Relay = relay
		} else if dsn, found := strings.CutPrefix(field, "dsn="); found {
			r.DSN = dsn
		} else if delay, found := strings.CutPrefix(field, "delay="); found {
			r.Delay = readDelay(delay)
		}
	}
	return r, "", false
}

// readDelay returns 0 for what is no number of seconds that a mail could wait.
func readDelay(s string) float64 {
	const year = 365 * 24 * 60 * 60
	if delay, err := strconv.ParseFloat(s, 64); err == nil && delay > 0 && delay < year {
		return math.Round(delay*1000) / 1000
	}
	return 0
}

// splitRelay takes apart "name[ip]:port", or the bare name of a local service.
func splitRelay(relay string) (name, ip, port string) {
	if relay == "none" {
		return "", "", ""
	}
	name, rest, _ := strings.Cut(relay, "[")
	ip, port, _ = strings.Cut(rest, "]")
	return name, ip, strings.TrimPrefix(port, ":")
}

// peer returns the one that answered, or else the one that could not be reached.
func (r *result) peer() (name, ip, port string) {
	if target, ok := strings.CutPrefix(strings.TrimPrefix(r.Reason, "delivery temporarily suspended: "), "connect to "); ok && r.Relay == "none" {
		target, _, _ = strings.Cut(target, ": ")
		return splitRelay(target)
	}
	return splitRelay(r.Relay)
}

// isLMTP reports whether the peer is a mail store. Not every layout keeps the
// tag, so LMTP's port and a socket's path in place of the address count too.
func (r *result) isLMTP(ip, port string) bool {
	return strings.HasSuffix(r.Tag, "/lmtp") || port == "24" || strings.Contains(ip, "/")
}
