// Package syslog separates what a program logged from what the logging system
// put around it.
//
// It knows syslog's headers, journalctl's short forms and JSON, the files of
// Docker and Kubernetes, the prefixes of Compose and kubectl, and log shippers'
// JSON. Wrappers nest, so they are peeled one by one from the outside.
//
// A wrapper counts only at the very start of what the one around it holds: the
// text after it is written by strangers and may imitate one. Peeling ends at the
// first tag that is not like a container's, since its program may repeat strangers'
// text. In a file that goes by the tag's looks; the journal names a container as such.
package syslog

import (
	"strings"
	"time"
)

// A Record is one log line without its wrapping. A line with no wrapper that
// this package knows is all Text. Where wrappers disagree, the innermost counts.
type Record struct {
	Host string
	Tag  string // such as "postfix/smtp"
	PID  string
	Text string

	// Program is what the wrappers say about who wrote Text.
	Program Program

	// logged is the innermost time.
	logged moment
	// carried is the time of the nearest wrapper around that one which stamps a line as it is written.
	carried moment
	// shipped says that logged is a shipper's, which may be much later than the line.
	shipped bool
	// tagCopied says that the tag is a shipper's field, and so the text may still have its header.
	tagCopied bool
	// journal says that the line is a journal entry, whose writer is known.
	journal bool
	// container says that the journal has the entry from a container.
	container bool
	// plain says that the line has one header, of just a stamp, a host and a tag.
	plain bool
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

	record Record
	// partials are the lines that a runtime has split and not yet ended, oldest first.
	partials []partial

	// last saves parsing the same second again, the dearest step in reading a line.
	last struct {
		second, zone  string
		written, time time.Time
	}
}

// maxWrappers bounds the work on one line. Any further ones stay in the text.
const maxWrappers = 8

// Read unwraps a line, given without its line end. The record is valid until the
// next call, and has no text if the line is a part that does not end its whole.
// Read allocates only for JSON and for such parts.
func (r *Reader) Read(line string) *Record {
	rec := &r.record
	if !rec.readLike(line) {
		*rec = Record{Text: line}
	} else if rec.isInnermost() {
		return rec
	}
	for depth := range maxWrappers {
		if !r.peel(rec, depth) || rec.isInnermost() {
			break
		}
	}
	rec.adoptEximLine()
	if rec.journal && rec.Program == Unknown && rec.isInnermost() {
		rec.Program = Unvouched
	}
	return rec
}

// readLike is the fast way through a line that is laid out like the one that rec
// is of, with the same host and a stamp as long that starts alike. Nearly every line is.
func (rec *Record) readLike(line string) bool {
	n := len(rec.logged.stamp)
	start := n + 1 + len(rec.Host) + 1
	if !rec.plain || len(line) <= start || line[n] != ' ' || line[n+1:start-1] != rec.Host || line[start-1] != ' ' ||
		line[:14] != rec.logged.stamp[:14] {
		return false
	}
	word, text := nextWord(line[start:])
	if !isTag(word) {
		return false
	}
	rec.logged.stamp = line[:n]
	rec.Text = text
	rec.Tag, rec.PID = splitTag(word)
	rec.Program = programOf(rec.Tag)
	return true
}

// isInnermost reports whether the text is its program's own, whatever it looks like.
func (rec *Record) isInnermost() bool {
	switch rec.Program {
	case Postfix:
		if rec.tagCopied && (startsWithStamp(rec.Text) || strings.HasPrefix(rec.Text, "<")) {
			return false
		}
		return strings.HasPrefix(rec.Tag, "postfix") // A container may be tagged "docker/smtp".
	case MailServer:
		return false
	case Unknown:
		// The journal says which entries are a container's, so there a tag's looks do not count.
		return rec.Tag != "" && (rec.journal && !rec.container || !looksLikeContainer(rec.Tag))
	}
	return true
}

// peel removes the wrapper that starts rec's text, and reports whether there was one.
func (r *Reader) peel(rec *Record, depth int) bool {
	text := rec.Text
	if text == "" || text[0] == '\t' || text[0] == ' ' { // It continues the line before.
		return false
	}
	if text[0] == '{' {
		return r.peelJSON(rec, depth) || rec.peelLabels()
	}
	if r.peelCRI(rec, depth) {
		return true
	}
	if h, inner, ok := cutHeader(text); ok {
		h.plain = h.plain && depth == 0 && rec.Tag == ""
		rec.enter(h, inner)
		return true
	}
	return rec.peelStamp() || rec.peelCompose() || rec.peelKubectl() || rec.peelTag()
}

// enter makes rec the text inside a wrapper. What h leaves out stays as the outer wrappers gave it.
func (rec *Record) enter(h header, text string) {
	rec.Text = text
	rec.plain = h.plain
	rec.tagCopied = false
	if h.at.known() {
		if !rec.shipped {
			rec.carried = rec.logged
		}
		rec.logged = h.at
		rec.shipped = false
	}
	if h.host != "" {
		rec.Host = h.host
	}
	if h.tag != "" {
		rec.Tag = h.tag
		rec.PID = h.pid
		rec.Program = programOf(h.tag)
	}
}

// adoptEximLine gives a line in the layout of Exim's own log, which a container has printed,
// Exim's tag in place of the container's. Its stamp then counts as the innermost.
func (rec *Record) adoptEximLine() {
	if !rec.logged.known() || rec.isInnermost() || strings.Contains(rec.Tag, "exim") {
		return
	}
	n := isoStamp(rec.Text)
	if n == 0 || rec.Text[10] != ' ' || n == len(rec.Text) {
		return
	}
	word, rest := nextWord(rec.Text[n+1:])
	if strings.HasPrefix(word, "+") || strings.HasPrefix(word, "-") { // It is the zone.
		word, rest = nextWord(rest)
	}
	if strings.HasPrefix(word, "[") { // It is the process ID.
		word, _ = nextWord(rest)
	}
	if isEximID(word) || strings.HasPrefix(word, "H=") || word == "exim" {
		rec.enter(header{at: moment{stamp: rec.Text[:n]}, tag: "exim"}, rec.Text)
	}
}
