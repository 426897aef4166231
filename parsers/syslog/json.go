package syslog

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"
)

const (
	dockerPart = 16 * 1024 // Docker splits a line into entries of this size
	maxJoined  = 1 << 20   // and we put this much of it together again
)

// jsonLine has the fields of both journalctl's and Docker's JSON.
type jsonLine struct {
	Message    field `json:"MESSAGE"`
	Host       field `json:"_HOSTNAME"`
	Tag        field `json:"SYSLOG_IDENTIFIER"`
	SyslogPID  field `json:"SYSLOG_PID"`
	PID        field `json:"_PID"`
	Received   field `json:"__REALTIME_TIMESTAMP"`
	Sent       field `json:"_SOURCE_REALTIME_TIMESTAMP"`
	DockerText field `json:"log"`
}

// A field of a journal entry is a string, an array of bytes if it is not
// printable, or an array of either if it was given twice.
type field string

func (f *field) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		return json.Unmarshal(data, (*string)(f))
	}
	var raw []byte
	if json.Unmarshal(data, &raw) == nil {
		*f = field(raw)
		return nil
	}
	var first [1]json.RawMessage
	if err := json.Unmarshal(data, &first); err != nil || strings.HasPrefix(string(first[0]), "[[") {
		return err
	}
	return f.UnmarshalJSON(first[0])
}

func (r *Reader) readJSON(line string) Record {
	var j jsonLine
	if json.Unmarshal([]byte(line), &j) != nil {
		return Record{Text: line}
	}
	if j.DockerText != "" {
		return r.readDocker(string(j.DockerText))
	}
	rec := Record{Host: string(j.Host), Tag: string(j.Tag), PID: string(cmp.Or(j.SyslogPID, j.PID)), Text: string(j.Message)}
	if micros, err := strconv.ParseInt(string(cmp.Or(j.Sent, j.Received)), 10, 56); err == nil {
		rec.time = time.UnixMicro(micros).In(cmp.Or(r.Location, time.Local))
	}
	return rec
}

func (r *Reader) readDocker(text string) Record {
	if len(r.partial) < maxJoined {
		r.partial = append(r.partial, text...)
	}
	if len(text) >= dockerPart && !strings.HasSuffix(text, "\n") {
		return Record{}
	}
	text, r.partial = strings.TrimRight(string(r.partial), "\r\n"), r.partial[:0]
	if rec, ok := header(text); ok {
		return rec
	}
	return Record{Text: text}
}
