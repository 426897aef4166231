package list

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

const shared = "shared@example.net"

var customers = []string{"acme", "bolt"}

// newHoster returns a host with a sink for each customer.
func newHoster(t *testing.T) *host {
	h := newHost(t)
	var all []outbox.Sink
	for _, name := range customers {
		all = append(all, outbox.Sink{
			Name: name, Senders: policy.NewSenders([]string{name + ".example", "one@mixed.example"}),
			Types: []string{sinks.SuppressionAdded, sinks.SuppressionRemoved, sinks.AttemptFailed, sinks.AlertRaised, "digest"},
		})
	}
	outbox.Subscribe(h.Batch.Batch, all...)
	h.Restart()
	return h
}

// attemptOf has the customer's name in all that could give them away.
func (h *host) attemptOf(customer, reply string) *parsers.Attempt {
	a := h.attempt(shared, reply+" for "+customer)
	a.Sender = new(a.QueueID + "@" + strings.ToUpper(customer) + ".example")
	a.MessageID += customer
	a.Campaign = customer
	return a
}

// wantTold checks the events that a customer has got since the last call, and returns the last one's entry.
func (h *host) wantTold(customer string, want ...string) (last policy.Entry) {
	h.t.Helper()
	h.Restart()
	events := h.Outbox.Pending(customer, 100)
	h.Release()
	h.Check(h.Store.Ack(customer, len(events), false))
	var got []string
	for _, e := range events {
		got = append(got, strings.TrimPrefix(e.Type, "suppression."))
		last = policy.Entry{}
		h.Check(json.Unmarshal(e.Data, &last))
		for _, other := range customers {
			if other != customer && strings.Contains(strings.ToLower(string(e.Data)), other) || last.Strikes > 0 {
				h.t.Errorf("%s got %s", customer, e.Data)
			}
		}
	}
	if !slices.Equal(got, want) {
		h.t.Errorf("%s got %q, want %q", customer, got, want)
	}
	return last
}

func TestTwoCustomersBounceOnOneAddress(t *testing.T) {
	for _, forget := range []bool{false, true} {
		h := newHoster(t)
		h.apply(h.attemptOf("acme", noSuchUser))
		h.add(policy.Entry{Recipient: shared, Note: "acme rang"})
		h.apply(h.attemptOf("bolt", "450 4.2.0 Greylisted"))
		h.wantTold("acme", "added")
		h.wantTold("bolt")

		h.apply(h.attemptOf("bolt", noSuchUser))
		h.apply(h.attemptOf("bolt", noSuchUser))
		h.wantTold("acme")
		h.wantTold("bolt", "added")

		h.remove(shared, forget)
		for _, customer := range customers {
			if e := h.wantTold(customer, "removed"); forget != (e.Evidence == nil) {
				t.Errorf("with forget %v, %s got %+v", forget, customer, e)
			}
		}
		h.apply(h.attemptOf("acme", ok))
		h.add(policy.Entry{Recipient: shared})
		h.wantTold("acme")
		h.wantTold("bolt")
	}
}

func TestACustomerKeepsItsShareWhenTheEvidenceChanges(t *testing.T) {
	h := newHoster(t)
	for range 3 {
		h.apply(h.attemptOf("acme", full))
	}
	h.apply(h.attemptOf("bolt", full))
	h.wantTold("acme", "added")
	h.wantTold("bolt", "added")

	h.apply(h.attemptOf("bolt", noSuchUser))
	h.wantTold("acme", "added")
	h.wantTold("bolt", "added")

	h.apply(h.attemptOf("bolt", ok))
	h.wantTold("acme", "removed")
	h.wantTold("bolt", "removed")
}

func TestARefusalOfOursTellsNothingOfAnothersComplaint(t *testing.T) {
	h := newHoster(t)
	complaint := h.attemptOf("acme", "abuse")
	complaint.Status = classifier.StatusComplained
	h.apply(complaint)
	ApplyRefusal(h.Batch.Batch, new(h.Input(h.attemptOf("bolt", "550 "+classifier.OwnRefusal), batch.Arrival{})))
	if theirs, other := h.wantTold("acme", "added"), h.wantTold("bolt", "added"); theirs.Class != classifier.Complaint || other.Class != classifier.Unknown {
		t.Errorf("got %+v and %+v", theirs, other)
	}
}

func TestReplayAndTablesKeepToTheSenders(t *testing.T) {
	h := newHoster(t)
	h.log("other@example.net", noSuchUser)
	for _, customer := range customers {
		h.apply(h.attemptOf(customer, noSuchUser))
		h.wantTold(customer, "added")
	}
	read := query.New(h.Store, h.list.policy)
	for _, customer := range customers {
		_, err := outbox.New(h.Store, nil, h.Counters, h.Log).Replay(customer, read, h.Update)
		h.Check(err)
		h.wantTold(customer, "added")

		var table []string
		h.Check(read.ListedFor(policy.NewSenders([]string{customer + ".example"}), func(key string, _ bool) { table = append(table, key) }))
		if !slices.Equal(table, []string{shared}) {
			t.Errorf("the table of %s has %q", customer, table)
		}
	}
}

func TestACustomerGetsOnlyItsOwnFailuresAndAlerts(t *testing.T) {
	h := newHoster(t)
	h.Emit(sinks.AttemptFailed, h.Now, h.attemptOf("acme", full))
	h.Emit(sinks.AttemptFailed, h.Now, h.attempt(shared, full))
	for _, sender := range []string{"", "mixed.example", "bolt.example", "notbolt.example"} {
		h.Emit(sinks.AlertRaised, h.Now, &sinks.Alert{Sender: sender, Sample: "550 for acme"})
	}
	h.Emit("digest", h.Now, map[string]string{"text": "all"})
	h.wantTold("acme", sinks.AttemptFailed)
	h.wantTold("bolt", sinks.AlertRaised)
}
