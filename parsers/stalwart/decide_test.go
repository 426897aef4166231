package stalwart

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
)

const (
	span     = `queueId = 1, queueName = "remote", from = "s@example.org", to = ["a@x.test", "b@x.test"], size = 9, total = 2`
	oldSpan  = `queueId = 1, from = <>, to = ["a@x.test"], size = 9, total = 1`
	bareSpan = `queueId = 1, from = <>, size = 9, count = 2`

	start      = "attempt-start"
	begin      = `domain-delivery-start domain = "x.test"`
	connect    = `connect domain = "x.test", hostname = "mx", localIp = 192.0.2.25, remoteIp = 198.51.100.1, remotePort = 25, elapsed = 1ms`
	deliveredA = `delivered hostname = "mx", to = "A@x.test", code = 250, details = "Ok", elapsed = 1ms`
	refusedA   = `rcpt-to-rejected hostname = "mx", to = "a@x.test", code = 550, details = "No such user", elapsed = 1ms`
	deferredA  = `rcpt-to-rejected hostname = "mx", to = "a@x.test", code = 450, details = "Later", elapsed = 1ms`
	end        = "attempt-end elapsed = 1ms"

	smtpError = "SMTP error occurred (smtp.error)"
)

// compose writes events, each a name and its own keys, as lines of a log.
func compose(span string, events ...string) string {
	var lines []string
	for _, e := range events {
		name, keys, _ := strings.Cut(e, " ")
		if !strings.Contains(name, ".") {
			name = "delivery." + name
		}
		lines = append(lines, strings.TrimSuffix("2026-08-21T10:00:00Z INFO Words ("+name+") "+span+", "+keys, ", "))
	}
	return strings.Join(lines, "\n")
}

func TestTries(t *testing.T) {
	c := newClassifier(t)
	f := func(name, want, span string, events ...string) {
		t.Helper()
		attempts, err := parse(t, compose(span, events...))
		var rows []string
		for _, a := range attempts {
			row := fmt.Sprint(a.Recipient[:1], " ", a.Status, " ", a.Route, " ", a.Phase, " ", a.SMTPCode, " ", a.EnhancedCode)
			if a.Classify(c); a.Class == classifier.Hard {
				row += " dead"
			}
			rows = append(rows, strings.Join(strings.Fields(row), " "))
		}
		if got := strings.Join(rows, "; "); err != nil || got != want {
			t.Errorf("%s: got %q, %v, want %q", name, got, err, want)
		}
	}
	notice := func(to, details string) string {
		return `dsn-perm-fail to = "` + to + `@x.test", hostname = "mx", details = "` + details + `", total = 0`
	}

	f("a crash", "a bounced remote rcpt 550 dead; a sent remote data 250", span, start, begin, connect, refusedA, start, begin, connect, deliveredA, end)
	f("a crash before any result", "", span, start, begin, start, end)
	f("reading starts mid-try", "a bounced remote rcpt 550 dead", span, refusedA, end)
	f("and no line names the domain", "a deferred remote data 451", oldSpan, `message-rejected hostname = "mx", code = 451, details = "Later"`, end)
	f("a start out of order", "a deferred local local 0", oldSpan, begin, start, end)
	f("an old notice", "", span, start, notice("a", "Rate limited"), end)
	f("unknown keys", "a sent remote data 250", oldSpan, begin, `delivered odd = [1, 2], to = "a@x.test", new = "x", code = 250, details = "Ok", more = 1.5`, end)
	f("LMTP", "a bounced local rcpt 550 dead", oldSpan, begin, strings.Replace(connect, "= 25,", "= 24,", 1), refusedA, end)
	f("a filter", "a sent handoff data 250", oldSpan, begin, `connect hostname = "mx", remoteIp = ::1, remotePort = 10024`, deliveredA, end)

	const noUser = `message-rejected hostname = "mx", code = 550, details = "No such user", elapsed = 1ms`
	const noUserCause = "Unexpected response for DATA: Code: 550, Enhanced code: 5.1.1, Message: No such user"
	f("data refused for two", "a bounced remote data 550; b bounced remote data 550", span, begin, connect, noUser, end)
	f("data refused for the one accepted", "a bounced remote data 550 5.1.1; b bounced remote data 550 5.1.1 dead", span,
		begin, connect, deferredA, noUser, notice("a", noUserCause), notice("b", noUserCause), end)
	f("data deferred after a refusal", "a bounced remote rcpt 550 dead; b deferred remote data 451", span,
		begin, connect, refusedA, `message-rejected hostname = "mx", code = 451, details = "Later"`, end)
	f("a delay notice has the enhanced code", "a deferred remote rcpt 450 4.2.0", span, begin, connect, deferredA,
		`dsn-temp-fail to = "a@x.test", details = "Unexpected response for RCPT TO:<a@x.test>: Code: 450, Enhanced code: 4.2.0, Message: Later", total = 1`, end)

	const noTLS = `start-tls-unavailable domain = "x.test", hostname = "mx", code = 502, details = "No", elapsed = 0ms`
	f("TLS is required", "a deferred remote starttls 502", oldSpan, begin, connect, noTLS, end)
	f("TLS is optional", "a sent remote data 250", span, begin, connect, noTLS, deliveredA, end)
	f("strict MTA-STS", "a deferred remote starttls 0", oldSpan, begin, `mta-sts.not-authorized hostname = "mx", details = ["a", "b"], strict = true`, end)
	f("strict and satisfied", "a deferred local local 0", oldSpan, begin, `mta-sts.authorized hostname = "mx", strict = true`, end)
	f("DANE", "a deferred remote starttls 0", oldSpan, begin, connect, `dane.authentication-failure hostname = "mx"`, end)
	f("implicit TLS", "a deferred remote greeting 421", oldSpan, begin, connect,
		`greeting-failed hostname = "mx", details = `+smtpError+` { details = Unexpected SMTP Response, code = 421, reason = "Busy" }`, end)
	f("a certificate that quotes a reply", "a deferred remote greeting 0", oldSpan, begin, connect,
		`greeting-failed details = "Temporary Failure: TLS error: Code: 550, Enhanced code: 5.1.1, Message: x"`, end)
	f("a throttled address", "a deferred local local 0", oldSpan, begin, `rate-limit-exceeded id = "x", remoteIp = 198.51.100.1`, end)
	f("a throttled message", "", oldSpan, start, `rate-limit-exceeded id = "x", nextRetry = 2026-08-21T10:00:00Z`, end)

	const implicit = `mx-lookup-failed domain = "x.test", details = No MX records were found, attempting implicit MX., elapsed = 0ms`
	const notFound = `dsn-perm-fail to = "a@x.test", details = ` + smtpError + ` { details = Connection Error, reason = "record not found for MX" }, total = 0`
	noAddress := func(host string) string {
		return `ip-lookup-failed domain = "x.test", hostname = "` + host + `", details = "Permanent Failure: Connection to '` + host + `' failed: record not found for MX"`
	}
	f("no records at all", "a bounced remote dns 0 dead", oldSpan, begin, implicit, noAddress("x.test"), notFound, end)
	f("and no notice", "a bounced remote dns 0 dead", oldSpan, begin, implicit, noAddress("x.test"), end)
	f("an MX with no address", "a bounced remote dns 0", oldSpan, begin, noAddress("x.test"), notFound, end)
	f("a null MX and no notice", "a bounced remote dns 0 dead", oldSpan, begin, `null-mx domain = "x.test", elapsed = 1ms`, end)

	const expiry = `failed queueId = 1, queueName = "remote", to = "a@x.test", reason = "Message expired", details = 2026-08-21T10:00:00Z`
	f("expiry at the greeting", "a expired remote greeting 421", span, expiry, notice("a", "Unexpected response for : Code: 421, Enhanced code: 0.0.0, Message: Busy"), end)
	f("local expiry", "a expired local local 0", span, expiry, `dsn-perm-fail to = "a@x.test", hostname = "localhost", details = "Queue error: x"`, end)

	f("0.9.0", "a bounced remote rcpt 550 5.1.1 dead", bareSpan, start, `dsn-success to = "b@x.test", hostname = "mx", details = "Code: 250, Enhanced code: 2.1.5, Message: Ok"`,
		begin, connect, `rcpt-to-rejected hostname = "mx", to = "a@x.test", reason = "Code: 550, Enhanced code: 5.1.1, Message: No such user", elapsed = 1ms`, end)
}

func TestWhatAnAttemptSays(t *testing.T) {
	got, err := parse(t, compose(`queueId = 18446744073709551615, from = "s@example.org", to = [""a b"@x.test"], size = 9`, begin, connect,
		`rcpt-to-rejected hostname = "mx", to = ""a b"@x.test", code = 550, details = "one\r\ntwo\n"3"\t\\n", elapsed = 1ms`, end))
	if err != nil || len(got) != 1 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if a := got[0]; a.QueueID != "18446744073709551615" || *a.Sender != "s@example.org" || a.Recipient != `"a b"@x.test` || a.Time.Hour() != 10 ||
		a.Diagnostic != "one two \"3\"\t\\n" || a.Relay != "mx" || a.RelayIP != "198.51.100.1" || a.SendingIP != "192.0.2.25" {
		t.Errorf("got %+v", a)
	}
}
