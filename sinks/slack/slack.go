// Package slack posts a short message for each event to a Slack incoming webhook.
//
// Addresses and replies are written by strangers, and Slack's markup has no
// escapes. So a message is made of plain-text blocks, in which nothing becomes a
// mention, a link or formatting, and long fields are cut.
//
// Slack takes about one message a second, and Send keeps to that: a channel suits
// alerts, but falls behind a flood of suppressions or failed attempts. Slack
// cannot recognise a resend, so a message whose answer was lost appears twice.
package slack

import (
	"context"
	"net/http"
	"time"

	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

// Options configure a Sink. Only URL is required.
type Options struct {
	// URL is the incoming webhook. It is a secret.
	URL string
	// Timeout limits a whole exchange. Zero means 15 seconds.
	Timeout time.Duration
}

// A Sink posts to one channel. Its errors name only the webhook's host.
type Sink struct {
	client *post.Client
	gap    time.Duration // between messages
	next   time.Time     // when the gap is over
}

// New checks o and returns a Sink. It does not contact Slack.
func New(o Options) (*Sink, error) {
	client, err := post.New(o.URL, nil, o.Timeout)
	if err != nil {
		return nil, err
	}
	client.Hints = map[int]string{
		http.StatusForbidden: "ask the workspace's admin to let the webhook post to its channel",
		http.StatusNotFound:  "check the sink's url, and that the webhook and its channel still exist",
		http.StatusGone:      "unarchive the channel, or set the sink's url to a new webhook",
	}
	return &Sink{client: client, gap: time.Second}, nil
}

// Send posts messages, waiting between them, until one fails or about a second
// has passed. Events of unknown types are passed over. A revoked webhook and an
// archived channel are temporary failures, so that mending them loses nothing.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	return post.Each(ctx, events, post.Turn, s.send)
}

func (s *Sink) send(ctx context.Context, e sinks.Event) error {
	m, err := compose(e)
	if m == nil {
		return err
	}
	if err := pace.Until(ctx, s.next); err != nil {
		return err
	}
	s.next = time.Now().Add(s.gap)
	return s.client.PostJSON(ctx, m)
}
