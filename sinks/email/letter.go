package email

import (
	"cmp"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

// These are in bytes.
const (
	maxSubject = 250
	maxField   = 2000
)

// A letter is what a mail says. It is also the data of a digest.
type letter struct {
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

// compose returns the letter for e, or nil if there is none.
func compose(e sinks.Event) (*letter, error) {
	switch e.Type {
	case sinks.AlertRaised, sinks.AlertResolved:
		alert, err := post.Decode[sinks.Alert](e)
		if err != nil {
			return nil, err
		}
		return describe(alert, e.Type == sinks.AlertResolved), nil
	case sinks.Digest:
		l, err := post.Decode[letter](e)
		if err != nil {
			return nil, err
		}
		l.Subject = post.Line(l.Subject, maxSubject)
		return &l, nil
	case sinks.Test:
		return &letter{"[TEST] bouncetail can mail you", "This is a test from bouncetail. There is nothing to do.\n"}, nil
	}
	return nil, nil
}

func describe(a sinks.Alert, resolved bool) *letter {
	summary := post.Line(cmp.Or(a.Summary, a.Key), maxField)
	l := &letter{Subject: post.Line(post.Heading(a, resolved)+": "+summary, maxSubject), Text: summary + "\n\n"}
	if !resolved && a.Remedy != "" {
		l.Text += post.Line(a.Remedy, maxField) + "\n\n"
	}
	l.add("Since", moment(cmp.Or(a.Since, a.RaisedAt)))
	l.add("Resolved", moment(a.ResolvedAt))
	l.add("Host", a.Host)
	l.add("Sender", a.Sender)
	l.add("Login", a.AuthUser)
	l.add("Sending IP", a.IP)
	l.add("Providers", strings.Join(a.Providers, ", "))
	l.add("Sample reply", a.Sample)
	return l
}

// add appends a line, unless value is empty.
func (l *letter) add(label, value string) {
	if value != "" {
		l.Text += label + ": " + post.Line(value, maxField) + "\n"
	}
}

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format("2006-01-02 15:04 MST")
}
