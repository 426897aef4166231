package outbox

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/webhook"
)

// An application keeps a list from its events, in the order of arrival, and drops an ID that it has taken.
type application struct {
	answer func() error
	states map[string]policy.State
	seen   map[string]bool
}

func (a *application) Send(_ context.Context, events []sinks.Event) (int, error) {
	if err := a.answer(); err != nil {
		return 0, err
	}
	e := events[0]
	var entry policy.Entry
	if err := json.Unmarshal(e.Data, &entry); err != nil {
		return 0, err
	}
	switch {
	case a.seen[e.ID]:
	case e.Type == sinks.SuppressionAdded:
		a.states[entry.Recipient] = entry.State
	case e.Type == sinks.SuppressionRemoved:
		delete(a.states, entry.Recipient)
	}
	a.seen[e.ID] = true
	return 1, nil
}

// A followed list has one application, and a queue that is soon full.
type followed struct {
	*batchtest.Batch
	t      *testing.T
	rules  *classifier.Classifier
	list   *list.List
	read   *query.Reader
	app    *application
	sink   Sink
	outbox *Outbox
	mails  int
}

const addresses = 6

func newFollowed(t *testing.T, rules *classifier.Classifier, senders ...string) *followed {
	cfg := config.Default()
	f := &followed{Batch: batchtest.New(t), t: t, rules: rules, list: list.New(cfg, rules)}
	f.Now = time.Now() // Questions go by the wall clock.
	f.MaxBacklog = addresses + 2
	f.read = query.New(f.Store, policy.New(cfg.Policy))
	f.app = &application{answer: func() error { return nil }, states: map[string]policy.State{}, seen: map[string]bool{}}
	f.sink = Sink{Sink: f.app, Name: batchtest.Sink, Types: []string{sinks.SuppressionAdded, sinks.SuppressionRemoved}, Senders: policy.NewSenders(senders)}
	f.restart()
	return f
}

func (f *followed) restart() {
	f.Restart()
	f.outbox = New(f.Store, []Sink{f.sink}, f.Counters, f.Log)
	f.Check(f.update(func(b *batch.Batch) error {
		f.outbox.Start(b)
		return nil
	}))
}

// update commits as the agent does.
func (f *followed) update(change func(*batch.Batch) error) error {
	return f.Update(func(b *batch.Batch) error {
		defer AlertOverflows(b)
		return change(b)
	})
}

func (f *followed) change(change func(*batch.Batch)) {
	f.Now = f.Now.Add(time.Minute)
	f.Check(f.update(func(b *batch.Batch) error {
		change(b)
		return nil
	}))
}

func (f *followed) add(address string, state policy.State) {
	f.change(func(b *batch.Batch) {
		e := &policy.Entry{Recipient: address, State: state}
		if state == policy.Paused {
			e.ExpiresAt = new(b.Now.Add(time.Hour))
		}
		_, err := f.list.Add(b, e, "ada")
		f.Check(err)
	})
}

func (f *followed) remove(address string, forget bool) {
	_, err := list.Remove(f.update, []string{address}, forget, "ada")
	f.Check(err)
}

func (f *followed) mail(sender, address string, status classifier.Status, reply string) {
	f.change(func(b *batch.Batch) {
		f.mails++
		a := &parsers.Attempt{
			Time: b.Now, QueueID: fmt.Sprint(f.mails), Sender: &sender, Recipient: address, Relay: "mx.example.net",
			Route: parsers.Remote, Phase: classifier.PhaseRcpt, Status: status, Diagnostic: reply,
		}
		a.Classify(f.rules)
		f.list.Apply(b, new(b.Input(a, batch.Arrival{})), false)
	})
}

// offer offers the application one event, which it answers as given.
func (f *followed) offer(answer error) (moved bool) {
	f.Release()
	f.app.answer = func() error { return answer }
	moved, err := f.outbox.send(f.t.Context(), f.outbox.sinks[0])
	if !errors.Is(err, answer) {
		f.Check(err)
	}
	return moved
}

func (f *followed) offerAll(answer error) {
	for f.offer(answer) {
	}
}

func (f *followed) retry() Queued {
	q, err := f.outbox.Retry(batchtest.Sink, f.read, f.update)
	f.Check(err)
	return q
}

func (f *followed) replay() error {
	_, err := f.outbox.Replay(batchtest.Sink, f.read, f.update)
	return err
}

func (f *followed) overflowed() bool { return f.Alerts.Open()["overflow "+batchtest.Sink] != nil }

// mend does no more than the status and the alerts ask of an operator, and compares the lists.
func (f *followed) mend() {
	f.t.Helper()
	f.retry()
	f.offerAll(nil)
	for tries := 0; f.overflowed(); tries++ {
		if err := f.replay(); tries > 0 {
			f.Check(err) // The removals and the entries may not fit at once, but each do.
		}
		f.offerAll(nil)
	}
	want := map[string]policy.State{}
	f.Check(f.read.ListedFor(f.sink.Senders, func(address string, paused bool) {
		want[address] = policy.Suppressed
		if paused {
			want[address] = policy.Paused
		}
	}))
	if !maps.Equal(f.app.states, want) {
		f.t.Fatalf("the application has %v, and the list %v", f.app.states, want)
	}
}

func (f *followed) step(r *rand.Rand) {
	address := fmt.Sprint(r.IntN(addresses), "@example.net")
	sender := []string{"a@acme.example", "b@bolt.example"}[r.IntN(2)]
	switch r.IntN(17) {
	case 0:
		f.add(address, []policy.State{policy.Suppressed, policy.Paused}[r.IntN(2)])
	case 1, 2, 3:
		f.remove(address, r.IntN(4) == 0)
	case 4, 5:
		f.mail(sender, address, classifier.StatusBounced, "550 5.1.1 User unknown")
	case 6, 7:
		for range 1 + r.IntN(3) {
			f.mail(sender, address, classifier.StatusDeferred, "452 4.2.2 Mailbox full")
		}
	case 8:
		f.mail(sender, address, classifier.StatusSent, "250 Ok")
	case 9:
		f.Now = f.Now.Add(time.Duration(r.IntN(10*24)) * time.Hour)
		f.change(func(b *batch.Batch) { list.Expire(b) })
	case 10:
		f.offer(sinks.ErrRefused)
	case 11:
		f.offer([]error{nil, sinks.ErrRefused, errors.New("down")}[r.IntN(3)])
	case 12:
		f.offerAll(nil)
	case 13:
		f.retry()
	case 14:
		_ = f.replay() // It fails when the queue is full, and the alert then stays.
	case 15:
		f.restart()
	case 16:
		// The daemon is killed after the application has taken an event, and before that is stored.
		f.Release()
		f.app.answer = func() error { return nil }
		_, err := f.outbox.offer(f.t.Context(), f.outbox.sinks[0])
		f.Check(err)
		f.restart()
	}
}

func newRules(t *testing.T) *classifier.Classifier {
	rules, err := classifier.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func TestAMirrorBuiltFromEventsEqualsTheList(t *testing.T) {
	rules := newRules(t)
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f := newFollowed(t, rules, [][]string{nil, {"acme.example"}}[seed%2]...)
			r := rand.New(rand.NewPCG(seed, 0))
			for range 5 {
				for range 60 {
					f.step(r)
				}
				f.mend()
			}
		})
	}
}

func TestARetrySendsNoAdditionAfterItsRemoval(t *testing.T) {
	f := newFollowed(t, newRules(t))
	f.add("a@example.net", policy.Suppressed)
	f.offer(sinks.ErrRefused)
	f.remove("a@example.net", false)
	f.offer(nil)
	if q := f.retry(); q.Events != 0 || q.Outdated != 1 {
		t.Errorf("got %+v", q)
	}
	f.mend()
}

func TestAReplaySendsTheRemovalThatWasDropped(t *testing.T) {
	f := newFollowed(t, newRules(t))
	for i := range f.MaxBacklog {
		f.add(fmt.Sprint(i, "@example.net"), policy.Suppressed)
	}
	f.remove("0@example.net", false)
	if err := f.replay(); err == nil || !f.overflowed() {
		t.Errorf("a replay into a full queue gave %v", err)
	}
	f.restart()
	f.mend()
}

func TestAReceiverThatIsGoneRaisesAnAlertAndMissesNothing(t *testing.T) {
	f := newFollowed(t, newRules(t))
	f.add("a@example.net", policy.Suppressed)
	expectAlert := func(want bool) {
		t.Helper()
		f.change(func(b *batch.Batch) { f.outbox.CheckBacklogs(b) })
		if open := f.Alerts.Open()["gone app"] != nil; open != want {
			t.Errorf("the alerts are %v", f.Alerts.Open())
		}
	}
	f.app.answer = func() error { return &sinks.BusyError{Err: sinks.ErrGone, RetryAfter: time.Hour} }
	if drain(f.outbox) == nil {
		t.Error("the run succeeded")
	}
	expectAlert(true)
	f.restart()
	expectAlert(true)
	f.app.answer = func() error { return nil }
	f.Check(drain(f.outbox))
	expectAlert(false)
	f.mend()
}

// BenchmarkSlowWebhook should show at least 130 events a second with a concurrency of 16.
func BenchmarkSlowWebhook(b *testing.B) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(100 * time.Millisecond) }))
	defer server.Close()
	for _, concurrency := range []int{1, 16} {
		b.Run(fmt.Sprint("concurrency ", concurrency), func(b *testing.B) {
			events := 50 * concurrency
			state := batchtest.New(b)
			hook, err := webhook.New(webhook.Options{URL: server.URL, Concurrency: concurrency})
			state.Check(err)
			for b.Loop() {
				for i := range events {
					state.Emit(sinks.SuppressionAdded, state.Now, &policy.Entry{Recipient: fmt.Sprint(i, "@example.net")})
				}
				state.Check(state.Commit())
				state.Check(drain(New(state.Store, []Sink{{Sink: hook, Name: batchtest.Sink}}, state.Counters, state.Log)))
			}
			b.ReportMetric(float64(b.N*events)/b.Elapsed().Seconds(), "events/s")
		})
	}
}
