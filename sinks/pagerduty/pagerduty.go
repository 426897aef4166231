// Package pagerduty triggers and resolves alerts through PagerDuty's Events API v2.
//
// An alert's dedup_key is made of its host and key, so a resend joins the open
// alert, and a resolve finds it after a restart. Other events are passed over.
//
// Success means only that PagerDuty has queued the event. An alert that grows
// more severe joins the open one, and may page nobody again. One that was
// triggered under another routing key stays open until resolved by hand.
package pagerduty

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

const (
	defaultURL = "https://events.pagerduty.com/v2/enqueue"

	routingKeyLen = 32
	maxName       = 255  // PagerDuty's limit on dedup_key
	maxText       = 1024 // and on summary
)

var severities = map[string]string{"critical": "critical", "high": "error", "medium": "warning", "low": "info"}

// Options configure a Sink. Only RoutingKey is required.
type Options struct {
	// URL is the endpoint. Empty means https://events.pagerduty.com/v2/enqueue.
	URL string
	// RoutingKey is the integration key of a service.
	RoutingKey string
	// Timeout limits a whole exchange. Zero means 15 seconds.
	Timeout time.Duration
}

// A Sink sends alerts to one service. Its errors never hold the routing key.
type Sink struct {
	client     *post.Client
	routingKey string
}

// New checks o and returns a Sink. It does not contact PagerDuty.
func New(o Options) (*Sink, error) {
	// PagerDuty answers a malformed key with 400, which would refuse every alert for good.
	if len(o.RoutingKey) != routingKeyLen {
		return nil, errors.New("routing key is not 32 characters long; copy the integration key of an Events API v2 integration")
	}
	client, err := post.New(cmp.Or(o.URL, defaultURL), nil, o.Timeout, o.RoutingKey)
	if err != nil {
		return nil, err
	}
	return &Sink{client: client, routingKey: o.RoutingKey}, nil
}

// Send posts alerts until one fails or about a second has passed. A [sinks.Test]
// event triggers an alert of severity info, marked as a test, and resolves it.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	return post.Each(ctx, events, post.Turn, s.send)
}

func (s *Sink) send(ctx context.Context, e sinks.Event) error {
	switch e.Type {
	case sinks.Test:
		a := sinks.Alert{Key: e.ID, Kind: "test", Severity: "low", Summary: "bouncetail can reach PagerDuty", Test: true}
		if err := s.post(ctx, "trigger", a, describe(a)); err != nil {
			return err
		}
		return s.post(ctx, "resolve", a, nil)
	case sinks.AlertRaised, sinks.AlertResolved:
		a, err := post.Decode[sinks.Alert](e)
		if err != nil {
			return err
		}
		if e.Type == sinks.AlertResolved {
			return s.post(ctx, "resolve", a, nil)
		}
		return s.post(ctx, "trigger", a, describe(a))
	}
	return nil
}

type request struct {
	RoutingKey string   `json:"routing_key"`
	Action     string   `json:"event_action"`
	DedupKey   string   `json:"dedup_key"`
	Payload    *payload `json:"payload,omitempty"`
}

type payload struct {
	Summary   string    `json:"summary"`
	Source    string    `json:"source"`
	Severity  string    `json:"severity"`
	Timestamp time.Time `json:"timestamp,omitzero"`
	Class     string    `json:"class,omitempty"`
	Details   details   `json:"custom_details"`
}

type details struct {
	IP        string `json:"ip,omitempty"`
	Providers string `json:"providers,omitempty"`
	Sample    string `json:"sample_reply,omitempty"`
	Remedy    string `json:"remedy,omitempty"`
}

func (s *Sink) post(ctx context.Context, action string, a sinks.Alert, p *payload) error {
	key := "bouncetail/" + a.Host + "/" + a.Key
	if len(key) > maxName {
		key = fmt.Sprintf("bouncetail/%x", sha256.Sum256([]byte(key)))
	}
	return s.client.PostJSON(ctx, request{RoutingKey: s.routingKey, Action: action, DedupKey: key, Payload: p})
}

func describe(a sinks.Alert) *payload {
	summary := cmp.Or(a.Summary, a.Key)
	if a.Test {
		summary = "[TEST] " + summary
	}
	return &payload{
		Summary:   post.Line(summary, maxText),
		Source:    post.Line(cmp.Or(a.Host, "bouncetail"), maxName),
		Severity:  cmp.Or(severities[a.Severity], "error"),
		Timestamp: a.RaisedAt,
		Class:     post.Line(a.Kind, maxName),
		Details: details{
			IP:        post.Line(a.IP, maxName),
			Providers: post.Line(strings.Join(a.Providers, ", "), maxText),
			Sample:    post.Line(a.Sample, maxText),
			Remedy:    post.Line(a.Remedy, maxText),
		},
	}
}
