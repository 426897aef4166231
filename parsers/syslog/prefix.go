package syslog

import (
	"strconv"
	"strings"
)

const escape = '\x1b'

// peelCRI removes the "STAMP stdout F " of a Kubernetes runtime. A "P" in
// place of the "F" marks a part that the next line of that stream goes on from.
func (r *Reader) peelCRI(rec *Record, depth int) bool {
	n := isoStamp(rec.Text)
	if n == 0 || rec.Text[10] != 'T' || !strings.HasPrefix(rec.Text[n:], " std") {
		return false
	}
	stream, rest := nextWord(rec.Text[n+1:])
	flags, text := nextWord(rest)
	flag, _, _ := strings.Cut(flags, ":")
	if stream != "stdout" && stream != "stderr" || flag != "F" && flag != "P" {
		return false
	}
	text = r.join(writer{Depth: depth, Host: rec.Host, Stream: stream}, text, flag == "P")
	rec.enter(header{at: moment{stamp: rec.Text[:n]}}, strings.TrimSuffix(text, "\r"))
	return true
}

// peelStamp removes the stamp of "docker logs -t", "kubectl logs --timestamps" or
// logcli, or the "STAMP<tab>TAG<tab>" that Fluentd writes before its JSON.
func (rec *Record) peelStamp() bool {
	n := isoStamp(rec.Text)
	if n == 0 || rec.Text[10] != 'T' || n == len(rec.Text) {
		return false
	}
	text := rec.Text[n+1:]
	if rec.Text[n] == '\t' {
		_, text, _ = strings.Cut(text, "\t")
		if !strings.HasPrefix(text, "{") {
			return false
		}
	}
	// A stamp before a level is Stalwart's own, and its parser needs it.
	if word, _ := nextWord(text); isLevel(word) {
		return false
	}
	rec.enter(header{at: moment{stamp: rec.Text[:n]}}, text)
	return true
}

// peelCompose removes the "name-1  | " of Compose or the "name.1.id@node  | " of Swarm, with its colours.
func (rec *Record) peelCompose() bool {
	text := trimColours(rec.Text)
	coloured := len(text) < len(rec.Text)
	container, text := nextWord(text)
	text, ok := strings.CutPrefix(strings.TrimLeft(text, " "), "|")
	if !ok {
		return false
	}
	if task, _, _ := strings.Cut(container, "@"); !isName(task) {
		return false
	}
	// The colour ends before or after the space. Any further one is the program's.
	text, spaced := strings.CutPrefix(text, " ")
	if coloured {
		text = trimColour(text)
	}
	if !spaced {
		text = strings.TrimPrefix(text, " ")
	}
	rec.enter(header{host: container}, text)
	return true
}

func trimColours(s string) string {
	for {
		rest := trimColour(s)
		if len(rest) == len(s) {
			return s
		}
		s = rest
	}
}

// trimColour removes the terminal code that starts s, as written or as rsyslog shows it.
func trimColour(s string) string {
	rest, ok := strings.CutPrefix(s, "\x1b[")
	if !ok {
		rest, ok = strings.CutPrefix(s, "#033[")
	}
	if !ok {
		return s
	}
	rest = strings.TrimLeft(rest, "0123456789;")
	if !strings.HasPrefix(rest, "m") && !strings.HasPrefix(rest, "K") {
		return s
	}
	return rest[1:]
}

// peelKubectl removes the "[pod/NAME/CONTAINER] " of "kubectl logs --prefix".
func (rec *Record) peelKubectl() bool {
	rest, ok := strings.CutPrefix(rec.Text, "[pod/")
	if !ok {
		return false
	}
	source, text := nextWord(rest)
	pod, _, _ := strings.Cut(source, "/")
	if !strings.HasSuffix(source, "]") || !isName(pod) {
		return false
	}
	rec.enter(header{host: pod}, text)
	return true
}

// peelLabels removes the `{job="mail", pod="a"} ` that Loki's logcli pads and puts after its stamp.
func (rec *Record) peelLabels() bool {
	rest := rec.Text[1:]
	for !strings.HasPrefix(rest, "} ") {
		name, value, _ := strings.Cut(rest, "=")
		quoted, err := strconv.QuotedPrefix(value)
		if err != nil || !isName(name) {
			return false
		}
		rest = strings.TrimPrefix(value[len(quoted):], ", ")
	}
	rec.shipped = true
	text := rest[len("} "):]
	if padded := strings.TrimLeft(text, " "); startsWithStamp(padded) {
		text = padded
	}
	rec.enter(header{}, text)
	return true
}

// peelTag removes an MTA's tag that has no stamp before it, as a container may print it.
func (rec *Record) peelTag() bool {
	word, text := nextWord(rec.Text)
	if !isTag(word) {
		return false
	}
	tag, pid := splitTag(word)
	program := programOf(tag)
	if program != Postfix && (program == Unknown || pid == "") {
		return false
	}
	rec.enter(header{tag: tag, pid: pid}, text)
	return true
}
