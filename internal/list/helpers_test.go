package list

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	day        = 24 * time.Hour
	ok         = "250 Ok"
	noSuchUser = "550 5.1.1 User unknown"
	full       = "452 4.2.2 Mailbox full"
	noDomain   = "Host or domain name not found"
)

var rules = sync.OnceValues(func() (*classifier.Classifier, error) { return classifier.New(nil) })

// A host is a list with a batch and a clock.
type host struct {
	*batchtest.Batch
	t     testing.TB
	list  *List
	rules *classifier.Classifier
	from  batch.Arrival
	// peer and port, if set, answer for every domain.
	peer   string
	port   int
	serial int
}

func newHost(t testing.TB) *host {
	h := &host{Batch: batchtest.New(t), t: t}
	var err error
	h.rules, err = rules()
	h.Check(err)
	h.list = New(config.Default(), h.rules)
	return h
}

func (h *host) configure(change func(*config.Config)) {
	cfg := config.Default()
	change(cfg)
	h.list = New(cfg, h.rules)
}

// alerts returns the keys of the open alerts.
func (h *host) alerts() string { return strings.Join(slices.Sorted(maps.Keys(h.Alerts.Open())), ", ") }

func (h *host) wait(d time.Duration) { h.Now = h.Now.Add(d) }

// attempt returns a new message's attempt, a second after the last.
func (h *host) attempt(recipient, reply string) *parsers.Attempt {
	h.serial++
	h.wait(time.Second)
	a := &parsers.Attempt{
		Time: h.Now, MTA: "postfix", Host: "mx", QueueID: fmt.Sprint("A", h.serial), MessageID: fmt.Sprint(h.serial, "@example.org"),
		Recipient: recipient, Route: parsers.Remote, Phase: classifier.PhaseRcpt, Diagnostic: reply,
		Relay: cmp.Or(h.peer, "mx."+policy.Domain(recipient)), RelayIP: "192.0.2.1", RelayPort: cmp.Or(h.port, 25), Status: classifier.StatusBounced,
	}
	switch reply[0] {
	case '2':
		a.Status = classifier.StatusSent
	case '4':
		a.Status = classifier.StatusDeferred
	case 'H':
		a.Phase, a.Relay, a.RelayIP, a.RelayPort = classifier.PhaseDNS, "", "", 0
	}
	return a
}

func (h *host) apply(a *parsers.Attempt) {
	a.Classify(h.rules)
	in := h.Input(a, h.from)
	history.Learn(h.Batch.Batch, &in)
	h.list.Apply(h.Batch.Batch, &in, false)
}

func (h *host) log(recipient, reply string) *parsers.Attempt {
	a := h.attempt(recipient, reply)
	h.apply(a)
	return a
}

// logEach logs n attempts. A # in the recipient becomes a number.
func (h *host) logEach(n int, recipient, reply string) {
	for i := range n {
		h.log(strings.ReplaceAll(recipient, "#", fmt.Sprint(i)), reply)
	}
}

func (h *host) add(e policy.Entry) {
	h.t.Helper()
	_, err := h.list.Add(h.Batch.Batch, &e, "ada")
	h.Check(err)
}

func (h *host) remove(address string, forget bool) Removed {
	h.t.Helper()
	h.wait(time.Minute)
	done, err := Remove(h.Update, []string{address}, forget, "ada")
	h.Check(err)
	return done
}

// standing says in a few words what the list holds for an address.
func (h *host) standing(key string) string {
	var words []string
	if e := h.Recipients.Get(key).Entry; e != nil {
		end := "for good"
		if e.ExpiresAt != nil {
			end = "for a time"
		}
		if e.Provisional {
			end = "provisionally: " + string(e.ProvisionalReason)
		}
		words = append(words, fmt.Sprint(e.Source, " ", e.State, " ", end))
	}
	for _, item := range h.Review.Get(key) {
		words = append(words, "review: "+string(item.Cause))
	}
	return strings.Join(words, ", ")
}

const (
	forGood    = "automatic suppressed for good"
	noWitness  = "automatic suppressed provisionally: no_witness"
	domainGone = "automatic suppressed provisionally: domain_unknown"
	held       = "review: brake"
)

func (h *host) want(key, standing string) {
	h.t.Helper()
	if got := h.standing(key); got != standing {
		h.t.Errorf("%s is %q, want %q", key, got, standing)
	}
}

// wantEvents checks the events since the last call, each given as its type, and its cause if it has one.
func (h *host) wantEvents(want ...string) {
	h.t.Helper()
	var got []string
	for _, e := range h.Events() {
		var data struct{ Cause string }
		h.Check(json.Unmarshal(e.Data, &data))
		got = append(got, strings.TrimSpace(strings.TrimPrefix(e.Type, "suppression.")+" "+data.Cause))
	}
	if fmt.Sprintf("%q", got) != fmt.Sprintf("%q", want) {
		h.t.Errorf("the events are %q, want %q", got, want)
	}
}
