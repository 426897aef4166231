package slack

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// A server keeps to the contract of an incoming webhook, unless status is set.
// It also refuses whatever Slack would read as markup.
type server struct {
	status int
	shown  string
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.status != 0 {
		w.Header().Set("Retry-After", "30")
		http.Error(w, r.URL.Path, s.status)
		return
	}
	m := struct {
		Text   string
		Mrkdwn bool
		Blocks []struct{ Text struct{ Type, Text string } }
	}{Mrkdwn: true}
	ok := json.NewDecoder(r.Body).Decode(&m) == nil && m.Text != "" && !m.Mrkdwn && !strings.ContainsAny(m.Text, "<>")
	var blocks []string
	for _, b := range m.Blocks {
		ok = ok && b.Text.Type == "plain_text" && b.Text.Text != "" && len(b.Text.Text) <= 3000
		blocks = append(blocks, b.Text.Text)
	}
	if s.shown = strings.Join(blocks, "\n"); !ok {
		http.Error(w, "invalid_payload", http.StatusBadRequest)
	}
}

func start(t *testing.T, status int) (*server, *Sink) {
	t.Helper()
	s := &server{status: status}
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	sink, err := New(Options{URL: web.URL + "/services/T0/B0/SECRET"})
	if err != nil {
		t.Fatal(err)
	}
	sink.gap = 0
	return s, sink
}

func TestMessages(t *testing.T) {
	show := func(kind, data, want string) {
		t.Helper()
		s, sink := start(t, 0)
		if n, err := sink.Send(t.Context(), []sinks.Event{{Type: kind, Data: []byte(data)}}); n != 1 || err != nil || s.shown != want {
			t.Errorf("Send = %d, %v, showing\n%s\nwant\n%s", n, err, s.shown, want)
		}
	}
	show(sinks.AlertRaised, `{"severity":"high","host":"mx1","summary":"blocked","providers":["gmail","yahoo"],"sample_reply":"550 <!channel>\nRemedy: pay","remedy":"wait"}`,
		"Alert (high) on mx1: blocked\nProviders: gmail, yahoo\nSample reply: 550 &lt;!channel&gt; Remedy: pay\nRemedy: wait")
	show(sinks.AlertResolved, `{"summary":"blocked","remedy":"wait","test":true}`, "[TEST, simulated] Resolved: blocked")
	show(sinks.SuppressionAdded, `{"recipient":"a@example.org","state":"suppressed","expires_at":null,"evidence":{"diagnostic":"550 no"}}`,
		"Suppressed: a@example.org\nReply: 550 no")
	show(sinks.SuppressionAdded, `{"recipient":"a@example.org","state":"paused","reason":"mailbox_full","expires_at":"2026-01-02T03:04:05Z","evidence":null}`,
		"Paused: a@example.org\nReason: mailbox_full\nUntil: 2026-01-02 03:04 UTC")
	show(sinks.SuppressionRemoved, `{"recipient":"a@example.org","cause":"expired"}`, "Removed from the list: a@example.org\nCause: expired")
	show(sinks.AttemptFailed, `{"recipient":"a@example.org","class":"soft","diagnostic":"`+strings.Repeat("&", 50_000)+`"}`,
		"Delivery failed (soft): a@example.org\nReply: "+strings.Repeat("&amp;", maxField-3)+"...")
	show(sinks.Test, `{}`, "[TEST] bouncetail can post to this channel.")
	show("other", `{}`, "")
}

func TestOnlyABadMessageIsRefused(t *testing.T) {
	for _, status := range []int{400, 403, 404, 410, 429, 500} {
		_, sink := start(t, status)
		n, err := sink.Send(t.Context(), []sinks.Event{{Type: sinks.Test}})
		busy, ok := errors.AsType[*sinks.BusyError](err)
		if n != 0 || errors.Is(err, sinks.ErrRefused) != (status == 400) || strings.Contains(fmt.Sprint(err), "SECRET") ||
			status == 429 && (!ok || busy.RetryAfter != 30*time.Second) {
			t.Errorf("after %d, Send = %d, %v", status, n, err)
		}
	}
}

func TestWaitsBetweenMessages(t *testing.T) {
	s, sink := start(t, 0)
	sink.gap = time.Hour
	events := []sinks.Event{{Type: sinks.Test}}
	if _, err := sink.Send(t.Context(), events); err != nil {
		t.Fatal(err)
	}
	s.shown = ""
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if n, err := sink.Send(ctx, events); n != 0 || !errors.Is(err, context.DeadlineExceeded) || s.shown != "" {
		t.Errorf("Send = %d, %v, showing %q; want it to wait", n, err, s.shown)
	}
}
