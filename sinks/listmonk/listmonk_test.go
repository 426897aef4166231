package listmonk

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/sinks"
)

const campaign = "2e7e4b51-f31b-418a-a120-e41800cb689f"

// A server keeps to the contract of listmonk's webhook, unless status is set.
type server struct {
	status  int
	bounces []string
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var b map[string]any
	err := json.Unmarshal(body, &b)
	_, badAddress := mail.ParseAddress(fmt.Sprint(b["email"]))
	switch {
	case s.status != 0:
		w.Header().Set("Retry-After", "7")
		http.Error(w, "no, SECRET", s.status)
	case r.URL.Path != "/lists/webhooks/bounce":
		http.NotFound(w, r)
	case r.Header.Get("Authorization") != "token api:SECRET":
		w.WriteHeader(http.StatusForbidden)
	case err != nil || badAddress != nil || b["type"] != "hard" && b["type"] != "soft":
		w.WriteHeader(http.StatusBadRequest)
	case strings.Contains(string(body), `\u0000`): // Accepted, and lost.
	default:
		s.bounces = append(s.bounces, fmt.Sprint(b["email"], " ", b["type"], " ", b["campaign_uuid"]))
	}
}

func (s *server) sink(t *testing.T, path string) *Sink {
	t.Helper()
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	sink, err := New(Options{URL: web.URL + path, User: "api", Token: "SECRET"})
	if err != nil {
		t.Fatal(err)
	}
	return sink
}

func event(kind, recipient, class, campaign string) sinks.Event {
	return sinks.Event{Type: kind, Data: fmt.Appendf(nil,
		`{"recipient":%q,"class":%q,"evidence":{"campaign":%q,"diagnostic":"550 a\u0000b"}}`, recipient, class, campaign)}
}

func TestPostsOnlyHardAndSoftEntries(t *testing.T) {
	events := []sinks.Event{
		event(sinks.SuppressionAdded, "a@example.org", "hard", campaign),
		event(sinks.SuppressionAdded, "b@example.org", "soft", campaign+"x"),
		event(sinks.SuppressionAdded, "c@example.org", "unknown", ""),
		event(sinks.SuppressionAdded, "d@example.org", "block", ""),
		event(sinks.SuppressionRemoved, "e@example.org", "hard", ""),
		event(sinks.AttemptFailed, "f@example.org", "hard", ""),
		{Type: sinks.SuppressionAdded, Data: []byte(`{"recipient":"g@example.org","class":"","evidence":null}`)},
		{Type: sinks.SuppressionAdded, Data: []byte(`{"recipient":"h@example.org","class":"hard","provisional":true}`)},
		{Type: sinks.Test},
	}
	want := []string{"a@example.org hard " + campaign, "b@example.org soft <nil>", "h@example.org soft <nil>", "test@bouncetail.invalid soft <nil>"}
	for _, path := range []string{"/lists", "/lists/", "/lists/webhooks/bounce", "/lists/webhooks/bounce/"} {
		var s server
		sink := s.sink(t, path)
		for rest := events; len(rest) > 0; {
			n, err := sink.Send(t.Context(), rest)
			if err != nil {
				t.Fatal(err)
			}
			rest = rest[n:]
		}
		if !slices.Equal(s.bounces, want) {
			t.Errorf("%s got %q, want %q", path, s.bounces, want)
		}
	}
}

func TestFailures(t *testing.T) {
	fail := func(status int, recipient, want string, refused bool) {
		t.Helper()
		s := server{status: status}
		n, err := s.sink(t, "/lists").Send(t.Context(), []sinks.Event{event(sinks.SuppressionAdded, recipient, "hard", "")})
		_, busy := errors.AsType[*sinks.BusyError](err)
		if text := fmt.Sprint(err); n != 0 || errors.Is(err, sinks.ErrRefused) != refused || busy == refused ||
			!strings.Contains(text, want) || strings.Contains(text, "SECRET") {
			t.Errorf("Send = %d, %v; want %q, refused %v", n, err, want, refused)
		}
	}
	fail(0, "no address", "400", true)
	fail(403, "a@example.org", "webhooks:post_bounce", false)
	fail(404, "a@example.org", "enable bounce webhooks", false)
	fail(429, "a@example.org", "busy", false)
	fail(503, "a@example.org", "enable bounce processing", false)
}

func TestBadOptions(t *testing.T) {
	for _, o := range []Options{{URL: "https://lists.example"}, {User: "api", Token: "SECRET"}, {URL: "https://lists.example", User: "api", Token: "SECRET\n"}} {
		if _, err := New(o); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("New(%+v) = %v", o, err)
		}
	}
}

func TestWhatAnEntryIsPostedAs(t *testing.T) {
	post := func(recipient, fields string, want ...string) {
		t.Helper()
		var s server
		e := sinks.Event{Type: sinks.SuppressionAdded, Data: fmt.Appendf(nil, `{"recipient":%q,%s}`, recipient, fields)}
		_, err := s.sink(t, "/lists").Send(t.Context(), []sinks.Event{e})
		for i := range want {
			want[i] += " <nil>"
		}
		if err != nil || !slices.Equal(s.bounces, want) {
			t.Errorf("%s gave %q, %v; want %q", e.Data, s.bounces, err, want)
		}
	}
	const a, ends = "a@example.org", `,"expires_at":"2030-01-01T00:00:00Z"`
	post("a@xn--bcher-kva.example", `"class":"hard"`, "a@bücher.example hard", "a@xn--bcher-kva.example hard")
	post(a, `"class":"unknown","source":"manual"`, a+" hard")
	post(a, `"class":"soft","source":"manual"`, a+" hard")
	post(a, `"class":"unsubscribe","source":"import"`, a+" hard")
	post(a, `"class":"soft","source":"import"`, a+" soft")
	post(a, `"class":"hard","source":"manual"`+ends, a+" soft")
	post(a, `"class":"unknown","source":"automatic"`)
	post(a, `"class":"hard","replayed":true`, a+" hard")
	post(a, `"class":"soft","replayed":true`+ends)
	post(a, `"class":"hard","provisional":true,"replayed":true`+ends)
}
