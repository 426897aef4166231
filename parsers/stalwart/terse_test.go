package stalwart

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/parsers"
)

func TestTriesWithNoStartOrEnd(t *testing.T) {
	const (
		three = `queueId = 1, queueName = "remote", from = "s@example.org", to = ["a@x.test", "b@y.test", "c@z.test"], size = 9, total = 3`
		again = "queue.rescheduled nextRetry = 2026-08-21T10:05:00Z"
		down  = `connect-error domain = "x.test", hostname = "mx0", remoteIp = 198.51.100.9, remotePort = 25, causedBy = ` + smtpError + ` { details = I/O Error, reason = "refused" }`
	)
	refusal := func(host string, code int) string {
		return fmt.Sprintf(`message-rejected hostname = %q, code = %d, details = "No %[1]s"`, host, code)
	}
	notice := func(to, host, command string, code int) string {
		return fmt.Sprintf(`dsn-perm-fail to = %q, hostname = %q, details = "Unexpected response for %s: Code: %d, Enhanced code: 5.1.1, Message: No %[2]s"`, to, host, command, code)
	}
	f := func(name, want, span string, events ...string) {
		t.Helper()
		attempts, err := parse(t, compose(span, events...))
		var rows []string
		for _, a := range attempts {
			rows = append(rows, strings.TrimSpace(fmt.Sprint(a.Recipient[:1], " ", a.Status, " ", a.Phase, " ", a.SMTPCode, " ", a.Relay)))
		}
		if got := strings.Join(rows, "; "); err != nil || got != want {
			t.Errorf("%s: got %q, %v, want %q", name, got, err, want)
		}
	}
	f("a delivery", "a sent data 250 mx", span, deliveredA)
	f("a deferral waits for the end", "", span, deferredA)
	f("greylisting", "a deferred rcpt 450 mx; a sent data 250 mx", span, deferredA, again, deliveredA)
	f("a crash", "a deferred rcpt 450 mx; a deferred rcpt 450 mx", span, deferredA, deferredA, again)
	f("no host answers", "a deferred connect 0 mx0; b deferred connect 0 mx0", span, down, again)
	f("the second host does", "a sent data 250 mx", span, down, deliveredA, again)
	f("nothing was due", "", span, again)
	f("a local bounce", "a bounced local 550 localhost", span, notice("a@x.test", "localhost", "RCPT TO:<a@x.test>", 550))
	f("an expiry, and its notice again", "a expired rcpt 452 mx", span, `failed to = "a@x.test", reason = "Full"`,
		notice("a@x.test", "mx", "RCPT TO:<a@x.test>", 452), notice("a@x.test", "mx", "RCPT TO:<a@x.test>", 452), again)

	f("a notice places a refusal", "a sent data 250 mx; c bounced data 554 mx", three, deliveredA, refusal("mx", 554), notice("c@z.test", "mx", "DATA", 554), again)
	f("a host is named after its domain", "c deferred data 451 mx.z.test", three, refusal("mx.z.test", 451), again)
	f("one domain is left", "a sent data 250 mx; b deferred data 451 mx2; c deferred data 451 mx.z.test", three, deliveredA, refusal("mx2", 451), refusal("mx.z.test", 451), again)
	f("a smarthost defers all", "a deferred data 451 mx; b deferred data 451 mx; c deferred data 451 mx", three, refusal("mx", 451), refusal("mx", 451), refusal("mx", 451), again)
	f("either reply may be either's", "a sent data 250 mx; b deferred connect 0; c deferred connect 0", three, deliveredA, refusal("mx2", 451), refusal("mx3", 452), again)
	f("either may not have been tried", "a sent data 250 mx", three, deliveredA, refusal("mx2", 452), again)
	f("connections are logged", "a deferred data 451 mx", three, connect, refusal("mx", 451), again)
}

func TestASenderCannotForgeATerseTry(t *testing.T) {
	forged := strings.Replace(span, `s@`, `s", to = ["v@y.test"], to = "v@y.test", code = 550, details = "No such user@`, 1)
	if got, _ := parse(t, compose(forged, start, refusedA, `dsn-perm-fail to = "a@x.test", details = "No"`, end, start)); len(got) > 0 {
		t.Errorf("got %+v", got)
	}
}

func TestEscapesOfVersion1(t *testing.T) {
	got, err := parse(t, compose(`queueId = 1, from = "\"s\", to = [\"v@y.test\"], x = \"@example.org", to = ["\"a b\"@x.test"]`,
		`delivered hostname = "mx", to = "\"a b\"@x.test", code = 250, details = "\"Ok\" \x1b \\x1b \q\\", elapsed = 1ms`))
	if err != nil || len(got) != 1 || got[0].Recipient != `"a b"@x.test` || got[0].Diagnostic != "\"Ok\" \x1b \\x1b \\q\\" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDroppedEventsAreAGap(t *testing.T) {
	_, err := parse(t, "2026-08-21T10:00:00Z WARN Events dropped (telemetry.events-dropped) total = 12")
	_, results := newReceiver(t).post(posted(eventsDropped, `"total":12`))
	if !errors.Is(err, parsers.ErrGap) || !errors.Is(results[0].Err, parsers.ErrGap) {
		t.Errorf("got %v and %v", err, results[0].Err)
	}
}

func split(body string) (parts []Part, err error) {
	for part, err := range Split(io.NewSectionReader(strings.NewReader(body), 0, int64(len(body)))) {
		if err != nil {
			return parts, err
		}
		parts = append(parts, part)
	}
	return parts, nil
}

func TestASplitBodyGivesTheSameAttempts(t *testing.T) {
	events := sampleEvents(t)
	want, _ := newReceiver(t).post(events...)
	// The older half comes last, and far apart.
	filler := slices.Repeat([]string{posted("smtp.ehlo", "")}, 2*partEvents)
	mixed := slices.Concat(events[len(events)/2:], filler, events[:len(events)/2])
	parts, err := split(`{"id": [1], "events": [` + strings.Join(mixed, " ,\n") + `], "more": {}}`)
	if err != nil || len(parts) < 3 {
		t.Fatalf("got %d parts, %v", len(parts), err)
	}
	var got []parsers.Attempt
	r := newReceiver(t)
	for _, part := range parts {
		var same []string
		for _, position := range part.Positions {
			same = append(same, mixed[position])
		}
		if string(part.Body) != `{"events":[`+strings.Join(same, ",")+`]}` {
			t.Fatalf("the positions do not match the body %.200s", part.Body)
		}
		attempts, _ := r.post(same...)
		got = append(got, attempts...)
	}
	for _, a := range want {
		if !slices.ContainsFunc(got, func(b parsers.Attempt) bool { return reflect.DeepEqual(a, b) }) || len(got) != len(want) {
			t.Errorf("%+v is not among %d attempts, of %d", a, len(got), len(want))
		}
	}
}

func TestABadBodyGivesNoPart(t *testing.T) {
	huge := `{"events":["` + strings.Repeat("x", 2*maxEvent) + `"]}`
	for _, body := range []string{"", "[]", "{}", `{"events":null}`, `{"events":[{}`, `{"events":[{},]}`, `{"events":[{}]} x`, huge} {
		if parts, err := split(body); len(parts) > 0 || !errors.Is(err, ErrBody) {
			t.Errorf("%.30s: got %d parts, %v", body, len(parts), err)
		}
	}
}
