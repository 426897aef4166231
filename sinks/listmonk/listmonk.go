// Package listmonk reports new entries on the list to listmonk's bounce webhook.
//
// By default listmonk blocklists a subscriber on one hard bounce, and its webhook
// can undo nothing. So only an entry without end is posted as a hard bounce, if it is
// of class hard or a person's word. A complaint is posted as a complaint. An entry
// that may be lifted is posted as a soft bounce, but not when it is replayed, as listmonk
// adds those up. Other entries, removals and all other events are passed over.
//
// Success means only that listmonk has queued the bounce in memory: it answers alike for an
// address that it does not know, and while its database is down. It cannot recognise a
// resend, so a bounce whose answer was lost counts twice.
package listmonk

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/net/idna"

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
	Source      string           `json:"source"`
	ExpiresAt   *time.Time       `json:"expires_at"`
	Replayed    bool             `json:"replayed"`
	Evidence    struct {
		Campaign   string `json:"campaign"`
		Diagnostic string `json:"diagnostic"`
	} `json:"evidence"`
}

// bounceType returns what listmonk is to count the entry as, or "" for nothing.
func (e *entry) bounceType() classifier.Class {
	personsWord := e.Source == "manual" || e.Source == "import" && e.Class != classifier.Soft
	forGood := e.ExpiresAt == nil && !e.Provisional
	switch {
	case forGood && e.Class == classifier.Complaint:
		return classifier.Complaint
	case forGood && (e.Class == classifier.Hard || personsWord):
		return classifier.Hard
	case e.Replayed:
		return ""
	case personsWord, e.Class == classifier.Hard, e.Class == classifier.Soft, e.Class == classifier.Complaint:
		return classifier.Soft
	}
	return ""
}

// spellings returns the ways in which a subscriber's address may be written, which listmonk compares as text.
func spellings(address string) []string {
	at := strings.LastIndexByte(address, '@') + 1
	domain, err := idna.ToUnicode(address[at:])
	if err != nil || domain == address[at:] {
		return []string{address}
	}
	return []string{address[:at] + domain, address}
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
		return s.post(ctx, e, testRecipient, entry{Class: classifier.Soft, Reason: "test"})
	case sinks.SuppressionAdded:
		added, err := post.Decode[entry](e)
		if err != nil {
			return err
		}
		if added.bounceType() != "" {
			return s.postSpellings(ctx, e, added)
		}
	}
	return nil
}

// postSpellings counts as refused only if every spelling is, since listmonk may allow a domain in one alone.
func (s *Sink) postSpellings(ctx context.Context, e sinks.Event, added entry) error {
	var refusal error
	taken := false
	for _, address := range spellings(added.Recipient) {
		err := s.post(ctx, e, address, added)
		switch {
		case err == nil:
			taken = true
		case errors.Is(err, sinks.ErrRefused):
			refusal = err
		default:
			return err
		}
	}
	if taken {
		return nil
	}
	return refusal
}

func (s *Sink) post(ctx context.Context, e sinks.Event, address string, added entry) error {
	return s.client.PostJSON(ctx, bounce{
		Email:  address,
		Type:   added.bounceType(),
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
