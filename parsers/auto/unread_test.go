package auto

import (
	"errors"
	"fmt"
	"testing"

	"github.com/bouncetail/bouncetail/parsers"
)

const (
	postfixText    = "AB12: to=<a@example.com>, relay=mx.example.com[192.0.2.1]:25, delay=1, dsn=5.1.1, status=bounced (no)"
	postfixResult  = "Dec 20 04:09:08 mx postfix/smtp[1]: " + postfixText
	eximResult     = "2026-12-20 04:06:25 1xf7Di-00003Y-1a ** a@example.com R=dns T=smtp H=mx.example.com [192.0.2.1]: no"
	stalwartResult = `2026-12-20T04:06:25Z INFO Message delivered (delivery.delivered) queueId = 1, to = "a@example.com"`
)

func checkUnread(t *testing.T, p *Parser, line string, want bool) {
	t.Helper()
	attempts, err := p.Parse(line)
	if len(attempts) > 0 || errors.Is(err, parsers.ErrUnreadable) != want {
		t.Errorf("%s:\ngot %d attempts and error %v; want an error: %v", line, len(attempts), err, want)
	}
}

func TestAResultThatIsNotReadIsAnError(t *testing.T) {
	p := newParser(t, parsers.Options{})
	for _, result := range []string{postfixResult, eximResult, stalwartResult} {
		for _, wrapper := range []string{
			"node7;17;%s", "  %s", "Dec 20 04:09:08 host shop[9]: %s",
			"Dec 20 04:09:08 host postfix-mailcow[9]: ~~ %s", "Dec 20 04:09:08 host exim[9]: ~~ %s",
		} {
			if result == stalwartResult && wrapper == "Dec 20 04:09:08 host shop[9]: %s" {
				continue // Stalwart is read under any tag.
			}
			checkUnread(t, p, fmt.Sprintf(wrapper, result), true)
		}
		checkUnread(t, p, fmt.Sprintf(`{"odd":%s}`, quote(result)), true)
		checkUnread(t, p, fmt.Sprintf(`{"message":"an event","odd":%s}`, quote(result)), true)
		checkUnread(t, p, fmt.Sprintf(`{"SYSLOG_IDENTIFIER":"mail-hook","_PID":"9","MESSAGE":%s}`, quote(result)), true)
	}
	checkUnread(t, p, "Dec 20 04:09:08 mx postfix/smtp[1]: [ID 197553 mail.info] "+postfixText, true)
	checkUnread(t, p, "Xyz 20 04:09:08 mx postfix/smtp[1]: "+postfixText, true)
	checkUnread(t, p, postfixText, true)
}

func TestOthersLinesAreNoErrors(t *testing.T) {
	p := newParser(t, parsers.Options{})
	for _, result := range []string{postfixText, postfixResult, eximResult, stalwartResult} {
		for _, before := range []string{
			"Dec 20 04:09:08 mx dovecot: ", "Dec 20 04:09:08 mx rspamd[1]: ", "Dec 20 04:09:08 mx opendkim[1]: ",
			"node7;17;Dec 20 04:09:08 mx amavis[1]: ",
			"node7;17;Dec 20 04:09:08 mx postfix/cleanup[1]: AB12: message-id=",
			"Dec 20 04:09:08 mx postfix[1]: AB12: info: header Subject: ",
			"Dec 20 04:09:08 mx exim[1]: [2/2] ",
			`time=2026-12-20T04:09:08Z level=WARN msg="line not understood" line="`,
		} {
			checkUnread(t, p, before+result, false)
		}
		checkUnread(t, p, fmt.Sprintf(`{"level":"WARN","msg":"line not understood","line":%s}`, quote(result)), false)
	}
	const sendmails = "wBJA00xk002201: to=a@example.com, mailer=relay, relay=[127.0.0.1], dsn=2.0.0, stat=Sent (Ok)"
	checkUnread(t, p, "Dec 20 04:09:08 mx sm-msp-queue[1]: "+sendmails, false)
	checkUnread(t, p, "Dec 20 04:09:08 mx renamed[1]: "+sendmails, false)
}

func TestAFormatIsAMistakeOnlyIfItNeverFits(t *testing.T) {
	o := parsers.Options{State: mapState{}}
	p, _ := New("exim,stalwart", o)
	checkUnread(t, p, postfixResult, false)
	p, _ = New("exim", o)
	checkUnread(t, p, postfixResult, true)
	checkUnread(t, p, "2026-12-20 04:06:25 Start queue run: pid=7", false)
	p.Save()
	p, _ = New("exim", o)
	checkUnread(t, p, postfixResult, false)
}

func TestAnMTAThatIsReadElsewhereGivesNoErrors(t *testing.T) {
	p, err := New("stalwart,-postfix,-exim", parsers.Options{})
	if err != nil {
		t.Fatal(err)
	}
	checkUnread(t, p, "node7;17;"+postfixResult, false)
	checkUnread(t, p, "Dec 20 04:09:08 mx bulk/smtp[1]: "+postfixText, false)
	checkUnread(t, p, "Dec 20 04:09:08 mx dovecot: imap-login: Login", false)
	checkUnread(t, p, "node7;17;"+stalwartResult, true)
	if p.Recognised() != 1 {
		t.Errorf("%d lines are recognised, want only that of bulk/smtp", p.Recognised())
	}
}

func TestLinesWithoutDeliveriesAreRecognised(t *testing.T) {
	for line, want := range map[string]int{
		"Dec 20 04:09:08 mx postfix/master[1]: daemon started -- version 3.7.11":                  1,
		"Dec 20 04:09:08 mx bulk/smtpd[1]: connect from x[192.0.2.1]":                             1,
		"2026-12-20 03:18:24 exim 4.96 daemon started: pid=223, no queue runs":                    1,
		"2026-12-20 03:18:24.412 +0100 [7] End queue run: pid=7":                                  1,
		"2026-12-20T04:06:25Z INFO Starting Stalwart Server (server.startup) version = \"0.15\"":  1,
		"2026-12-20 03:18:24 status installed exim4:amd64 4.96":                                   0,
		"Dec 20 04:09:08 mx sendmail[1]: wBJA00xk002201: from=<a@example.com>, size=1, nrcpts=1,": 0,
	} {
		for _, l := range layouts {
			p := newParser(t, parsers.Options{})
			for _, part := range l.wrap(line) {
				checkUnread(t, p, part, false)
			}
			if want == 1 && p.Recognised() == 0 {
				t.Errorf("not recognised in %s: %s", l.name, line)
			}
		}
		p := newParser(t, parsers.Options{})
		checkUnread(t, p, line, false)
		if p.Recognised() != want {
			t.Errorf("%d recognised, want %d: %s", p.Recognised(), want, line)
		}
	}
}

func TestSeveralLinesInOneValueAreNotLostInSilence(t *testing.T) {
	const line = "Dec 20 04:09:08 mx postfix/smtp[7]: ABCDE1: to=<a@example.net>, relay=mx[192.0.2.1]:25, dsn=5.0.0, status=bounced (550 %s)"
	for first, want := range map[string]int{fmt.Sprintf(line, "Go away"): 1, "Dec 20 04:09:08 mx postfix/qmgr[7]: ABCDE0: removed": 0} {
		p, _ := New("auto", parsers.Options{})
		attempts, err := p.Parse(`{"message":"` + first + `\n` + fmt.Sprintf(line, "No such user") + `"}`)
		if len(attempts) != want || !errors.Is(err, parsers.ErrUnreadable) || want > 0 && attempts[0].Diagnostic != "550 Go away" {
			t.Errorf("%s: got %+v, %v", first, attempts, err)
		}
	}
}
