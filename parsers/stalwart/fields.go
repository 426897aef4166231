package stalwart

import (
	"cmp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxValue is how many bytes of a value are kept: a reply, and the words that introduce it.
const maxValue = maxText + 1024

// readFields reads the "key = value, key = value" of an event on one line.
func (e *event) readFields(s string) bool {
	key, s, ok := cutKey(validText(s))
	for depth := 0; ok; {
		var end int
		switch {
		case strings.HasPrefix(s, `["`):
			end = closing(s, `"]`)
		case !strings.HasPrefix(s, `"`):
			end = bareEnd(s)
		case key == "reason", key == "details" && depth == 0:
			// The peer's words. No key after them has a quoted value.
			end = strings.LastIndexByte(s, '"') + 1
		default:
			end = closing(s, `"`)
		}
		if end < 0 || !e.set(depth > 0, key, s[:end]) {
			return false
		}
		for s = s[end:]; strings.HasPrefix(s, " }"); s = s[2:] {
			depth--
		}
		switch {
		case strings.HasPrefix(s, " { "):
			depth++
			s = s[1:]
		case !strings.HasPrefix(s, ", "):
			return true
		}
		key, s, ok = cutKey(s[2:])
	}
	return false
}

// closing returns the length of the string or list that starts s and that mark ends, or -1.
func closing(s, mark string) int {
	for i := 1; ; i++ {
		n := strings.IndexByte(s[i:], '"')
		if n < 0 {
			return -1
		}
		i += n
		if strings.HasPrefix(s[i:], mark) && !isEscaped(s, i) && endsValue(s[i+len(mark):]) {
			return i + len(mark)
		}
	}
}

// bareEnd returns the length of the unquoted value that starts s. Up to 0.11
// one that does not start with a digit may be a sentence, commas included.
func bareEnd(s string) int {
	for i := range len(s) {
		if (s[i] == ',' || s[i] == ' ') && (isNumber(s[:1]) || endsValue(s[i:]) || strings.HasPrefix(s[i:], " { ")) {
			return i
		}
	}
	return len(s)
}

// endsValue reports whether s is what can follow a value.
func endsValue(s string) bool {
	if strings.HasPrefix(s, ", ") {
		_, _, ok := cutKey(s[2:])
		return ok
	}
	return s == "" || strings.HasPrefix(s, " }")
}

// hasOneList reports whether the only list in fields is the one read into e. On
// a line that quotes no reply, any other is the work of an address.
func (e *event) hasOneList(fields string) bool {
	return strings.Count(fields, `"]`) == min(len(e.Pending), 1)
}

// set takes one value as logged, and reports whether it is whole. Of a key that
// repeats, the first counts.
func (e *event) set(nested bool, key, value string) bool {
	if strings.HasPrefix(value, "[") {
		return nested || key != "to" || e.Listed || e.setPending(value)
	}
	quoted := strings.HasPrefix(value, `"`)
	if quoted {
		if len(value) < 2 || value[len(value)-1] != '"' {
			return false
		}
		value = value[1 : len(value)-1]
	} else if value == "(null)" {
		return true
	}
	if nested {
		e.Cause.set(key, value)
		return true
	}
	switch key {
	case "queueId":
		fill(&e.QueueID, value)
	case "queueName":
		fill(&e.Queue, value)
	case "from":
		fill(&e.From, cmp.Or(value, "<>"))
	case "domain":
		fill(&e.Domain, value)
	case "hostname":
		fill(&e.Hostname, value)
	case "to":
		fill(&e.To, value)
	case "localIp":
		fill(&e.LocalIP, value)
	case "remoteIp":
		fill(&e.RemoteIP, value)
	case "remotePort":
		fill(&e.RemotePort, value)
	case "strict":
		e.Strict = value == "true"
	case "code":
		fillCode(&e.Code, value)
	case "details", "reason", "causedBy":
		if !quoted && strings.HasSuffix(value, ")") { // "Description (event.name)"
			title, _, _ := strings.Cut(value, " (")
			fill(&e.Cause.Title, title)
		} else {
			fill(&e.Text, value)
		}
	}
	return true
}

// setPending keeps one address more than a try does, so that the try can tell.
func (e *event) setPending(list string) bool {
	e.Listed = true
	if list == "[]" {
		return true
	}
	list, ok := strings.CutSuffix(strings.TrimPrefix(list, `["`), `"]`)
	for more := ok; more && len(e.Pending) <= maxRecipients; {
		var address string
		address, list, more = strings.Cut(list, `", "`)
		e.Pending = append(e.Pending, decode(address))
	}
	return ok
}

func (c *cause) set(key, value string) {
	switch {
	case key == "details" && c.Kind == "":
		fill(&c.Kind, value)
	case key == "details":
		fill(&c.Command, value)
	case key == "code" && isNumber(value):
		fillCode(&c.Code, value)
	case key == "code", key == "reason": // The code of a DNS error is words.
		fill(&c.Reason, value)
	}
}

func fill(field *string, value string) {
	if *field == "" {
		*field = decode(value)
	}
}

func fillCode(field *int, value string) {
	if *field == 0 && len(value) == 3 && isNumber(value) {
		*field, _ = strconv.Atoi(value)
	}
}

func decode(s string) string {
	if strings.IndexByte(s, '\\') >= 0 {
		s = unescape(s)
	}
	return clip(s, maxValue)
}

// isEscaped reports whether an odd number of backslashes stands before s[i].
func isEscaped(s string, i int) bool {
	return (i-len(strings.TrimRight(s[:i], `\`)))%2 == 1
}

// unescape leaves a backslash that starts no escape as it is.
func unescape(s string) string {
	var text strings.Builder
	for {
		plain, rest, found := strings.Cut(s, `\`)
		text.WriteString(plain)
		if !found {
			return text.String()
		}
		c, _, tail, err := strconv.UnquoteChar(`\`+rest, '"')
		if err != nil || !strings.ContainsAny(rest[:1], `rnt\"x`) {
			c, tail = '\\', rest
		}
		text.WriteRune(c)
		s = tail
	}
}

// validText replaces the bytes that would not come back the same from a State.
func validText(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	return strings.ToValidUTF8(s, "\ufffd")
}
