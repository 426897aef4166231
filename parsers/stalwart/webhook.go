package stalwart

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/inflight"
)

// A Webhook reads the requests of one server's webhook, one at a time.
//
// Stalwart's own events make up tries as they do in the log, across requests,
// so the webhook must be subscribed to all delivery events and to
// queue.rescheduled. Those of a request are taken in order of time, since resent
// ones may follow newer ones; a result that arrives in a later request than the
// end of its try may be lost. Up to 0.11.6 a result does not name its recipient:
// where that leaves a doubt, the try gives no attempt.
//
// An event of type smtp.delivery.failure, which other programs can send, is an
// attempt by itself. It names no message, so a retry is taken to be of the
// message that last failed for its recipient.
type Webhook struct {
	queue     *queue
	latest    *inflight.Table[string] // by recipient, the queue ID of the latest failure event
	sendingIP string
}

// A WebhookEvent is what became of one event of a request.
type WebhookEvent struct {
	Type        string
	Attempts    []parsers.Attempt // unclassified; valid during the call
	FailureOnly bool              // from smtp.delivery.failure, so deliveries are not reported
	Repeated    bool              // seen before, and passed over
	Err         error             // wraps parsers.ErrUnreadable
}

// NewWebhook returns a Webhook that carries on from what o.State holds.
func NewWebhook(o parsers.Options) *Webhook {
	return &Webhook{queue: newQueue(o), latest: inflight.New[string]("stalwart-failure", o.State), sendingIP: o.SendingIP}
}

// Parse calls fn for each event of a request body, in the body's order. It
// fails only if the body is not {"events":[...]}; a bad event (any field of a
// wrong type, no usable recipient, a bad ip or time) has Err, changes no state
// and does not spoil the rest. The function seen reports whether it was given
// that short fingerprint before, and records it.
func (w *Webhook) Parse(body []byte, seen func(fingerprint string) bool, fn func(WebhookEvent)) error {
	var request struct{ Events []json.RawMessage }
	if json.Unmarshal(body, &request) != nil || request.Events == nil {
		return ErrBody
	}
	results := make([]WebhookEvent, len(request.Events))
	var posts []*post
	for i, raw := range request.Events {
		p := &post{result: &results[i]}
		if err := p.decode(raw); err != nil {
			p.result.Err = err
		} else if p.fingerprint != "" {
			posts = append(posts, p)
		}
	}
	slices.SortStableFunc(posts, func(a, b *post) int {
		return cmp.Or(a.time.Compare(b.time), cmp.Compare(rankInSecond(a.result.Type), rankInSecond(b.result.Type)))
	})
	for _, p := range posts {
		switch r := p.result; {
		case seen(p.fingerprint):
			r.Repeated = true
		case p.failure != nil:
			r.Attempts = []parsers.Attempt{w.attempt(p)}
		default:
			r.Err = w.queue.add("", "", p.event)
			r.Attempts, w.queue.attempts = w.queue.attempts, nil
		}
	}
	for _, r := range results {
		fn(r)
	}
	return nil
}

// Save writes what has changed about the messages in flight to Options.State.
func (w *Webhook) Save() {
	w.queue.tries.Save()
	w.latest.Save()
}
