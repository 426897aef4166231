package webhook

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

const secret = "whsec_Ym91bmNldGFpbC1leGFtcGxlLXNpZ25pbmcta2V5ISE="

var events = []sinks.Event{
	{ID: "evt_1", Type: sinks.SuppressionAdded, Data: json.RawMessage(`{"n":1}`)},
	{ID: "evt_2", Type: sinks.SuppressionAdded, Data: json.RawMessage(`{"n":2}`)},
	{ID: "evt_3", Type: sinks.SuppressionAdded, Data: json.RawMessage(`{"n":3}`)},
}

// sinkTo returns a Sink that posts to handler and never stops early.
func sinkTo(t *testing.T, o Options, handler http.HandlerFunc) *Sink {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	o.URL = server.URL
	s, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	s.turn = time.Hour
	return s
}

func TestSignatureVector(t *testing.T) {
	keys, err := parseSecrets([]string{secret, secret + "\n"})
	if err != nil {
		t.Fatal(err)
	}
	const want = "v1,/Iz2JiryH5xCJf9ZCQ1xljng+9JtYW+7x6vZ3YxsuuM="
	if got := sign(keys, "evt_1", "1700000000", []byte(`{"type":"suppression.added"}`)); got != want+" "+want {
		t.Errorf("got %s, want %s twice", got, want)
	}
}

func TestSendsInOrderOverOneConnection(t *testing.T) {
	keys := [][]byte{[]byte("bouncetail-example-signing-key!!")}
	var ids, peers []string
	o := Options{Secrets: []string{secret}, Headers: map[string]string{"x-team": "mail", "host": "app.example"}}
	s := sinkTo(t, o, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var e sinks.Event
		if err := json.Unmarshal(body, &e); err != nil {
			t.Error(err)
		}
		for name, want := range map[string]string{
			"content-type":      "application/json",
			"x-team":            "mail",
			"webhook-id":        e.ID,
			"webhook-signature": sign(keys, e.ID, r.Header.Get("webhook-timestamp"), body),
		} {
			if got := r.Header.Get(name); got != want {
				t.Errorf("%s = %q, want %q", name, got, want)
			}
		}
		if r.Host != "app.example" {
			t.Errorf("Host = %q", r.Host)
		}
		ids, peers = append(ids, e.ID), append(peers, r.RemoteAddr)
		_, _ = io.WriteString(w, "thanks")
	})
	if n, err := s.Send(t.Context(), events); n != 3 || err != nil {
		t.Fatalf("Send = %d, %v", n, err)
	}
	if !slices.Equal(ids, []string{"evt_1", "evt_2", "evt_3"}) || len(slices.Compact(peers)) != 1 {
		t.Errorf("got %v from %v", ids, peers)
	}
}

func TestStopsAtTheFirstFailure(t *testing.T) {
	s := sinkTo(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		if r.Header[signatureHeader] != nil {
			t.Error("signed without a secret")
		}
		if r.Header.Get(idHeader) == "evt_2" {
			w.WriteHeader(http.StatusUnprocessableEntity)
		}
	})
	if n, err := s.Send(t.Context(), events); n != 1 || !errors.Is(err, sinks.ErrRefused) {
		t.Errorf("Send = %d, %v; want 1 and a refusal", n, err)
	}
}

func TestReturnsWhenItsTurnIsOver(t *testing.T) {
	s := sinkTo(t, Options{}, func(http.ResponseWriter, *http.Request) {})
	s.turn = 0
	if n, err := s.Send(t.Context(), events); n != 1 || err != nil {
		t.Errorf("Send = %d, %v; want 1, nil", n, err)
	}
}

func TestBadOptions(t *testing.T) {
	refuse := func(o Options, want string) {
		t.Helper()
		_, err := New(o)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("New(%+v) = %v, want %q and no secret", o, err, want)
		}
	}
	const url = "https://app.example/SECRET"
	refuse(Options{}, "https://")
	refuse(Options{URL: "app.example/SECRET"}, "https://")
	refuse(Options{URL: "ftp://app.example/SECRET"}, "https://")
	refuse(Options{URL: "https://user:SECRET/@app.example"}, "percent-encoded")
	refuse(Options{URL: "https://app.example:70000/SECRET"}, "port")
	refuse(Options{URL: url, Timeout: -1}, "timeout")
	refuse(Options{URL: url, Secrets: []string{"SECRETAA"}}, "openssl rand")
	refuse(Options{URL: url, Secrets: []string{"whsec_"}}, "openssl rand")
	refuse(Options{URL: url, Secrets: []string{secret, "whsec_SECRET!"}}, "secret 2 of 2")
	refuse(Options{URL: url, Headers: map[string]string{"X-Key: SECRET": ""}}, "header name")
	refuse(Options{URL: url, Headers: map[string]string{"X-Key": "SECRET\n"}}, "line break")
	refuse(Options{URL: url, Headers: map[string]string{"webhook-id": "SECRET"}}, "remove it")
	refuse(Options{URL: url, Headers: map[string]string{"content-length": "1"}}, "remove it")
}

func TestSecretsAsPeopleWriteThem(t *testing.T) {
	read := func(text string, keys int, weak bool) {
		t.Helper()
		s, err := New(Options{URL: "https://app.example", Secrets: SplitSecrets(text)})
		if err != nil || len(s.keys) != keys || s.HasWeakSecret() != weak {
			t.Errorf("%q gave %+v, %v", text, s, err)
		}
	}
	wrapped := "whsec_" + strings.Repeat("A", 64) + "\r\n" + strings.Repeat("A", 22) + "==\n"
	read(wrapped, 1, false)
	read(wrapped+secret, 2, false)
	read(secret+" whsec_QQ==", 2, true)
	read("", 0, false)
}

func TestRequestsRunInParallel(t *testing.T) {
	const concurrency = 4
	var arrived sync.WaitGroup
	arrived.Add(concurrency)
	s := sinkTo(t, Options{Concurrency: concurrency}, func(http.ResponseWriter, *http.Request) {
		arrived.Done()
		arrived.Wait()
	})
	if n, err := s.Send(t.Context(), eventsFor(concurrency, concurrency)); n != concurrency || err != nil {
		t.Errorf("Send = %d, %v", n, err)
	}
}

// eventsFor returns events whose IDs count up from 0, for some recipients in turn.
func eventsFor(recipients, n int) []sinks.Event {
	var all []sinks.Event
	for i := range n {
		all = append(all, sinks.Event{ID: strconv.Itoa(i), Data: fmt.Appendf(nil, `{"recipient":"%d@example.com"}`, i%recipients)})
	}
	return all
}

func TestParallelRequestsKeepEachRecipientsOrderAndRepeatNothing(t *testing.T) {
	const recipients, total = 5, 300
	var mu sync.Mutex
	tried := map[int]bool{}
	answered := map[int][]int{}
	s := sinkTo(t, Options{Concurrency: 8}, func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.Atoi(r.Header.Get(idHeader))
		mu.Lock()
		defer mu.Unlock()
		if id%7 == 0 && !tried[id] {
			tried[id] = true
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		answered[id%recipients] = append(answered[id%recipients], id)
		if id%11 == 0 {
			w.WriteHeader(http.StatusUnprocessableEntity)
		}
	})
	refused := 0
	for rest := eventsFor(recipients, total); len(rest) > 0; {
		n, err := s.Send(t.Context(), rest)
		if errors.Is(err, sinks.ErrRefused) {
			refused++
			n++
		}
		rest = rest[n:]
	}
	for _, ids := range answered {
		if len(ids) != total/recipients || !slices.IsSorted(ids) {
			t.Errorf("one recipient got %v", ids)
		}
	}
	if refused != total/11+1 {
		t.Errorf("%d events were refused", refused)
	}
}
