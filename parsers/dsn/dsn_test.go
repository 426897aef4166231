package dsn

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	samples = "../../testdata/dsn/"
	failure = "Final-Recipient: rfc822; ann@example.org\nAction: failed\nStatus: 5.1.1\n"
)

func readFile(t testing.TB, path string) string {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(b)
}

func newClassifier(t *testing.T) *classifier.Classifier {
	t.Helper()
	c, err := classifier.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func parse(t *testing.T, mail string) []parsers.Attempt {
	t.Helper()
	attempts, err := Parse(strings.NewReader(mail))
	if err != nil {
		t.Fatal(err)
	}
	return attempts
}

// compose returns a bounce mail with the given parts.
func compose(notice, report, original string) string {
	return "To: news@example.com\nContent-Type: multipart/report; report-type=delivery-status; boundary=b1\n\n" +
		"--b1\n\n" + notice + "\n--b1\nContent-Type: message/delivery-status\n\n" + report +
		"\n--b1\nContent-Type: message/rfc822\n\n" + original + "\n--b1--\n"
}

// outcomes lists each attempt's recipient and status.
func outcomes(attempts []parsers.Attempt) string {
	var s []string
	for _, a := range attempts {
		s = append(s, a.Recipient+" "+string(a.Status))
	}
	return strings.Join(s, ", ")
}

func TestEveryField(t *testing.T) {
	got := parse(t, readFile(t, samples+"postfix.eml"))[0]
	got.Time = got.Time.UTC()
	want := parsers.Attempt{
		Time: time.Date(2026, 5, 12, 9, 30, 5, 0, time.UTC), MTA: "dsn", QueueID: "4F1A2B3C4D", MessageID: "may@example.com",
		Sender: new("news@example.com"), Recipient: "ann@example.org", OriginalRecipient: "sales@example.com", Recipients: 2,
		Status: classifier.StatusBounced, Route: parsers.Remote, Phase: classifier.PhaseRcpt, Relay: "mx.example.org",
		SMTPCode: 550, EnhancedCode: "5.1.1", Diagnostic: "550 5.1.1 <ann@example.org>: User unknown",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestOnlyARefusedRecipientIsDead(t *testing.T) {
	c := newClassifier(t)
	check := func(file string, i int, phase classifier.Phase, dead bool) {
		t.Helper()
		a := parse(t, readFile(t, samples+file))[i]
		if a.Classify(c); a.Phase != phase || (a.Class == classifier.Hard) != dead {
			t.Errorf("%s: %s is %s at %q, want dead %t at %q", file, a.Recipient, a.Class, a.Phase, dead, phase)
		}
	}
	check("postfix.eml", 0, "rcpt", true)
	check("postfix.eml", 1, "data", false)
	check("exim.eml", 0, "mail", false)
	check("sendmail.eml", 0, "rcpt", true)
	check("sendmail.eml", 1, "data", false)
	check("sendmail.eml", 2, "", false)
}

func TestDamagedMailsReadTheSame(t *testing.T) {
	const boundary = "4F1A2B3C4D.1778578205/out.example.com"
	mail := readFile(t, samples+"postfix.eml")
	want := parse(t, mail)
	same := func(name, damaged string) {
		t.Helper()
		if got := parse(t, damaged); damaged == mail || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	replace := func(from, to string) string { return strings.ReplaceAll(mail, from, to) }
	report := mail[strings.Index(mail, "\nReporting-MTA"):strings.LastIndex(mail, "User unknown\n\n--")] + "User unknown"

	same("CRLF", replace("\n", "\r\n"))
	same("byte-order mark", bom+mail)
	same("From line", fromLine+mail)
	same("indented boundaries", replace("\n--", "\n --"))
	same("wrong boundary", replace(`"`+boundary, `"other`))
	same("no closing boundary", replace("--"+boundary+"--", ""))
	same("malformed header", replace("MIME-Version: 1.0", "not a field"))
	same("no empty line between groups", replace("\n\nFinal-", "\nFinal-"))
	same("no empty line before the report", replace("\n\nReporting-", "\nReporting-"))
	same("unindented continuation", replace(":\n    User unknown\n", ":\nUser unknown\n"))
	same("global", replace("message/delivery-status", "Message/Global-Delivery-Status"))
	same("base64", replace(report, "Content-Transfer-Encoding: base64\n\n"+base64.StdEncoding.EncodeToString([]byte(report))))
	same("quoted-printable", replace(report, "Content-Transfer-Encoding: quoted-printable\n"+strings.ReplaceAll(report, "@", "=\n=40")))
	same("unknown charset", replace("us-ascii", "unknown-8bit"))
	same("huge original", replace("Hello.", strings.Repeat("Hello.\n", maxSize/4)))
}

func TestReports(t *testing.T) {
	check := func(report, want string) {
		t.Helper()
		if got := outcomes(parse(t, compose("", report, ""))); got != want {
			t.Errorf("%q gives %q, want %q", report, got, want)
		}
	}
	const ann = "Final-Recipient: rfc822; ann@example.org\n"
	check(ann+"Action: failed\nStatus: 4.4.7", "ann@example.org expired")
	check(ann+"Action: Delayed\nStatus: 5.1.1", "ann@example.org deferred")
	check(ann+"Status: 5.1.1", "ann@example.org bounced")
	check(ann+"Status: 4.2.2", "ann@example.org deferred")
	check(ann+"Action: delivered\nStatus: 2.0.0", "")
	check(ann+"Action: relayed\n\nAction: failed\nOriginal-Recipient: <bob@example.org>", "bob@example.org bounced")
	check("Action: delayed\n"+ann+"Action: failed\nFinal-Recipient: bob@example.org", "ann@example.org deferred, bob@example.org bounced")
	check("Final-Recipient: rfc822; <@relay.example:ann@example.org>\nAction: failed", "ann@example.org bounced")
	check(`Final-Recipient: utf-8; j\x{F6}rg@example.org`+"\nAction: failed", "jörg@example.org bounced")
}

func TestOnlyTheOuterReportCounts(t *testing.T) {
	inner := strings.ReplaceAll(compose("", failure, ""), "b1", "b2")
	for name, mail := range map[string]string{
		"auto-reply": readFile(t, samples+"autoreply.eml"),
		"quoted":     "Subject: look\n\n" + inner,
		"success":    compose("", "Final-Recipient: bob@example.org\nAction: delivered", inner),
		"run-on":     strings.Replace(compose("", "Action: delivered\n", inner), "--b1\nContent-Type: message/rfc822", " --b1\nContent-Type: message/rfc822", 1),
		"complaint":  strings.Replace(compose("", failure, inner), "message/delivery-status", "message/feedback-report", 1),
	} {
		if got := parse(t, mail); got != nil {
			t.Errorf("%s gives %s", name, outcomes(got))
		}
	}
}

func TestNoticeStandsInForADiagnostic(t *testing.T) {
	check := func(notice, field, want string) {
		t.Helper()
		if got := parse(t, compose(notice, failure+field, ""))[0].Diagnostic; got != want {
			t.Errorf("%q gives %q, want %q", notice, got, want)
		}
	}
	check("ann@example.org: 552 Full\nbob@example.org: 550 Unknown", "", "552 Full")
	check("<ann@example.org>\n  (reason: 552 Full)", "Diagnostic-Code: smtp; 552", "552 Full")
	check("ann@example.org: 552 Full", "Diagnostic-Code: smtp; 550 Blocked", "550 Blocked")
	check("ann@example.org\nbob@example.org\n  550 Unknown", "", "")
	check("ann@example.org: 550 bob@example.org is unknown", "", "")
	check("joann@example.org: 550 Unknown", "", "")
	check("Received: by example.com\n\nann@example.org: 550 Unknown", "", "")
}

func TestSender(t *testing.T) {
	check := func(mail string, want *string) {
		t.Helper()
		if got := parse(t, mail)[0].Sender; !reflect.DeepEqual(got, want) {
			t.Errorf("wrong sender of %q", mail)
		}
	}
	check(compose("", failure, "Return-Path: <Shop@example.com>"), new("Shop@example.com"))
	check(compose("", failure, "Return-Path: <>"), new(""))
	check(compose("", "X-Postfix-Sender: rfc822; shop@example.com\n\n"+failure, ""), new("shop@example.com"))
	check("Return-Path: <>\n"+compose("", failure, ""), new("news@example.com"))
	check("Return-Path: <>\nX-"+compose("", failure, ""), nil)
}

func TestLimits(t *testing.T) {
	check := func(mail string, want error) {
		t.Helper()
		r := strings.NewReader(mail)
		got, err := Parse(r)
		if !errors.Is(err, want) || (err == nil) != (got != nil) || len(mail)-r.Len() > maxSize {
			t.Errorf("%d attempts and error %v, want %v", len(got), err, want)
		}
	}
	nested := func(depth int) string {
		mail := compose("", failure, "")
		for i := range depth - 1 {
			mail = fmt.Sprintf("Content-Type: multipart/mixed; boundary=n%d\n\n--n%[1]d\n%s\n--n%[1]d--\n", i, mail)
		}
		return mail
	}
	check(nested(maxDepth), nil)
	check(nested(maxDepth+1), errDepth)
	check(compose(strings.Repeat("--b1\n", maxParts-2), failure, ""), nil)
	check(compose(strings.Repeat("--b1\n", maxParts-1), failure, ""), errParts)
	check(compose("", strings.Repeat(failure, maxRecipients), ""), nil)
	check(compose("", strings.Repeat(failure, maxRecipients+1), ""), errRecipients)
	check(compose(strings.Repeat("x", maxSize), failure, ""), errSize)
	check(compose("", failure+strings.Repeat(" ", maxSize), ""), errSize)
	check(compose("", "Final-Recipient: x400; /G=Ann/\nAction: failed", ""), errNoAddress)
}
