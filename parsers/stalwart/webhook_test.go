package stalwart

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// A receiver takes each request with a new Webhook, as if it had restarted.
type receiver struct {
	t     testing.TB
	state mapState
	seen  map[string]bool
}

func newReceiver(t testing.TB) *receiver { return &receiver{t, mapState{}, map[string]bool{}} }

func (r *receiver) see(fingerprint string) bool {
	before := r.seen[fingerprint]
	r.seen[fingerprint] = true
	return before
}

func (r *receiver) post(events ...string) (attempts []parsers.Attempt, results []WebhookEvent) {
	r.t.Helper()
	w := NewWebhook(parsers.Options{State: r.state, SendingIP: "192.0.2.1"})
	err := w.Parse([]byte(`{"events":[`+strings.Join(events, ",")+`]}`), r.see, func(e WebhookEvent) {
		attempts, results = append(attempts, e.Attempts...), append(results, e)
	})
	if w.Save(); err != nil || len(results) != len(events) {
		r.t.Fatalf("got %d results for %d events, and %v", len(results), len(events), err)
	}
	return attempts, results
}

func sampleEvents(t testing.TB) (events []string) {
	const name = "v0.16-batch.webhook.json"
	var request struct{ Events []json.RawMessage }
	if err := json.Unmarshal([]byte(samples(t, "stalwart/"+name)[name]), &request); err != nil {
		t.Fatal(err)
	}
	for _, e := range request.Events {
		events = append(events, string(e))
	}
	return events
}

func posted(name, data string) string {
	return `{"id":"1","createdAt":"2026-08-22T12:00:00Z","type":"` + name + `","data":{` + data + `}}`
}

func failed(data string) string {
	return posted(deliveryFailure, `"recipient":"a@x.test","smtp_code":452,`+data)
}

func TestWebhookSampleAgreesWithItsTruth(t *testing.T) {
	const truth = "v0.16-batch.truth.jsonl"
	events := sampleEvents(t)
	whole, results := newReceiver(t).post(events...)
	checkTruth(t, truth, whole)
	if i := slices.IndexFunc(results, func(e WebhookEvent) bool { return e.Err != nil || e.Repeated || e.FailureOnly }); i >= 0 {
		t.Errorf("%s: got %+v", events[i], results[i])
	}

	var split []parsers.Attempt
	r := newReceiver(t)
	for _, e := range events {
		attempts, _ := r.post(e)
		split = append(split, attempts...)
	}
	if !reflect.DeepEqual(split, whole) || len(r.state) > 0 {
		t.Errorf("an event a request: got %+v and %d keys left", split, len(r.state))
	}
}

func TestResentEventsCountOnce(t *testing.T) {
	r, events := newReceiver(t), sampleEvents(t)
	r.post(events...)
	var reworded []string // with other IDs, and the keys in another order
	for _, e := range events {
		var value map[string]any
		decoder := json.NewDecoder(strings.NewReader(e))
		decoder.UseNumber()
		_ = decoder.Decode(&value)
		value["id"] = "new"
		data, _ := json.MarshalIndent(value, "", " ")
		reworded = append(reworded, string(data))
	}
	for _, again := range [][]string{events, reworded} {
		attempts, results := r.post(again...)
		if len(attempts) > 0 || len(r.state) > 0 {
			t.Errorf("got %+v and %d keys", attempts, len(r.state))
		}
		for _, e := range results {
			if _, matters := kinds[e.Type]; e.Repeated != matters {
				t.Errorf("got %+v", e)
			}
		}
	}

	_, results := r.post(
		posted(attemptEnd, `"queueId":1,"spanId":325310218869540353`),
		posted(attemptEnd, `"queueId":1,"spanId":325310218869540354`),
	)
	if results[1].Repeated {
		t.Error("span IDs that differ by one are taken for the same")
	}
}

func TestResentEventsMayFollowNewerOnes(t *testing.T) {
	events := sampleEvents(t)
	for cut := range events {
		got, _ := newReceiver(t).post(slices.Concat(events[cut:], events[:cut])...)
		if !slices.ContainsFunc(got, func(a parsers.Attempt) bool { return a.Recipient == "lgone@example.net" && a.SMTPCode == 550 }) {
			t.Errorf("the first %d events last: a bounce is missing from %+v", cut, got)
		}
	}
}

func TestOldVersionsAreNotGuessedAt(t *testing.T) {
	f := func(want, span string, events ...string) {
		t.Helper()
		events = slices.Concat([]string{start, `domain-delivery-start "domain":"x.test",`, `connect "hostname":"mx",`}, events, []string{"attempt-end"})
		for i, e := range events {
			name, data, _ := strings.Cut(e, " ")
			events[i] = posted("delivery."+name, data+`"queueId":1,`+span)
		}
		var got []string
		r := newReceiver(t)
		for _, e := range events {
			attempts, _ := r.post(e)
			for _, a := range attempts {
				got = append(got, fmt.Sprint(a.Recipient, " ", a.Status))
			}
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("%s: got %q, want %q", events, got, want)
		}
	}
	const (
		only, last, both = `"to":["a@x.test"],"total":1`, `"to":["a@x.test"],"total":2`, `"to":["a@x.test","b@x.test"],"total":2`

		refused = `rcpt-to-rejected "code":550,"details":"No such user",`
		notice  = `dsn-perm-fail "code":550,"details":"No such user",`
		spam    = `message-rejected "code":554,"details":"Spam",`
	)
	f("a@x.test bounced", only, notice)
	f("a@x.test bounced", last, refused, notice)
	f("", last, notice)
	f("", both, refused, notice)
	f("", both, refused, spam)
	f("", both, `start-tls-unavailable "code":502,`, `delivered "code":250,`)
	f("a@x.test deferred; b@x.test deferred", both, `greeting-failed "details":"Temporary Failure: Busy",`)
}

func TestAFailureEventIsAnAttempt(t *testing.T) {
	r := newReceiver(t)
	got, results := r.post(
		posted(deliveryFailure, `"ip":"::ffff:192.0.2.7","recipient":"A@x.test","smtp_code":550,"enhanced_code":"5.1.1","reason":"No\r\nuser","mx":"mx.x.test"`),
		`{"type":"smtp.delivery.failure","data":{"recipient":"b@x.test","smtp_code":452,"enhanced_code":"full","reason":"`+strings.Repeat("é", maxText)+`"}}`,
	)
	want := parsers.Attempt{
		Time: time.Date(2026, 8, 22, 12, 0, 0, 0, time.UTC), MTA: "stalwart", QueueID: got[0].QueueID, Recipient: "A@x.test", Recipients: 1,
		Status: classifier.StatusBounced, Route: parsers.Remote, SMTPCode: 550, EnhancedCode: "5.1.1", Diagnostic: "No user",
		Relay: "mx.x.test", SendingIP: "192.0.2.7",
	}
	if !reflect.DeepEqual(got[0], want) || !results[0].FailureOnly {
		t.Errorf("got %+v, want %+v", results[0], want)
	}
	if a := got[1]; a.Status != classifier.StatusDeferred || a.SendingIP != "192.0.2.1" || a.Time.IsZero() || a.EnhancedCode != "" || len(a.Diagnostic) != maxText {
		t.Errorf("got %+v", a)
	}
}

func TestRetriesShareAQueueID(t *testing.T) {
	r := newReceiver(t)
	var ids []string
	f := func(message int, event string) {
		t.Helper()
		got, _ := r.post(event)
		if len(got) != 1 {
			t.Fatalf("%s: got %+v", event, got)
		}
		if !slices.Contains(ids, got[0].QueueID) {
			ids = append(ids, got[0].QueueID)
		}
		if n := slices.Index(ids, got[0].QueueID); n != message {
			t.Errorf("%s is of message %d, want %d", event, n, message)
		}
		if again, results := r.post(event); len(again) > 0 || !results[0].Repeated {
			t.Errorf("%s again: got %+v", event, results)
		}
	}
	f(0, failed(`"attempt_number":2`))
	f(0, failed(`"attempt_number":3`))
	f(1, failed(`"attempt_number":1`))
	f(2, strings.Replace(failed(`"attempt_number":1`), `"id":"1"`, `"id":"2"`, 1))
	f(3, failed(`"attempt_number":2,"recipient":"b@x.test"`))
	f(2, failed(`"attempt_number":2,"recipient":"A@X.test"`))
}

func TestABadEventChangesNothing(t *testing.T) {
	good := failed(`"mx":"mx"`)
	for _, bad := range []string{
		`null`, `7`, `[]`, `{}`, `{"type":7}`, `{"type":"smtp.delivery.failure"}`,
		strings.Replace(good, `"1"`, `1`, 1),
		strings.Replace(good, "-08-", "-88-", 1),
		strings.Replace(good, "2026", "9999", 1),
		failed(`"ip":"mx"`), failed(`"ip":7`), failed(`"reason":{}`), failed(`"attempt_number":"2"`),
		failed(`"smtp_code":"550"`), failed(`"smtp_code":399`), failed(`"smtp_code":600`),
		failed(`"recipient":""`), failed(`"recipient":"a"`), failed(`"recipient":"@x.test"`), failed(`"recipient":"<a@x.test>"`),
		failed(`"recipient":"a\n@x.test"`), failed(`"recipient":"` + strings.Repeat("a", maxAddress) + `@x.test"`),
		`{"type":"delivery.attempt-start","data":{"queueId":1}}`,
		posted("delivery.attempt-start", ``),
		posted("delivery.attempt-start", `"queueId":1.5`),
		posted("delivery.attempt-start", `"queueId":1,"to":[7]`),
		posted("delivery.domain-delivery-start", `"queueId":1,"to":["a@x.test"]`),
		posted("delivery.connect", `"queueId":1,"localIp":"mx"`),
		posted("delivery.delivered", `"queueId":1,"code":250`),
		posted("delivery.delivered", `"queueId":1,"to":"a@x.test"`),
		posted(attemptEnd, `"queueId":1,"to":[`+strings.Repeat(`"a@x.test",`, maxRecipients)+`"b@x.test"]`),
	} {
		with, without := newReceiver(t), newReceiver(t)
		got, results := with.post(bad, good)
		want, _ := without.post(good)
		if !errors.Is(results[0].Err, parsers.ErrUnreadable) || !reflect.DeepEqual(got, want) ||
			!maps.Equal(with.seen, without.seen) || !maps.EqualFunc(with.state, without.state, bytes.Equal) {
			t.Errorf("%.200s: got %+v and the state %q", bad, results, with.state)
		}
	}
}

func TestAnEventOfCountlessValuesIsNotDecoded(t *testing.T) {
	with := func(items int) string {
		return posted(attemptEnd, `"queueId":1,"n":1e999,"more":[`+strings.Repeat(`"x",`, items)+`"x"]`)
	}
	_, results := newReceiver(t).post(with(maxTokens/2), with(maxTokens))
	if results[0].Err != nil || results[1].Err == nil || !strings.Contains(results[1].Err.Error(), "too many values") {
		t.Errorf("got %v and %v", results[0].Err, results[1].Err)
	}
}

func TestOnlyABodyOfEventsIsTaken(t *testing.T) {
	for body, ok := range map[string]bool{
		`{"events":[]}`: true, ``: false, `null`: false, `[]`: false, `{}`: false, `{"events":{}}`: false, `{"events":[{}]} x`: false,
	} {
		if err := NewWebhook(parsers.Options{}).Parse([]byte(body), nil, nil); (err == nil) != ok {
			t.Errorf("%s: got %v", body, err)
		}
	}
}

func FuzzWebhook(f *testing.F) {
	for _, e := range append(sampleEvents(f), failed(`"ip":"192.0.2.7"`)) {
		f.Add(e)
	}
	f.Fuzz(func(t *testing.T, event string) {
		if !json.Valid([]byte(event)) {
			return
		}
		r := newReceiver(t)
		_, results := r.post(event)
		if results[0].Err != nil && len(r.state)+len(r.seen) > 0 {
			t.Fatalf("%v, and yet the state is %q", results[0].Err, r.state)
		}
		if again, _ := r.post(event); len(again) > 0 {
			t.Fatalf("counted twice: %+v", again)
		}
	})
}
