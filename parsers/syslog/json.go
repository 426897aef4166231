package syslog

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"
)

// dockerPart is the size of the entries into which Docker splits a long line.
const dockerPart = 16 * 1024

// These are the keys under which shippers put each thing, the most telling first.
// A dot may be part of a key or lead into an object.
var (
	textKeys = []string{"event.original", "MESSAGE", "full_message", "message", "short_message", "log", "msg",
		"line", "body", "Body", "textPayload", "_raw", "_msg", "event", "_source.message", "jsonPayload.message"}
	timeKeys = []string{"timereported", "@timestamp", "timestamp", "time", "date", "ts", "_time", "ISODATE", "timeUnixNano"}
	hostKeys = []string{"kubernetes.pod_name", "kubernetes.pod.name", "container_name", "_container_name", "container.name",
		"logsource", "syslog_hostname", "hostname", "log.syslog.hostname", "host.hostname", "host.name", "host", "HOST"}
	tagKeys = []string{"syslogtag", "syslog_tag", "syslog-tag", "ident", "appname", "app_name", "app-name", "_application_name",
		"application_name", "log.syslog.appname", "syslog.identifier", "process.name", "syslog_program", "program",
		"programname", "PROGRAM"}
	pidKeys = []string{"pid", "procid", "process.pid", "log.syslog.procid", "syslog_pid", "_process_id", "PID"}
)

// An object is one line of JSON, with its values still to be decoded.
type object map[string]json.RawMessage

// peelJSON reads a journal entry, a line of Docker's log, or a shipper's event.
func (r *Reader) peelJSON(rec *Record, depth int) bool {
	var o object
	if json.Unmarshal([]byte(rec.Text), &o) != nil {
		return false
	}
	text, ok := o.find(textKeys)
	if !ok {
		return false
	}
	isEntry := o.has("__REALTIME_TIMESTAMP") || o.has("SYSLOG_IDENTIFIER") || o.has("_UID") || o.has("CONTAINER_NAME")
	var h header
	if isEntry {
		h = r.journalHeader(o)
	} else {
		h = r.shipperHeader(o)
	}
	if h.tag != "" && !isEntry {
		text = strings.TrimPrefix(text, " ") // rsyslog keeps the space after the tag.
	}
	w := writer{
		Depth:     depth,
		Host:      cmp.Or(h.host, rec.Host),
		Container: o.first("CONTAINER_ID", "container_id"),
		Stream:    o.first("stream", "source", "PRIORITY"),
	}
	text = r.join(w, text, o.isPartial(text))
	rec.enter(h, validText(strings.TrimRight(text, "\r\n")))
	rec.tagCopied = h.tag != "" && !isEntry
	if isEntry {
		rec.journal = true
		rec.container = o.isContainers()
		if h.tag == "" && !rec.container {
			rec.Program = Unvouched
		}
	} else if h.at.known() {
		rec.shipped = !o.has("stream") && !o.has("_container_id")
	}
	return true
}

func (r *Reader) journalHeader(o object) header {
	h := header{
		at:   r.momentOf(cmp.Or(o.first("_SOURCE_REALTIME_TIMESTAMP", "__REALTIME_TIMESTAMP"), o.first(timeKeys...))),
		host: cmp.Or(o.first("CONTAINER_NAME", "_HOSTNAME"), o.first(hostKeys...)),
	}
	// The identifier of a container's entry is the container's, and not that of a program in it.
	if !o.isContainers() {
		h.tag = o.first("SYSLOG_IDENTIFIER")
		h.pid = o.first("SYSLOG_PID", "_PID")
	}
	return h
}

// isContainers reports whether a runtime wrote a journal entry, by its journald or its syslog driver.
func (o object) isContainers() bool {
	return o.has("CONTAINER_NAME") || o.has("CONTAINER_TAG") || o.has("CONTAINER_ID") || o.first("_COMM") == "dockerd"
}

func (r *Reader) shipperHeader(o object) header {
	h := header{at: r.momentOf(o.first(timeKeys...)), host: strings.TrimPrefix(o.first(hostKeys...), "/")}
	// Under "tag" is syslog's tag for some shippers, and a name for routing for others.
	tag := o.first("tag")
	if !isTag(tag) {
		tag = o.first(tagKeys...)
	}
	h.tag, h.pid = splitTag(tag)
	h.pid = cmp.Or(h.pid, o.first(pidKeys...))
	return h
}

// isPartial reports whether the writer's next entry goes on from text.
func (o object) isPartial(text string) bool {
	switch {
	case o.has("CONTAINER_PARTIAL_MESSAGE"):
		return o.first("CONTAINER_PARTIAL_MESSAGE") == "true" && o.first("CONTAINER_PARTIAL_LAST") != "true"
	case o.has("partial_last"):
		return o.first("partial_last") == "false"
	case o.has("logtag"), o.has("_p"):
		return o.first("logtag", "_p") == "P"
	}
	// A byte that is cut from its character becomes three, but a line that a shipper has joined is much longer.
	const slack = 12
	full := len(text) >= dockerPart && len(text) <= dockerPart+slack
	return full && o.has("log") && !strings.HasSuffix(text, "\n")
}

// momentOf reads a stamp, or the seconds, milliseconds, microseconds or nanoseconds since 1970.
func (r *Reader) momentOf(value string) moment {
	whole, fraction, _ := strings.Cut(value, ".")
	if !isNumber(whole) {
		return moment{stamp: value}
	}
	// Seconds have ten digits from 2001 to 2286, so padding makes nanoseconds of every unit.
	const digits = 19
	nanos, err := strconv.ParseInt((whole + fraction + strings.Repeat("0", digits))[:digits], 10, 64)
	if err != nil || len(whole) < 10 || len(whole)%3 != 1 {
		return moment{}
	}
	return moment{time: time.Unix(0, nanos).In(cmp.Or(r.Location, time.Local))}
}

func (o object) has(key string) bool { return o[key] != nil }

// first is like find, with "" for no value.
func (o object) first(keys ...string) string {
	value, _ := o.find(keys)
	return value
}

// find returns the value of the first of keys that has a plain one.
func (o object) find(keys []string) (string, bool) {
	for _, key := range keys {
		if value, ok := o.get(key); ok {
			return value, true
		}
	}
	return "", false
}

func (o object) get(key string) (string, bool) {
	if raw := o[key]; raw != nil {
		return plainValue(raw)
	}
	outer, rest, nested := strings.Cut(key, ".")
	if !nested || !o.has(outer) {
		return "", false
	}
	var inner object
	if json.Unmarshal(o[outer], &inner) != nil {
		return "", false
	}
	return inner.get(rest)
}

// plainValue decodes a string, a number or a truth value. A field of a journal entry may
// also be an array of bytes if it is not printable, or an array of either if it was given twice.
func plainValue(raw json.RawMessage) (string, bool) {
	switch raw[0] {
	case '{', 'n':
		return "", false
	case '"':
		if text := string(raw[1 : len(raw)-1]); !strings.Contains(text, `\`) {
			return text, true
		}
		var text string
		err := json.Unmarshal(raw, &text)
		return text, err == nil
	case '[':
		var bytes []byte
		if json.Unmarshal(raw, &bytes) == nil {
			return string(bytes), true
		}
		var values [1]json.RawMessage
		if json.Unmarshal(raw, &values) != nil || len(values[0]) == 0 || strings.HasPrefix(string(values[0]), "[[") {
			return "", false
		}
		return plainValue(values[0])
	}
	return string(raw), true
}

func validText(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }
