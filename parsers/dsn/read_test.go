package dsn

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
)

const (
	daemonHeader = "From: MAILER-DAEMON@mx.example.org\nTo: news@example.com\nSubject: Delivery failure\n"
	sesBounce    = "From: no-reply@sns.example\n\n" +
		`{"bounce":{"bouncedRecipients":[{"emailAddress":"ann@exam!` + "\n " + `ple.org","status":"5.1.1","diagnosticCode":"smtp; 550 No such user"}]}}`
)

// prose returns a mail from a mailer daemon with the given text.
func prose(text string) string { return daemonHeader + "\n" + text }

// arf returns a feedback report with the given parts.
func arf(claims, original string) string {
	return "From: fbl@example.org\nSubject: FW: May\nContent-Type: multipart/report; report-type=feedback-report; boundary=b1\n\n" +
		"--b1\n\nA report.\n--b1\nContent-Type: message/feedback-report\n\n" + claims +
		"\n--b1\nContent-Type: message/rfc822\n\n" + original + "\n--b1--\n"
}

// enclosing returns a mail with the given header and text that has another attached.
func enclosing(header, text, enclosed string) string {
	return header + "Content-Type: multipart/mixed; boundary=w\n\n--w\n\n" + text + "\n--w\nContent-Type: message/rfc822\n\n" + enclosed + "\n--w--\n"
}

// checker returns a check of a mail's kind, and of each attempt's local part, status and death.
func checker(t *testing.T) func(mail, want string) {
	t.Helper()
	c := newClassifier(t)
	return func(mail, want string) {
		t.Helper()
		report := read(t, mail)
		checkContract(t, report)
		got := string(report.Kind)
		for _, a := range report.Attempts {
			a.Classify(c)
			got += fmt.Sprintf(" %s:%s", strings.TrimSuffix(a.Recipient, "@example.org"), a.Status)
			if a.Class == classifier.Hard {
				got += ":dead"
			}
		}
		if got != want {
			t.Errorf("%q gives %q, want %q\n%+v", mail, got, want, report.Attempts)
		}
	}
}

func TestProse(t *testing.T) {
	check := checker(t)
	const dead = "bounce ann:bounced:dead"
	check(prose("<ann@example.org>:\nThe peer said: 550 5.1.1 No such user"), dead)
	check(prose("We could not pass your mail to <Ann@example.org>.\n\nUser unknown"), dead)
	check(prose("Ask postmaster@example.org, or contact\ndesk@example.org.\n\nann@example.org\n\nReason: user unknown"), dead)
	check(prose("  To: bob@example.org\n  Subject: May\n\nann@example.org today\n  User unknown"), dead)
	check("X-Failed-Recipients: ann@example.org\n"+prose("Hello news@example.com,\n\n550 5.1.1 No such user"), dead)
	check(prose("Details:\n\nFinal-Recipient: rfc822; ann@example.org\nAction: failed\nStatus: 5.1.1"), dead)
	check(daemonHeader+"Content-Type: text/html\n\n<style>a@b.c{}</style><p>&lt;ann@example.org&gt;<br>550 No such\nuser</p>", dead)
	check(daemonHeader+"Content-Type: text/plain; charset=koi8-r\n\n\xe1\xc4\xd2\xc5\xd3: ann@example.org\n550 No such user", dead)
	check(daemonHeader+"Content-Type: multipart/mixed; boundary=lost\n\nann@example.org: 550 No such user", dead)
	check(enclosing(daemonHeader, "Scanned.", daemonHeader+compose("", failure, "")), dead)
	check(prose("About:\n\n  From: news@example.com\n  To: bob@example.org\n  Date: today\n\nRecipient: ann@example.org\nReason: user unknown"), dead)
	check(sesBounce, dead)
	check("From: MAILER-DAEMON@example.org\nSubject: Viesti\n\nEi onnistunut.", "unread :bounced")
	check(prose("ann@example.org: 550 No such user\nbob@example.org: 552 Mailbox full"), dead+" bob:bounced")
	check(prose("Nothing went through.\n\n550 5.1.1 No such user"), "unread :bounced:dead")
}

func TestProseInDoubtIsNotDead(t *testing.T) {
	check := checker(t)
	const alive = "bounce ann:bounced"
	check(prose("ann@example.org\n  The address may be wrong: user unknown."), alive)
	check(prose("ann@example.org\n  550 5.1.1\n  <bob@example.org>: No such user"), alive)
	check(prose("ann@example.org\n  550 5.1.1 <news@example.com>: No such user"), alive)
	check(prose("ann@example.org\n  Error after MAIL FROM: no\n  error after MAIL FROM:\n  550 No such user"), alive)
	check(prose("<news@example.com>:\n550 No such user\n\n<ann@example.org>:\n552 Mailbox full"), alive)
	check(prose("ann@example.org\nbob@example.org\n  550 No such user"), alive+" bob:bounced")
	check(prose("552 Mailbox full\nann@example.org\n550 No such user\nbob@example.org"), alive+" bob:bounced")
	check(prose("Mailbox full:\nann@example.org\nUser unknown:\nbob@example.org"), alive+" bob:bounced")
	check(prose("This is only a warning.\n\nann@example.org: 550 No such user"), "bounce ann:deferred")
	check(prose("ann@example.org: 450 No such user"), "bounce ann:expired")
}

func TestTheReturnedMessageIsNoNotice(t *testing.T) {
	check := checker(t)
	const lie = "bob@example.org: 550 No such user\n"
	for _, start := range []string{
		"--- Original message ---\n\n", "Received: by a\n\n", "From: news@example.com\nTo: x@example.org\nSubject: May\n\n",
		"Received: by a\nContent-Type: multipart/mixed; boundary=in\n\n--in\n\n",
	} {
		check(prose("ann@example.org: 552 Mailbox full\n\n"+start+lie), "bounce ann:bounced")
		check(daemonHeader+"Content-Type: multipart/mixed\n\nIt failed.\n\n"+start+lie, "unread :bounced")
	}
	check(enclosing(daemonHeader, "It failed.", "From: MAILER-DAEMON@example.com\nTo: eve@example.net\n\n"+lie), "unread :bounced")
}

func TestOtherMail(t *testing.T) {
	check := checker(t)
	const text = "ann@example.org: 550 No such user"
	check("From: bob@example.org\nSubject: Delivery failure\n\n"+text, "")
	check("From: postmaster@example.org\nSubject: Re: Delivery failure\n\n"+text, "")
	check("Return-Path: <>\nFrom: ann@example.org\nSubject: Automatic reply: Delivery failure\n\n"+text, "")
	check(enclosing("From: bob@example.org\nTo: news@example.com\nSubject: Look\n", "", prose(text)), "")
	check("From: MAILER-DAEMON@example.org\nSubject: Report Domain: example.com\n\nDelivery failures are attached.", "")
	check("From: MAILER-DAEMON@example.org\nSubject: Receipt\n\nYour mail was delivered to ann@example.org.", "")
	check(daemonHeader+compose("", "Final-Recipient: ann@example.org\nAction: delivered", ""), "")
}

func TestFeedback(t *testing.T) {
	check := checker(t)
	const ann, abuse = "Original-Rcpt-To: <ann@example.org>\n", "Feedback-Type: Abuse\n"
	check(arf(abuse+ann, "To: bob@example.org"), "feedback ann:complained")
	check(arf(abuse, "To: ann@example.org"), "feedback ann:complained")
	check(arf("Feedback-Type: opt-out\nRemoval-Recipient: ann@example.org", ""), "feedback ann:complained")
	check(arf("Feedback-Type: novel\n"+ann, ""), "feedback ann:complained")
	check(arf(abuse, "To: redacted@example.org"), "feedback :complained")
	check(arf(abuse+ann+"Original-Rcpt-To: bob@example.org", "To: ann@example.org"), "feedback :complained")
	for _, harmless := range []string{"auth-failure", "not-spam", "virus"} {
		check(arf("Feedback-Type: "+harmless+"\n"+ann, ""), "feedback")
	}
	const resent = microsoftRecipient + ": ann@example.org\nFrom: news@example.com\n\nHello."
	check(resent, "feedback ann:complained")
	check(enclosing("From: staff@hotmail.com\n", "", resent), "feedback ann:complained")
	if got := parse(t, arf(abuse+ann, "")); got != nil {
		t.Errorf("Parse gives %s for a complaint", outcomes(got))
	}
}

func TestWhatTiesAReportToADelivery(t *testing.T) {
	got := read(t, "X-Original-To: news+ann=example.org@example.com\n"+daemonHeader+compose(
		"Write to desk@example.org.", "X-Postfix-Queue-ID: C3\n\n"+failure,
		"Received: by b id B2; today\nReceived: by a (userid 7)\n id A1\nMessage-ID: <may@example.com>\nTo: bob@example.org"))
	got.Attempts = nil
	want := &Report{
		Kind: Bounce, MessageID: "may@example.com", QueueIDs: []string{"A1", "B2", "C3"},
		Addresses: []string{"desk@example.org", "ann@example.org"}, ReturnPath: "news+ann=example.org@example.com",
		From: "MAILER-DAEMON@mx.example.org", Subject: "Delivery failure", Standard: true,
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if got := read(t, "References: <a@x> <b@x>\n"+prose("It failed.")); got.MessageID != "b@x" {
		t.Errorf("the id from References is %q", got.MessageID)
	}
}

func TestTheMailedAddressIsKept(t *testing.T) {
	check := func(mail string, want ...string) {
		t.Helper()
		a := parse(t, mail)[0]
		if got := []string{a.Recipient, a.OriginalRecipient}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	check(readFile(t, samples+"final-recipient-internal.eml"), "ann@example.net", "ann@example.net")
	check(readFile(t, samples+"opensmtpd-action-error.eml"), "ann@example.net", "")
	check(prose("ann@example.org\n  (generated from sales@example.org)\n  550 No"), "ann@example.org", "sales@example.org")
	check(compose("<ann@example.org> (expanded from <sales@example.org>): no", failure, ""), "ann@example.org", "sales@example.org")
}

func TestLimitsOfProse(t *testing.T) {
	check := func(text string, want error) {
		t.Helper()
		if _, err := Read(strings.NewReader(prose(text))); !errors.Is(err, want) {
			t.Errorf("got error %v, want %v", err, want)
		}
	}
	list := func(n int) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, "u%d@example.org: 550 No such user\n", i)
		}
		return b.String()
	}
	check(list(maxRecipients), nil)
	check(list(maxRecipients+1), errRecipients)
	check(strings.Repeat("a@b.c ", maxMentions+1), errMentions)
}
