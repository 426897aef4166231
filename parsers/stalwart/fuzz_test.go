package stalwart

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/classifier"
)

func TestNoReplyChangesARecipientOrAStatus(t *testing.T) {
	pieces := []string{
		`"`, `", `, `" }`, `"]`, " { ", ", ", `\`, "\n", "\r", "\t", "\x1b[0m", "#011", "\xff", "é", " ", smtpError,
		`to = "v@x.test"`, `to = ["v@x.test"]`, `domain = "y.test"`, "code = 250", "code = 550", `details = "`, `reason = "`,
		"elapsed = 1ms", "total = 1", "queueId = 2", "strict = true", "Permanent Failure: ", "implicit MX",
		"Code: 550, Enhanced code: 5.1.1, Message: ", compose(span, end), compose(span, deliveredA),
	}
	const cause = "Unexpected response for : Code: 421, Enhanced code: 4.3.2, Message: REPLY"
	const multiline = "2026-08-21T10:00:00Z INFO Words (delivery.mail-from-rejected)\n\tqueueId = 1\n\tcausedBy = " + smtpError +
		"\n\t\tdetails = \"Unexpected SMTP Response\"\n\t\tcode = 451\n\t\treason = \"REPLY\"\n\telapsed = 1ms\n"
	try := func(event string) string { return compose(oldSpan, start, begin, connect, event, end) }
	logs := []struct {
		text string
		want classifier.Status
	}{
		{try(`delivered to = "a@x.test", code = 250, details = "REPLY", elapsed = 1ms`), classifier.StatusSent},
		{try(`rcpt-to-rejected to = "a@x.test", code = 450, details = "REPLY", elapsed = 1ms`), classifier.StatusDeferred},
		{try(`dsn-perm-fail to = "a@x.test", code = 550, details = "REPLY", total = 1`), classifier.StatusBounced},
		{try(`message-rejected causedBy = ` + smtpError + ` { details = "x", code = 451, reason = "REPLY" }, elapsed = 1ms`), classifier.StatusDeferred},
		{try(`greeting-failed details = "Temporary Failure for mx: ` + cause + `"`), classifier.StatusDeferred},
		{compose(oldSpan, start, begin, connect) + "\n" + multiline + compose(oldSpan, end), classifier.StatusDeferred},
	}
	escaper := strings.NewReplacer("\r", `\r`, "\n", `\n`, "\t", `\t`, `\`, `\\`)
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		var reply strings.Builder
		for range random.IntN(12) {
			reply.WriteString(pieces[random.IntN(len(pieces))])
		}
		text := lineBreaks.Replace(validText(reply.String()))
		for _, log := range logs {
			got, err := parse(t, strings.Replace(log.text, "REPLY", escaper.Replace(reply.String()), 1))
			if err != nil || len(got) != 1 || got[0].Recipient != "a@x.test" || got[0].Status != log.want || got[0].Diagnostic != text {
				t.Fatalf("%q in\n%s\ngot %+v, %v", reply.String(), log.text, got, err)
			}
		}
	}
}

// FuzzParse also holds each input to what parse checks: a restart changes nothing.
func FuzzParse(f *testing.F) {
	for _, log := range samples(f, "stalwart/*.log") {
		tries := strings.SplitAfter(log, "(delivery.attempt-end)")
		for i := 1; i < len(tries); i++ {
			_, body, _ := strings.Cut(tries[i-1], "\n")
			f.Add(body + tries[i][:min(len(tries[i]), 250)])
		}
	}
	f.Fuzz(func(t *testing.T, log string) {
		attempts, _ := parse(t, log)
		verbatim := !strings.Contains(log, `\`) && utf8.ValidString(log)
		closings := strings.Count(log, "attempt-")
		seen := map[[2]string]int{}
		for _, a := range attempts {
			key := [2]string{a.QueueID, a.Recipient}
			seen[key]++
			switch {
			case a.Recipient == "" || !isNumber(a.QueueID) || a.Time.IsZero() || a.Route == "" || !a.Phase.Valid():
				t.Fatalf("incomplete: %+v", a)
			case len(a.Diagnostic) > maxText || strings.ContainsAny(a.Diagnostic, "\r\n") || !utf8.ValidString(a.Diagnostic):
				t.Fatalf("unclean diagnostic: %+v", a)
			case verbatim && (!strings.Contains(log, a.Recipient) || seen[key] > closings):
				t.Fatalf("invented: %+v", a)
			case verbatim && a.Status == classifier.StatusSent && !strings.Contains(log, ".delivered)") && !strings.Contains(log, ".dsn-success)"),
				verbatim && a.Status == classifier.StatusExpired && !strings.Contains(log, "(delivery.failed)"):
				t.Fatalf("no event gives the status of %+v", a)
			}
		}
	})
}
