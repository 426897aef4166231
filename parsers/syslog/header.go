package syslog

import (
	"strings"
	"unicode"
)

// A header is what one wrapper says about the text in it. Any field may be empty.
type header struct {
	at             moment
	host, tag, pid string
	// plain says that the header is just a stamp, a host and a tag.
	plain bool
}

// cutHeader splits off a syslog header, in the traditional layout or that of RFC 5424.
func cutHeader(line string) (h header, text string, ok bool) {
	whole := len(line)
	if end := strings.IndexByte(line[:min(len(line), 5)], '>'); end > 0 && line[0] == '<' {
		line = line[end+1:]
		if rest, ok := strings.CutPrefix(line, "1 "); ok {
			return cutHeader5424(rest)
		}
	}
	line = trimWeekday(line)
	n := isoStamp(line)
	// Exim's own log also starts "date time", and a stranger's words may follow.
	likeExim := n > 0 && line[10] == ' '
	if n == 0 {
		_, n = cutTraditional(line)
	}
	if n == 0 || n == len(line) || line[n] != ' ' {
		return h, "", false
	}
	h.at.stamp = line[:n]
	word, text := nextWord(line[n+1:])
	if likeExim && (isEximID(word) || !isName(word)) {
		return h, "", false
	}
	// A level may stand before the host, after it, or in its place.
	const mostWords = 3
	for i := 0; !isTag(word) && (h.host == "" || !isBareMTA(word)); i++ {
		switch {
		case i == mostWords:
			return h, "", false
		case isLevel(word) && !likeExim:
			text = strings.TrimLeft(text, " ")
		case h.host == "" && word != "" && word[0] != '{' && word[0] != escape:
			h.host = word
		case !strings.HasPrefix(word, "mail."): // BusyBox names the facility.
			return h, "", false
		}
		word, text = nextWord(text)
	}
	h.tag, h.pid = splitTag(word)
	h.plain = !likeExim && n >= 14 && whole-len(text) == n+len(h.host)+len(word)+3
	return h, text, !likeExim || h.pid != ""
}

func trimWeekday(s string) string {
	if len(s) > 4 && s[3] == ' ' && (s[4] >= 'A' || isoStamp(s[4:]) > 0) {
		switch s[:3] {
		case "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun":
			return s[4:]
		}
	}
	return s
}

func isLevel(word string) bool {
	switch word {
	case "TRACE", "DEBUG", "INFO", "NOTICE", "WARN", "WARNING", "ERR", "ERROR", "CRIT", "ALERT", "EMERG":
		return true
	}
	return strings.HasPrefix(word, "<mail.")
}

// isTag reports whether word is "tag:" or "tag[pid]:", or one of them that has lost its end.
func isTag(word string) bool {
	return len(word) > 1 && word[0] != '{' && (word[len(word)-1] == ':' || isTagWithoutColon(word))
}

func isTagWithoutColon(word string) bool {
	const forwarded = 32 // rsyslog forwards this much of a tag (RFC 3164, 4.1.3).
	name, pid, hasPID := strings.Cut(word, "[")
	for part := range strings.SplitSeq(name, "/") {
		if part != "" && !isName(part) {
			return false
		}
	}
	if hasPID {
		return name != "" && (isNumber(strings.TrimSuffix(pid, "]")) || len(word) == forwarded)
	}
	return isPostfixDaemon(name) || len(word) == forwarded && strings.Contains(name, "/")
}

// isBareMTA reports whether word is an MTA's tag with neither a process ID nor a colon.
func isBareMTA(word string) bool {
	return word == "postfix" || word == "exim" || word == "exim4" || word == "stalwart"
}

// splitTag takes apart a word that isTag accepts.
func splitTag(word string) (tag, pid string) {
	word = strings.TrimSuffix(word, ":")
	for i := len(word) - 1; i > 0; i-- {
		if word[i] == '[' {
			return word[:i], strings.TrimSuffix(word[i+1:], "]")
		}
	}
	return word, ""
}

// isName reports whether s can be the name of a host or a container.
func isName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '.' && r != '_'
	})
}

func isEximID(s string) bool {
	return (len(s) == 16 && s[13] == '-' || len(s) == 23 && s[18] == '-') && s[6] == '-'
}

func nextWord(s string) (word, rest string) {
	if i := strings.IndexByte(s, ' '); i >= 0 {
		return s[:i], s[i+1:]
	}
	return s, ""
}

// cutHeader5424 reads "STAMP HOST APP PID MSGID DATA TEXT" (RFC 5424, 6).
func cutHeader5424(line string) (h header, text string, ok bool) {
	var fields [5]string
	for i := range fields {
		fields[i], line = nextWord(line)
		if fields[i] == "-" {
			fields[i] = ""
		}
	}
	text, ok = strings.CutPrefix(line, "-")
	for strings.HasPrefix(text, "[") {
		text, ok = skipElement(text)
	}
	// One space is the separator; rsyslog also keeps the one after the tag.
	text = strings.TrimPrefix(strings.TrimPrefix(text, " "), " ")
	text = strings.TrimPrefix(text, "\ufeff")
	return header{at: moment{stamp: fields[0]}, host: fields[1], tag: fields[2], pid: fields[3]}, text, ok
}

// skipElement returns what follows the structured-data element that starts s.
func skipElement(s string) (string, bool) {
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case ']':
			return s[i+1:], true
		}
	}
	return "", false
}
