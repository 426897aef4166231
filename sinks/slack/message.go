package slack

import (
	"cmp"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

// maxField keeps a block within Slack's 3,000 characters even if every byte is escaped.
const maxField = 580

var escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

type message struct {
	Text        string  `json:"text"` // for notifications
	Blocks      []block `json:"blocks"`
	Markup      bool    `json:"mrkdwn"`
	UnfurlLinks bool    `json:"unfurl_links"`
	UnfurlMedia bool    `json:"unfurl_media"`
}

type block struct {
	Type string    `json:"type"`
	Text plainText `json:"text"`
}

type plainText struct {
	Type  string `json:"type"`
	Text  string `json:"text"`
	Emoji bool   `json:"emoji"`
}

// add appends a line, unless value is empty. Lines share a block while they fit.
func (m *message) add(label, value string) {
	value = post.Line(value, maxField)
	if value == "" {
		return
	}
	line := escape(label + value)
	m.Text = strings.TrimPrefix(m.Text+"\n"+line, "\n")
	if n := len(m.Blocks); n > 0 && len(m.Blocks[n-1].Text.Text)+len(line) < maxField {
		m.Blocks[n-1].Text.Text += "\n" + line
		return
	}
	m.Blocks = append(m.Blocks, block{Type: "section", Text: plainText{Type: "plain_text", Text: line}})
}

type attempt struct {
	Recipient  string `json:"recipient"`
	Class      string `json:"class"`
	Reason     string `json:"reason"`
	Provider   string `json:"provider"`
	Diagnostic string `json:"diagnostic"`
}

type entry struct {
	Recipient string    `json:"recipient"`
	State     string    `json:"state"`
	Reason    string    `json:"reason"`
	ExpiresAt time.Time `json:"expires_at"`
	Evidence  attempt   `json:"evidence"`
	Note      string    `json:"note"`
	Cause     string    `json:"cause"` // of a removal
}

// compose returns the message for e, or nil if there is none.
func compose(e sinks.Event) (*message, error) {
	switch e.Type {
	case sinks.AlertRaised:
		return write(e, raised)
	case sinks.AlertResolved:
		return write(e, resolved)
	case sinks.SuppressionAdded:
		return write(e, added)
	case sinks.SuppressionRemoved:
		return write(e, removed)
	case sinks.AttemptFailed, sinks.ComplaintReceived:
		return write(e, failed)
	case sinks.Digest:
		return write(e, digest)
	case sinks.Test:
		m := new(message)
		m.add("[TEST] ", "bouncetail can post to this channel.")
		return m, nil
	}
	return nil, nil
}

func write[T any](e sinks.Event, describe func(*message, T)) (*message, error) {
	data, err := post.Decode[T](e)
	if err != nil {
		return nil, err
	}
	m := new(message)
	describe(m, data)
	return m, nil
}

func digest(m *message, d struct{ Text string }) {
	for line := range strings.Lines(d.Text) {
		m.add("", strings.TrimSpace(line))
	}
}

func raised(m *message, a sinks.Alert) {
	headline(m, post.Heading(a, false), a)
	m.add("Providers: ", strings.Join(a.Providers, ", "))
	m.add("Sample reply: ", a.Sample)
	m.add("Remedy: ", a.Remedy)
}

func resolved(m *message, a sinks.Alert) { headline(m, post.Heading(a, true), a) }

func headline(m *message, heading string, a sinks.Alert) {
	m.add("", heading+": "+cmp.Or(a.Summary, a.Key))
}

func added(m *message, e entry) {
	if e.State == "paused" {
		m.add("Paused: ", e.Recipient)
	} else {
		m.add("Suppressed: ", e.Recipient)
	}
	m.add("Reason: ", e.Reason)
	if !e.ExpiresAt.IsZero() {
		m.add("Until: ", e.ExpiresAt.UTC().Format("2006-01-02 15:04 MST"))
	}
	m.add("Reply: ", e.Evidence.Diagnostic)
	m.add("Note: ", e.Note)
}

func removed(m *message, e entry) {
	m.add("Removed from the list: ", e.Recipient)
	m.add("Cause: ", e.Cause)
}

func failed(m *message, a attempt) {
	m.add("", "Delivery failed ("+a.Class+"): "+a.Recipient)
	m.add("Reason: ", a.Reason)
	m.add("Provider: ", a.Provider)
	m.add("Reply: ", a.Diagnostic)
}
