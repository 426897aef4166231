package pagerduty

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/sinks"
)

const routingKey = "0123456789abcdef0123456789abcdef"

// A server keeps to the contract of the Events API, unless status is set.
type server struct {
	status    int
	open      map[string]bool
	triggered []string
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var e struct {
		RoutingKey string `json:"routing_key"`
		Action     string `json:"event_action"`
		DedupKey   string `json:"dedup_key"`
		Payload    struct{ Summary, Source, Severity string }
	}
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 512<<10)).Decode(&e)
	switch p := e.Payload; {
	case s.status != 0:
		http.Error(w, "about "+e.RoutingKey, s.status)
	case err != nil || e.RoutingKey != routingKey || e.DedupKey == "" || len(e.DedupKey) > 255:
		w.WriteHeader(http.StatusBadRequest)
	case e.Action == "resolve":
		delete(s.open, e.DedupKey)
		w.WriteHeader(http.StatusAccepted)
	case e.Action != "trigger" || p.Summary == "" || len(p.Summary) > 1024 || p.Source == "" ||
		!slices.Contains([]string{"critical", "error", "warning", "info"}, p.Severity):
		w.WriteHeader(http.StatusBadRequest)
	default:
		s.open[e.DedupKey] = true
		s.triggered = append(s.triggered, p.Severity+" "+p.Summary)
		w.WriteHeader(http.StatusAccepted)
	}
}

func start(t *testing.T, status int) (*server, *Sink) {
	t.Helper()
	s := &server{status: status, open: map[string]bool{}}
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	sink, err := New(Options{URL: web.URL, RoutingKey: routingKey})
	if err != nil {
		t.Fatal(err)
	}
	return s, sink
}

func TestTriggersAndResolves(t *testing.T) {
	s, sink := start(t, 0)
	send := func(kind string, a sinks.Alert, wantOpen int) {
		t.Helper()
		data, _ := json.Marshal(a)
		if n, err := sink.Send(t.Context(), []sinks.Event{{ID: "evt_1", Type: kind, Data: data}}); n != 1 || err != nil || len(s.open) != wantOpen {
			t.Fatalf("Send = %d, %v with %d open, want %d", n, err, len(s.open), wantOpen)
		}
	}
	long := strings.Repeat("é", 300_000)
	send(sinks.Test, sinks.Alert{}, 0)
	send(sinks.SuppressionAdded, sinks.Alert{}, 0)
	send(sinks.AlertRaised, sinks.Alert{Host: "mx1", Key: "k", Severity: "medium", Summary: "blocked"}, 1)
	send(sinks.AlertRaised, sinks.Alert{Host: "mx1", Key: "k", Severity: "critical", Summary: "blocked"}, 1)
	send(sinks.AlertRaised, sinks.Alert{Host: "mx2", Key: "k", Severity: "high", Summary: "blocked", Test: true}, 2)
	send(sinks.AlertResolved, sinks.Alert{Host: "mx1", Key: "k"}, 1)
	want := []string{"info [TEST] bouncetail can reach PagerDuty", "warning blocked", "critical blocked", "error [TEST] blocked"}
	if !slices.Equal(s.triggered, want) {
		t.Errorf("triggered %q, want %q", s.triggered, want)
	}
	send(sinks.AlertRaised, sinks.Alert{Key: long + "1", Summary: long, Sample: long}, 2)
	send(sinks.AlertRaised, sinks.Alert{Key: long + "2"}, 3)
	send(sinks.AlertResolved, sinks.Alert{Key: long + "1"}, 2)
}

func TestFailuresHideTheKey(t *testing.T) {
	for status, refused := range map[int]bool{400: true, 429: false, 500: false} {
		_, sink := start(t, status)
		n, err := sink.Send(t.Context(), []sinks.Event{{Type: sinks.Test}})
		if n != 0 || errors.Is(err, sinks.ErrRefused) != refused || !strings.Contains(fmt.Sprint(err), `"about ***"`) {
			t.Errorf("after %d, Send = %d, %v", status, n, err)
		}
	}
	if _, err := New(Options{URL: "https://events.example", RoutingKey: "SECRET"}); err == nil || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("New with a short key = %v", err)
	}
}
