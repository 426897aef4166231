package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

const blocked = "554 5.7.1 Service unavailable; client host blocked using zen.spamhaus.org"

// repeated returns n attempts with the same reply. A # in the recipient becomes a number.
func repeated(n int, at time.Time, recipient, reply string) string {
	var text strings.Builder
	for i := range n {
		id := fmt.Sprintf("%X%03X", at.UnixNano(), i)
		text.WriteString(postfixLine(at, id, strings.ReplaceAll(recipient, "#", fmt.Sprint(i)), reply))
	}
	return text.String()
}

func TestStampsThatStepBackAndForth(t *testing.T) {
	t.Parallel()
	h, m := newHost(t, followMailLog+archiveFailures), newMailing(allLoggers...)
	var text string
	for _, step := range []time.Duration{0, -time.Minute, 3 * time.Hour, -5 * time.Hour, 30 * time.Hour, -28 * time.Hour} {
		m.clock = m.clock.Add(step)
		text += m.lines(500)
	}
	text += m.rest()
	h.readInParts(text, 8)
	sameOutcome(t, h, onePass(t, text))
	if got := h.status().Attempts; got != m.attempts {
		t.Errorf("%d attempts are counted, want %d", got, m.attempts)
	}
}

// endOfSummer is five attempts, 40 minutes apart, around the hour that Berlin's clocks show twice.
func endOfSummer(t *testing.T) (lines []string, times []time.Time) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	check(t, err)
	for i := range 5 {
		at := time.Date(2025, 10, 25, 23, 30+40*i, 0, 0, time.UTC)
		_, text, _ := strings.Cut(postfixLine(at, fmt.Sprint("A", i), "a@example.com", noSuchUser), " ")
		lines, times = append(lines, at.In(berlin).Format("2006-01-02T15:04:05 ")+text), append(times, at)
	}
	return lines, times
}

const inBerlin = "timezone = 'Europe/Berlin'\n" + followMailLog + archiveSink + "events = ['attempt.failed']\n"

func (h *host) failedAt(want []time.Time) {
	h.t.Helper()
	var got []time.Time
	for _, e := range jsonLines[sinks.Event](h.t, h.archived()) {
		got = append(got, jsonLines[parsers.Attempt](h.t, string(e.Data))[0].Time.UTC())
	}
	if !slices.EqualFunc(got, want, time.Time.Equal) {
		h.t.Errorf("the attempts are dated\n%v, want\n%v", got, want)
	}
}

func TestTheHourThatOccursTwice(t *testing.T) {
	t.Parallel()
	lines, times := endOfSummer(t)
	h := newHost(t, inBerlin)
	h.write("mail.log", strings.Join(lines, ""))
	h.run("run", "--once")
	h.failedAt(times)
}

func TestALineDatedYearsAheadExpiresAndFreezesNothing(t *testing.T) {
	t.Parallel()
	now := time.Now()
	for name, reply := range map[string]string{"delivery": "250 Ok", "strike": mailboxFull, "block": blocked} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHost(t, followMailLog+archiveFailures)
			h.append("mail.log", repeated(3, now.Add(-time.Hour), "paused@example.com", mailboxFull)+
				repeated(2, now.Add(-50*time.Minute), "struck@example.com", mailboxFull)+
				repeated(3, now.Add(-time.Minute), "a#@example#.net", blocked)+
				repeated(3, now.AddDate(5, 0, 0), "ahead@example.com", reply))
			h.run("run", "--once")
			h.append("mail.log", repeated(1, now, "struck@example.com", mailboxFull))
			h.run("run", "--once")
			contains(t, h.run("suppressions", "list"), "paused@example.com", "struck@example.com")
			if st := h.status(); len(st.Alerts) == 0 || strings.Contains(h.archived(), "suppression.removed") {
				t.Errorf("an alert or an entry has ended early: %+v\n%s", st, h.archived())
			}

			h.append("mail.log", repeated(1, now.Add(time.Second), "ahead@example.com", "250 Ok"))
			h.run("run", "--once")
			if list := h.run("suppressions", "list"); strings.Contains(list, "ahead@") {
				t.Errorf("a delivery does not lift the pause:\n%s", list)
			}
		})
	}
}

func TestAnAlertRaisedByALineDatedYearsAheadIsDueToEnd(t *testing.T) {
	t.Parallel()
	h := onePass(t, repeated(3, time.Now().AddDate(5, 0, 0), "a#@example#.net", blocked))
	h.view(func(tx *store.Tx) {
		alert := tx.Alerts.Open()["reputation unknown"]
		if alert == nil || time.Until(alert.Until) > 24*time.Hour {
			t.Errorf("the alert is %+v", alert)
		}
	})
}
