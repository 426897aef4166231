package fleet

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

const (
	auditEvery = time.Hour
	// auditPage is how many entries are compared at once, if they fit max_payload.
	auditPage = 1000
)

// A sample is a stretch of an edge's copy of the list. The hub publishes again each
// address in that stretch on which it differs, and answers with the address to go
// on after. The mending thus takes the way of every change, and can overtake none.
type sample struct {
	Edge  string `json:"edge"`
	State string `json:"state"`
	// HandedIn is how many of the edge's items the hub must have before their lists can be equal.
	HandedIn int `json:"handed_in"`
	// The stretch lies after one address and includes another, where "" is the list's start or end.
	After   string `json:"after"`
	Through string `json:"through"`
	// Digests are by address.
	Digests map[string]uint64 `json:"digests"`
}

func digestOf(e *policy.Entry) uint64 {
	var end int64
	if e.ExpiresAt != nil {
		end = e.ExpiresAt.Unix()
	}
	return hashOf(fmt.Appendln(nil, e.State, e.Reason, e.Source, e.Strikes, e.CreatedAt.Unix(), end, e.Note))
}

// eachEntryAfter is store.Recipients.Entries for all entries.
func eachEntryAfter(tx *store.Tx, after string, fn func(*policy.Entry) bool) (next string) {
	return tx.Recipients.Entries(after, func([]byte, policy.State) bool { return true }, fn)
}

// audit has the hub check the edge's copy until ctx ends: at the start, after each
// break in the connection, and every hour. A hub of the first release does not answer.
func (n *edgeNode) audit(ctx context.Context) {
	var after string
	var finished time.Time
	var reconnects uint64
	for ; ctx.Err() == nil; pace.Sleep(ctx, retryAfter) {
		if count := n.conn.Stats().Reconnects; count != reconnects {
			reconnects = count
			finished = time.Time{}
		}
		if !n.mirrored.Load() || time.Since(finished) < auditEvery {
			continue
		}
		next, err := n.sendSample(ctx, after)
		if err != nil {
			n.log.Debug("the hub has not checked our list", "error", err)
			pace.Sleep(ctx, checkEvery)
			continue
		}
		after = next
		if after == "" {
			finished = time.Now()
		}
	}
}

func (n *edgeNode) sendSample(ctx context.Context, after string) (next string, err error) {
	s := sample{Edge: n.config.Name, After: after, Digests: map[string]uint64{}}
	room := n.maxPayload() / 2 // The rest is for the other fields, and the entry that fills it.
	err = n.agent.Inspect(func(b *batch.Batch) {
		s.State = b.Fleet().ID
		s.HandedIn = b.Fleet().HandedIn
		s.Through = eachEntryAfter(b.Tx, after, func(e *policy.Entry) bool {
			if !e.Expired(b.Now) {
				s.Digests[e.Recipient] = digestOf(e)
				room -= 30 + 6*len(e.Recipient)
			}
			return len(s.Digests) < auditPage && room > 0
		})
	})
	if err != nil {
		return "", err
	}
	data, err := json.Marshal(s)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	answer, err := n.conn.RequestWithContext(ctx, auditSubject, data)
	if err != nil {
		return "", err
	}
	return string(answer.Data), nil
}

// answerSample is the hub's part. Without an answer, the edge asks again.
func (n *hubNode) answerSample(ctx context.Context, m *nats.Msg) {
	var s sample
	if err := json.Unmarshal(m.Data, &s); err != nil {
		return
	}
	var differing map[string]bool
	var next string
	err := n.agent.Inspect(func(b *batch.Batch) {
		edge := b.Fleet().Edges[edgeKey(s.Edge, s.State)]
		if s.HandedIn == 0 || edge != nil && edge.Next >= s.HandedIn {
			differing, next = n.compare(b.Tx, &s)
		}
	})
	if err != nil || differing == nil {
		return
	}
	if len(differing) > 0 {
		if err := n.publishChanges(ctx, differing); err != nil {
			return
		}
		n.log.Info("an edge's list differed from ours; those entries are published again", "edge", edgeKey(s.Edge, s.State), "count", len(differing))
	}
	_ = m.Respond([]byte(next))
}

// compare returns the addresses on which a sample is wrong, and how far it has looked.
func (n *hubNode) compare(tx *store.Tx, s *sample) (differing map[string]bool, through string) {
	differing = map[string]bool{}
	within := func(key, end string) bool { return end == "" || key <= end }
	through = eachEntryAfter(tx, s.After, func(e *policy.Entry) bool {
		if !within(e.Recipient, s.Through) {
			return false
		}
		if n.read.InForce(tx, e.Recipient) != nil {
			if s.Digests[e.Recipient] != digestOf(e) {
				differing[e.Recipient] = true
			}
			delete(s.Digests, e.Recipient)
		}
		return len(differing) < auditPage
	})
	if through == "" || !within(through, s.Through) {
		through = s.Through
	}
	for key := range s.Digests {
		if _, isAddress := policy.Key(key); isAddress && within(key, through) {
			differing[key] = true
		}
	}
	return differing, through
}
