package main

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

func TestARestartInTheHourThatOccursTwice(t *testing.T) {
	t.Parallel()
	lines, times := endOfSummer(t)
	h := newHost(t, inBerlin)
	for _, line := range lines {
		h.append("mail.log", line)
		h.run("run", "--once")
	}
	h.failedAt(times)
}

// runAt reads the log once, in this process, with a clock that shows the given time.
func (h *host) runAt(t *testing.T, now time.Time) {
	rules, err := daemon.LoadRules("")
	check(t, err)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(now))
		cfg, log := config.Default(), slog.New(slog.DiscardHandler)
		s, err := store.Open(h.path("state"))
		check(t, err)
		defer s.Close()
		source, err := daemon.NewSource(cfg, config.Source{Path: h.path("mail.log")}, true, log)
		check(t, err)
		a, err := agent.New(agent.Options{
			Config: cfg, Store: s, Classifier: rules, Counters: stats.NewCounters(""), Log: log, Sources: []agent.Source{source},
		})
		check(t, err)
		check(t, a.Run(t.Context()))
	})
}

func TestStateWrittenWhileTheClockWasAhead(t *testing.T) {
	t.Parallel()
	now := time.Now()
	ahead, past := now.AddDate(5, 0, 0), now.AddDate(0, 0, -10)
	for name, c := range map[string]struct {
		then, since string
		ok          func(service.Status) bool
	}{
		"a delivery lifts a pause": {
			repeated(3, ahead, "a@example.com", mailboxFull), repeated(1, now, "a@example.com", "250 Ok"),
			func(st service.Status) bool { return st.Paused == 0 },
		},
		"a strike does not look five years old": {
			repeated(1, ahead, "a@example.com", mailboxFull), repeated(2, now, "a@example.com", mailboxFull),
			func(st service.Status) bool { return st.Suppressed == 0 },
		},
		"an alert ends": {
			repeated(3, ahead, "a#@example#.net", blocked), "",
			func(st service.Status) bool { return len(st.Alerts) == 0 },
		},
		"a new block raises an alert": {
			repeated(60, ahead, "a#@example.com", "250 Ok"), repeated(3, now, "a#@example#.net", blocked),
			func(st service.Status) bool { return len(st.Alerts) > 0 },
		},
		"the brake lets go": {
			repeated(25, ahead.Add(-time.Hour), "a#@example.com", "250 Ok") + repeated(25, ahead, "b#@example.com", noSuchUser),
			repeated(25, now.Add(-time.Minute), "c#@example.com", "250 Ok") + repeated(1, now, "gone@example.com", noSuchUser),
			func(st service.Status) bool { return st.Suppressed == 1 },
		},
		"a domain can die": {
			repeated(1, ahead, "a@example.com", "250 Ok"),
			syslogLine(now, "postfix/smtp", "A1: to=<a@example.com>, relay=none, delay=1, delays=0/0/0/1, dsn=5.4.4, status=bounced (Host or domain name not found. Name service error for name=example.com type=A: Host not found)"),
			func(st service.Status) bool { return st.Suppressed == 1 },
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, followMailLog)
			h.append("mail.log", c.then)
			h.runAt(t, ahead)
			h.runAt(t, past) // The clock is right again, and ten days go by.
			h.append("mail.log", c.since)
			h.run("run", "--once")
			if st := h.status(); !c.ok(st) || st.Attempts != strings.Count(c.then+c.since, "\n") {
				t.Errorf("%+v", st)
			}
		})
	}
}

func TestALineDatedWeeksAhead(t *testing.T) {
	t.Parallel()
	now := time.Now()
	h := newHost(t, followMailLog+archiveFailures)
	h.append("mail.log", repeated(3, now.Add(-time.Hour), "a@example.com", mailboxFull)+repeated(1, now.AddDate(0, 0, 60), "a@example.com", blocked))
	h.run("run", "--once")
	contains(t, h.run("suppressions", "list"), "a@example.com")
}
