package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// A receiver is the other end of a webhook.
type receiver struct {
	*httptest.Server
	mu     sync.Mutex
	status func(sinks.Event) int // nil takes everything
	taken  []sinks.Event
}

func newReceiver(t testing.TB) *receiver {
	r := new(receiver)
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		var e sinks.Event
		if json.NewDecoder(req.Body).Decode(&e) != nil {
			w.WriteHeader(http.StatusRequestTimeout) // The daemon was killed while sending.
			return
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.status != nil && r.status(e) != http.StatusOK {
			w.WriteHeader(r.status(e))
			return
		}
		r.taken = append(r.taken, e)
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) sink() string {
	return fmt.Sprintf("[[sink]]\nname = 'app'\ntype = 'webhook'\nurl = '%s'\n", r.URL)
}

func (r *receiver) answer(status func(sinks.Event) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

func (r *receiver) events() []sinks.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.taken
}

func down(sinks.Event) int { return http.StatusServiceUnavailable }

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestFollowsLiveAndServesMetrics(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog+archiveSink+"events = ['attempt.failed']\n")
	h.start()
	eventually(t, "a missing log to turn /healthz red", func() bool {
		status, _ := get(t, h.metrics+"/healthz")
		return status == http.StatusServiceUnavailable
	})

	now := time.Now()
	h.append("mail.log", postfixLine(now, "A1", "a@gmail.com", noSuchUser)+postfixLine(now, "A2", "b@example.com", "250 Ok")+
		syslogLine(now, "postfix/smtp", "A3: to=<c@example.com>, mangled"))
	h.settle(2)
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics,
		"# HELP bouncetail_attempts_total Delivery attempts.\n# TYPE bouncetail_attempts_total counter\n",
		`bouncetail_attempts_total{mta="postfix",status="bounced",class="hard",reason="user_unknown",provider="google"} 1`,
		`bouncetail_suppressions{state="suppressed",reason="user_unknown"} 1`,
		fmt.Sprintf("bouncetail_lines_not_understood_total{source=%q} 1", h.path("mail.log")))
	if strings.Contains(metrics, "@") {
		t.Errorf("the metrics hold an address:\n%s", metrics)
	}
	if status, body := get(t, h.metrics+"/healthz"); status != http.StatusOK {
		t.Errorf("/healthz: %d %s", status, body)
	}
	if events := jsonLines[sinks.Event](t, h.read("events.jsonl")); len(events) != 1 || events[0].Type != sinks.AttemptFailed {
		t.Errorf("got %+v, want one failed attempt", events)
	}
	contains(t, h.fail("run"), "another bouncetail is running")
	h.stop()
}

func TestARefusedEventBlocksNothing(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	r.answer(func(e sinks.Event) int {
		if strings.Contains(string(e.Data), "poison") {
			return http.StatusBadRequest
		}
		return http.StatusOK
	})
	h := newHost(t, followMailLog+r.sink())
	for i, name := range []string{"a", "poison", "b"} {
		h.append("mail.log", postfixLine(time.Now(), fmt.Sprint("A", i), name+"@example.com", noSuchUser))
	}
	contains(t, h.fail("run", "--once"), "sink app refused 1 event")
	if got, want := h.status().Sinks[0], (outbox.Status{Name: "app", KeptAside: 1}); got != want || len(r.events()) != 2 {
		t.Errorf("got %+v and %d events, want %+v and 2", got, len(r.events()), want)
	}
}

func TestADeadSinkDelaysNoOtherAndLosesNothing(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	r.answer(down)
	h := newHost(t, followMailLog+r.sink()+archiveSink)
	h.append("mail.log", postfixLine(time.Now(), "A1", "a@example.com", noSuchUser))
	contains(t, h.fail("run", "--once"), "sink app has not taken all its events")
	archived := jsonLines[sinks.Event](t, h.read("events.jsonl"))

	r.answer(nil)
	h.run("run", "--once")
	if got := r.events(); len(got) != 1 || len(archived) != 1 || got[0].ID != archived[0].ID {
		t.Errorf("the receiver has %+v and the file %+v", got, archived)
	}
}

func TestDaemonAndCommandsWaitForEachOther(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.append("mail.log", postfixLine(time.Now(), "A1", "a@example.com", noSuchUser))
	long := h.path(strings.Repeat("long/", 30))
	check(t, os.MkdirAll(long, 0o755))
	check(t, os.Symlink(long, h.path("state")))

	held, err := store.Open(long)
	check(t, err)
	h.launch()
	command := h.command("status", "--state-dir", long)
	check(t, command.Start())
	eventually(t, "the daemon to wait", func() bool { return strings.Contains(h.read("daemon.log"), "waiting for another process") })
	check(t, held.Close())
	check(t, command.Wait())

	h.settle(1)
	contains(t, h.run("status", "--json", "--state-dir", long), `"running":true`)
}

func TestReloadTakesAGoodConfigAndKeepsTheOldOverABadOne(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.append("mail.log", postfixLine(time.Now(), "A1", "before@example.com", noSuchUser))
	h.start()
	h.settle(1)

	h.configure(followMailLog + archiveSink)
	h.reload("msg=reloaded")
	h.configure(followMailLog + "[[sink]]\ntpye = 'file'\n")
	h.reload("not reloaded")
	h.configure(followMailLog)

	h.append("mail.log", postfixLine(time.Now(), "A2", "after@example.com", noSuchUser))
	h.settle(2)
	contains(t, h.read("events.jsonl"), "after@example.com")
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, `reason="user_unknown",provider="other"} 2`)
}
