package syslog

import (
	"encoding/json"
	"slices"
)

const (
	// maxJoined is how much of a split line is put together again. The rest is dropped.
	maxJoined = 1 << 20
	// maxPartials is how many writers may be in the middle of a line. One more makes the oldest be forgotten.
	maxPartials = 32
)

// A writer is a stream whose parts follow each other, though others' lines may come between.
type writer struct {
	Depth     int    `json:"depth,omitempty"` // how many wrappers are around the one that splits
	Host      string `json:"host,omitempty"`
	Container string `json:"container,omitempty"`
	Stream    string `json:"stream,omitempty"`
}

// A partial is the parts so far of a line that a runtime has split.
type partial struct {
	Writer writer `json:"writer"`
	Text   []byte `json:"text"` // may end within a character
}

// join returns the whole line that part ends, or "" if more is to come.
func (r *Reader) join(w writer, part string, more bool) string {
	i := slices.IndexFunc(r.partials, func(p partial) bool { return p.Writer == w })
	if i < 0 && !more {
		return part
	}
	if i < 0 {
		if len(r.partials) >= maxPartials {
			r.partials = slices.Delete(r.partials, 0, 1)
		}
		i = len(r.partials)
		r.partials = append(r.partials, partial{Writer: w})
	}
	p := &r.partials[i]
	room := max(0, maxJoined-len(p.Text))
	p.Text = append(p.Text, part[:min(len(part), room)]...)
	if more {
		return ""
	}
	line := string(p.Text)
	r.partials = slices.Delete(r.partials, i, i+1)
	return validText(line)
}

// Unfinished returns the split lines that have not ended yet, for Resume, or nil if there are none.
func (r *Reader) Unfinished() []byte {
	if len(r.partials) == 0 {
		return nil
	}
	data, _ := json.Marshal(r.partials) // Strings, numbers and bytes cannot fail.
	return data
}

// Resume takes up the lines that an earlier reader's Unfinished returned. It does not keep data.
func (r *Reader) Resume(data []byte) {
	if json.Unmarshal(data, &r.partials) != nil {
		r.partials = nil
	}
}
