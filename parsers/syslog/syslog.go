// Package syslog separates what a program logged from what the logging system
// put around it.
//
// It reads the traditional and RFC 5424 layouts, either with an RFC 3339 stamp,
// journalctl's short forms and JSON, Docker's JSON log, and the prefixes of
// Compose and "docker logs -t". A header counts only at the very start of a
// line: the text after it is written by strangers and may imitate one.
package syslog

import (
	"strings"
	"time"
	"unicode"
)

// A Record is one log line without its wrapping. A line with no header that
// this package knows is all Text.
type Record struct {
	Host string
	Tag  string // such as "postfix/smtp"
	PID  string
	Text string

	stamp string    // as written, for Reader.Time to parse if anyone asks
	time  time.Time // where the wrapping gave it as a number
	plain bool      // its header is a stamp, a host and a tag
}

// A Reader reads the lines of one log, in order. The zero value is usable.
type Reader struct {
	// Location is the zone of stamps that have none. Nil is the local zone.
	Location *time.Location

	// Written is when the log was last written to; zero means now. A stamp
	// without a year gets the latest one that puts it at most a week later.
	Written time.Time

	// Previous is the last stamp read that had no zone. It tells which is meant
	// of the two hours that have the same readings when summer time ends.
	Previous time.Time

	record  Record
	partial []byte // the start of a line that Docker has split

	// last saves parsing the same second again, the dearest step in reading a line.
	last struct {
		second, zone  string
		written, time time.Time
	}
}

// Read unwraps a line, given without its line end. The record is valid until the
// next call. It allocates only for JSON.
func (r *Reader) Read(line string) *Record {
	if strings.HasPrefix(line, "\t") { // It continues the line before.
		r.record = Record{Text: line}
	} else if !r.record.readLike(line) {
		r.record = r.read(line)
	}
	return &r.record
}

// readLike is the fast way through a line that is laid out like the one that rec
// is of, with the same host and a stamp as long that starts alike. Nearly every line is.
func (rec *Record) readLike(line string) bool {
	n := len(rec.stamp)
	start := n + 1 + len(rec.Host) + 1
	if !rec.plain || len(line) <= start || line[n] != ' ' || line[n+1:start-1] != rec.Host || line[start-1] != ' ' ||
		line[:14] != rec.stamp[:14] {
		return false
	}
	word, text := nextWord(line[start:])
	if !isTag(word) {
		return false
	}
	rec.stamp, rec.Host, rec.Text = line[:n], line[n+1:start-1], text
	rec.Tag, rec.PID = splitTag(word)
	return true
}

func (r *Reader) read(line string) Record {
	if rec, ok := header(line); ok {
		return rec
	}
	if strings.HasPrefix(line, "{") {
		return r.readJSON(line)
	}
	container, text := cutCompose(line)
	if n := isoStamp(text); n > 0 && n < len(text) && text[n-1] == 'Z' && startsWithStamp(text[n+1:]) {
		text = text[n+1:] // docker logs -t
	}
	if len(text) < len(line) {
		if rec, ok := header(text); ok {
			return rec
		}
	}
	return Record{Host: container, Text: text}
}

// cutCompose removes the "name-1  | " that Compose puts before a container's lines.
func cutCompose(line string) (container, rest string) {
	container, rest = nextWord(line)
	for strings.HasPrefix(rest, " ") {
		rest = rest[1:]
	}
	rest, ok := strings.CutPrefix(rest, "|")
	if !ok || !isName(container) {
		return "", line
	}
	return container, strings.TrimPrefix(rest, " ")
}

func header(line string) (Record, bool) {
	if strings.HasPrefix(line, "<") {
		_, line, _ = strings.Cut(line, ">")
		if rest, ok := strings.CutPrefix(line, "1 "); ok {
			return header5424(rest)
		}
	}
	n := isoStamp(line)
	if n == 0 {
		n = traditionalStamp(line)
	}
	if n == 0 || n == len(line) || line[n] != ' ' {
		return Record{}, false
	}
	rec := Record{stamp: line[:n]}
	word, rest := nextWord(line[n+1:])
	// Exim's own log also starts "date time", and a stranger's words may follow.
	likeExim := line[4] == '-' && line[10] == ' '
	if likeExim && (isEximID(word) || !isName(word)) {
		return Record{}, false
	}
	if !isTag(word) {
		rec.Host = word
		word, rest = nextWord(rest)
	}
	if !isTag(word) && strings.HasPrefix(word, "mail.") { // BusyBox names the facility.
		word, rest = nextWord(rest)
	}
	if !isTag(word) {
		return Record{}, false
	}
	rec.Tag, rec.PID = splitTag(word)
	rec.Text, rec.plain = rest, !likeExim && n >= 14
	return rec, !likeExim || rec.PID != ""
}

// splitTag takes apart "tag[pid]:" or "tag:".
func splitTag(word string) (tag, pid string) {
	end := len(word) - 2
	if word[end] == ']' {
		for i := end - 1; i > 0; i-- {
			if word[i] == '[' {
				return word[:i], word[i+1 : end]
			}
		}
	}
	return word[:end+1], ""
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

func isTag(word string) bool { return len(word) > 1 && word[len(word)-1] == ':' }

func nextWord(s string) (word, rest string) {
	if i := strings.IndexByte(s, ' '); i >= 0 {
		return s[:i], s[i+1:]
	}
	return s, ""
}

// header5424 reads "STAMP HOST APP PID MSGID DATA TEXT" (RFC 5424, 6).
func header5424(line string) (Record, bool) {
	var fields [5]string
	for i := range fields {
		if fields[i], line = nextWord(line); fields[i] == "-" {
			fields[i] = ""
		}
	}
	text, ok := strings.CutPrefix(line, "-")
	for strings.HasPrefix(text, "[") {
		text, ok = skipElement(text)
	}
	// One space is the separator; rsyslog also keeps the one after the tag.
	text = strings.TrimPrefix(strings.TrimPrefix(text, " "), " ")
	text = strings.TrimPrefix(text, "\ufeff")
	return Record{stamp: fields[0], Host: fields[1], Tag: fields[2], PID: fields[3], Text: text}, ok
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
