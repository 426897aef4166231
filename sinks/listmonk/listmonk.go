// Package listmonk reports new entries on the list to listmonk's bounce webhook.
//
// By default listmonk blocklists a subscriber on one hard bounce, and its webhook
// can undo nothing. So only an entry of class hard is posted as a hard bounce.
// One that is provisional or of class soft is posted as a soft bounce, and a complaint
// as a complaint. Other entries, removals and all other events are passed over.
//
// Success means only that listmonk has queued the bounce: it answers alike for an
// address that it does not know. It cannot recognise a resend, so a bounce whose
// answer was lost counts twice.
package listmonk

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

const (
	route         = "/webhooks/bounce"
	testRecipient = "test@bouncetail.invalid"
	maxText       = 1000 // bytes in a field of meta
)

var uuid = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)

// Options configure a Sink. Only Timeout may be left out.
type Options struct {
	// URL is listmonk's base URL, with or without /webhooks/bounce.
	URL string
	// User and Token are those of an API user with the permission webhooks:post_bounce.
	User, Token string
	// Timeout limits a whole exchange. Zero means 15 seconds.
	Timeout time.Duration
}

// A Sink posts bounces to one listmonk. Its errors never hold the token.
type Sink struct {
	client *post.Client
}

// New checks o and returns a Sink. It does not contact listmonk.
func New(o Options) (*Sink, error) {
	if o.User == "" || o.Token == "" {
		return nil, errors.New("user or token is missing; give those of a listmonk API user with the permission webhooks:post_bounce")
	}
	if u, err := url.Parse(o.URL); err == nil { // Otherwise post.New says what is wrong.
		u.Path = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), route) + route
		o.URL = u.String()
	}
	client, err := post.New(o.URL, map[string]string{"Authorization": "token " + o.User + ":" + o.Token}, o.Timeout, o.Token)
	if err != nil {
		return nil, err
	}
	client.Hints = map[int]string{
		http.StatusForbidden:          "check the sink's user and token, and that the user has the permission webhooks:post_bounce",
		http.StatusNotFound:           "check the sink's url, and enable bounce webhooks in listmonk under Settings, Bounces",
		http.StatusServiceUnavailable: "check that listmonk is running, and enable bounce processing under Settings, Bounces",
	}
	return &Sink{client: client}, nil
}

// Send posts bounces until one fails or about a second has passed. An address
// that listmonk will not take gives [sinks.ErrRefused]. A [sinks.Test] event is
// posted as a soft bounce for an address under .invalid.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	return post.Each(ctx, events, post.Turn, s.send)
}

type entry struct {
	Recipient   string           `json:"recipient"`
	Class       classifier.Class `json:"class"`
	Reason      string           `json:"reason"`
	Provisional bool             `json:"provisional"`
	Evidence    struct {
		Campaign   string `json:"campaign"`
		Diagnostic string `json:"diagnostic"`
	} `json:"evidence"`
}

type bounce struct {
	Email     string           `json:"email"`
	Type      classifier.Class `json:"type"` // listmonk's words are ours
	Source    string           `json:"source"`
	Campaign  string           `json:"campaign_uuid,omitempty"`
	CreatedAt time.Time        `json:"created_at,omitzero"`
	Meta      meta             `json:"meta"`
}

// meta is stored as JSONB, which cannot hold a NUL.
type meta struct {
	EventID    string `json:"event_id"`
	Reason     string `json:"reason"`
	Diagnostic string `json:"diagnostic,omitempty"`
}

func (s *Sink) send(ctx context.Context, e sinks.Event) error {
	switch e.Type {
	case sinks.Test:
		return s.post(ctx, e, entry{Recipient: testRecipient, Class: classifier.Soft, Reason: "test"})
	case sinks.SuppressionAdded:
		added, err := post.Decode[entry](e)
		if err != nil {
			return err
		}
		if added.Provisional {
			added.Class = classifier.Soft
		}
		if added.Class == classifier.Hard || added.Class == classifier.Soft || added.Class == classifier.Complaint {
			return s.post(ctx, e, added)
		}
	}
	return nil
}

func (s *Sink) post(ctx context.Context, e sinks.Event, added entry) error {
	return s.client.PostJSON(ctx, bounce{
		Email:  added.Recipient,
		Type:   added.Class,
		Source: "bouncetail",
		// Given anything but a UUID, listmonk answers 200 and loses the bounce.
		Campaign:  uuid.FindString(added.Evidence.Campaign),
		CreatedAt: e.Timestamp,
		Meta: meta{
			EventID:    post.Line(e.ID, maxText),
			Reason:     post.Line(added.Reason, maxText),
			Diagnostic: post.Line(added.Evidence.Diagnostic, maxText),
		},
	})
}
