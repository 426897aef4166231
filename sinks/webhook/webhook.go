// Package webhook posts events to a URL, signed as Standard Webhooks specifies.
//
// Each request carries one event as its JSON body. Events go out in order (with
// Concurrency, in order for each recipient and each alert) and at least once: an
// answer can be lost, so the receiver should drop a webhook-id that it has seen.
// Only a 2xx is success, and redirects are not followed.
//
// A 4xx about the event, such as 400 or 422, wraps [sinks.ErrRefused]. One
// about the endpoint, such as 401, 404 or 429, is temporary, like any other
// failure. So a receiver should answer a bad signature with 401, not 400.
// A 410 asks for a stop: it wraps [sinks.ErrGone], and the event is not lost.
// Waiting and trying again are left to the caller.
package webhook

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
	"github.com/bouncetail/bouncetail/sinks/internal/wire"
)

const (
	idHeader        = "Webhook-Id"
	timestampHeader = "Webhook-Timestamp"
	signatureHeader = "Webhook-Signature"
)

// Options configure a Sink. Only URL is required.
type Options struct {
	// URL is the receiver. A user and password in it are sent as Basic authentication.
	URL string
	// Secrets are "whsec_" and a key in base64. Each adds a signature, so that a
	// key can be replaced without a gap. With none, requests are not signed.
	Secrets []string
	// Headers are added to every request.
	Headers map[string]string
	// Timeout limits a whole exchange, from connecting to the last byte of the
	// answer. Zero means 15 seconds.
	Timeout time.Duration
	// Concurrency is how many requests may be under way at once, up to 64. Zero means 1.
	Concurrency int
}

// A Sink posts events to one receiver. Its errors name only the receiver's host.
type Sink struct {
	client *post.Client
	keys   [][]byte
	turn   time.Duration // how long Send goes on starting requests

	concurrency int
	// ahead has, by ID, the final answers to the last call's events after the one that it stopped at.
	ahead map[string]error
}

// New checks o and returns a Sink. It does not contact the receiver.
func New(o Options) (*Sink, error) {
	client, err := post.New(o.URL, o.Headers, o.Timeout)
	if err != nil {
		return nil, err
	}
	if o.Concurrency < 0 || o.Concurrency > post.MaxConnections {
		return nil, fmt.Errorf("concurrency must be from 1 to %d", post.MaxConnections)
	}
	for name := range o.Headers {
		switch http.CanonicalHeaderKey(name) {
		case idHeader, timestampHeader, signatureHeader:
			return nil, fmt.Errorf("header %s is set for each request; remove it", name)
		}
	}
	keys, err := parseSecrets(o.Secrets)
	if err != nil {
		return nil, err
	}
	return &Sink{client: client, keys: keys, turn: post.Turn, concurrency: o.Concurrency, ahead: map[string]error{}}, nil
}

// Send posts events until one fails or about a second has passed, so that the
// caller can store its position. Each event's Data must be valid JSON. A
// Retry-After header, capped at an hour, comes back as a [*sinks.BusyError].
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	if s.concurrency > 1 {
		return s.sendInParallel(ctx, events)
	}
	return post.Each(ctx, events, s.turn, s.post)
}

func (s *Sink) post(ctx context.Context, e sinks.Event) error {
	body := wire.Append(nil, e)
	// Receivers refuse an old timestamp, so it is the attempt's, not the event's.
	now := strconv.FormatInt(time.Now().Unix(), 10)
	header := http.Header{idHeader: {e.ID}, timestampHeader: {now}}
	if len(s.keys) > 0 {
		header.Set(signatureHeader, sign(s.keys, e.ID, now, body))
	}
	return s.client.Post(ctx, body, header)
}
