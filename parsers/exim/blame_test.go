package exim

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

func TestWhoIsBlamed(t *testing.T) {
	rules, err := classifier.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	f := func(want string, texts ...string) {
		t.Helper()
		a := last(t, append([]string{"<= s@e.example P=local S=9 for a@d"}, texts...)...)
		v := rules.Classify(classifier.Reply{
			Text: a.Diagnostic, Code: a.SMTPCode, EnhancedCode: a.EnhancedCode, Phase: a.Phase,
			Status: a.Status, Sender: *a.Sender, Recipient: a.Recipient, Recipients: a.Recipients,
		})
		got := fmt.Sprintf("%s %s %s %d %s", a.Recipient, a.Route, a.Phase, a.SMTPCode, v.Reason)
		if got != want {
			t.Errorf("%q:\n got %s\nwant %s", texts, got, want)
		}
	}
	const (
		gone         = ": 550 5.1.1 No such user"
		deferred     = "== a@d R=dns T=smtp defer "
		peer         = " H=mx.d [192.0.2.1]: "
		routerFailed = `failed to expand condition "${perl{limit}}" for out router: over the limit`
	)

	// Nothing that follows an address becomes part of it.
	for _, rest := range []string{" :", " Q=bulk:", " Q=bulk :", " F=<s@e> Q=bulk :", " NEW=1 :", " (b@d) <c@d> :"} {
		f("a@d remote dns 0 domain_unknown", "** a@d"+rest+" Unrouteable address")
	}
	f("a@d local local 0 unknown", "** |run x@d : y <a@d> R=alias T=pipe : no")

	f("a@d local local 0 unknown", routerFailed, "** b@d: Unrouteable address", "** a@d : Unrouteable address")
	f("a@d remote rcpt 550 user_unknown", routerFailed, "** a@d"+via+after+"RCPT TO:<a@d>"+gone)
	f("a@e.example local local 0 unknown", "** a@e.example: Unrouteable address")

	f("a@d remote data 550 user_unknown", "** a@d"+via+after+"end of data"+gone)
	f("a@d remote data 550 unknown", "** a@d"+via+after+"pipelined end of data"+gone)
	f("a@d remote data 550 unknown", "** a@d"+via+after+"pipelined sending data block"+gone)
	f("a@d.example remote data 550 user_unknown", "** a@d.example"+via+after+"pipelined end of data"+gone+" a@d.example")

	f("a@d local local 0 unknown", "** a@d"+via+after+"RCPT TO:<b@d>"+gone)
	f("a@d local local 0 temporary", deferred+"(-44)"+peer+after[2:]+"RCPT TO:<b@d>: 452 4.2.2 Mailbox full")
	f("a@d remote rcpt 550 user_unknown", "** a@d"+via+after+"RCPT TO:<A@D>"+gone)
	f("a+x@d remote rcpt 550 user_unknown", "** a+x@d"+via+after+"RCPT TO:<a@d>"+gone)
	f("zoë@d remote rcpt 550 user_unknown", "** zoë@d"+via+after+"RCPT TO:<xn--zo-ija@d>"+gone)
	f("zoë@d remote rcpt 550 user_unknown", "** zoë@d"+via+after+`RCPT TO:<zo\303\253@d>`+gone)
	f(`"a b"@d local local 0 temporary`, `** "a b"@d mua_wrapper forced failure for deferred delivery`)

	f("a@d local local 0 server_error", deferred+"(-24)"+peer+"transport filter process failed (1)")
	f("a@d local local 0 server_error", deferred+"(0)"+peer+"smtp send to mx.d [192.0.2.1] failed: failed to expand dkim_domain: no")
	f("a@d local local 0 temporary", deferred+"(99): Cannot assign requested address H=mx.d [192.0.2.1]")
	f("a@d remote  0 connection_failed", deferred+"(32): Broken pipe"+peer+"smtp send to mx.d [192.0.2.1] failed: Broken pipe")

	f("a@d remote mail 0 connection_failed", deferred+"(-18)"+peer+"Remote host closed connection in response to MAIL FROM:<s@e.example>")
	f("a@d remote mail 0 connection_failed", "** a@d"+via+" : Connection timed out : SMTP timeout after MAIL FROM:<s@e.example>")
	f("a@d remote connect 0 connection_failed", deferred+"(Connection timed out)")
	f("a@d remote connect 0 connection_failed", "== a@d R=dns T=smtp defer: Connection refused")

	f("a@d remote data 550 user_unknown", "<= s@e P=local S=9 for a@d b@d", "** a@d"+via+" : PRDR error after BDAT 9 LAST"+gone)
	f("a@d remote helo 554 blocklisted", deferred+"(-18)"+peer+
		"Remote host closed connection in response to HELO e (EHLO response was: 554 5.7.1 Listed at zen.spamhaus.org)")
}

func TestQueueingIsNoAttempt(t *testing.T) {
	for _, text := range []string{
		"== a@d R=dns T=smtp defer (0): SMTP delivery explicitly queued",
		"== a@d R=dns T=smtp defer (-1): first-pass only routing due to -odqs, queue_smtp_domains or control=queue",
		"== a@d Q=bulk defer (-23): domain is held",
		"== a@d R=dns T=smtp defer: retry time not reached for any host",
		"=> blackhole thrown away by local_scan",
		"** mua_wrapper is set but recipients cannot all be delivered in one transaction",
	} {
		if got, err := parseLines(false, mainLog+text); len(got) > 0 || err != nil {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
	last(t, "== a@d"+strings.Replace(busy, "Busy", "domain is held", 1))
	last(t, "== a@d R=user T=file defer (-51): Tainted '/a' (file or directory name for file transport) not permitted")
}

func TestLinesOutsideTheUsualLayout(t *testing.T) {
	f := func(line string, wantOurs, wantUnreadable bool) {
		t.Helper()
		r := new(syslog.Reader)
		got, ours, err := New(r, parsers.Options{}).Parse(r.Read(line))
		if len(got) > 0 || ours != wantOurs || errors.Is(err, parsers.ErrUnreadable) != wantUnreadable {
			t.Errorf("%s: got %+v, ours %v, %v", line, got, ours, err)
		}
	}
	const stamp = "2026-12-20 04:06:25 "
	f(stamp+"exim 4.96 daemon started: pid=7, -q30m, listening for SMTP on port 25", true, false)
	f(stamp+"+0100 [7] Start queue run: pid=7", true, false)
	f(stamp+"SMTP connection from [192.0.2.1] (TCP/IP connection count = 1)", true, false)
	f(stamp+"H=(x) [192.0.2.1] F=<s@e> rejected RCPT <a@d>: "+id+refused, true, false)
	f(stamp+"login authenticator failed for (x) [192.0.2.1]: 535 Incorrect authentication data", true, false)
	f(stamp+"Start of the nightly backup", false, false)

	f(stamp+"1xf7Di-0000003Y-1a "+refused, true, true)
	f(stamp+refused, true, true)
	f("20.12.2026 04:06:25 "+id+refused, true, true)
	f(id+refused, true, true)
	f(mainLog+"**", true, true)
	f(mainLog+"** a@d stray words R=dns: No", true, true)
}

func TestTheLoginIsKept(t *testing.T) {
	f := func(fields, want string) {
		t.Helper()
		var m message
		m.arrive("s@e " + fields + ` S=9 T="x A=plain:subject"`)
		if m.AuthUser != want {
			t.Errorf("%s: got %q", fields, m.AuthUser)
		}
	}
	f("H=(pc) [::1] P=esmtpsa A=login:ann@e", "ann@e")
	f("H=(pc) [::1] P=esmtpa A=plain:ann:s@e", "ann")
	f("H=(pc) [::1] U=x A=plain:ident P=esmtp", "")
	f(`H=(pc) [::1] P=esmtps DN="x A=plain:name"`, "")
}
