package exim

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	id      = "1xf7Di-00003Y-1a "
	mainLog = "2026-12-20 04:06:25 " + id
	header  = "2026-12-20T04:06:25Z mx exim[7]: "
	via     = " R=dns T=smtp H=mx.d [192.0.2.1]"
	after   = ": SMTP error from remote mail server after "
	sent    = "=> a@d" + via + ` C="250 Ok"`
	refused = "** a@d" + via + after + "RCPT TO:<a@d>: 550 5.1.1 No"
	busy    = " R=dns T=smtp defer (-44) H=mx.d [192.0.2.1]" + after + "RCPT TO:<a@d>: 450 4.2.1 Busy"
)

type mapState map[string][]byte

func (m mapState) Get(key string) []byte        { return m[key] }
func (m mapState) Put(key string, value []byte) { m[key] = value }

// parseLines reads a log, with a new parser for every line if restart is set.
func parseLines(restart bool, lines ...string) (all []parsers.Attempt, errs error) {
	r := &syslog.Reader{Location: time.UTC, Written: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
	o := parsers.Options{State: mapState{}}
	p := New(r, o)
	for _, line := range lines {
		rec := r.Read(line)
		attempts, _, err := p.Parse(rec)
		all, errs = append(all, attempts...), errors.Join(errs, err)
		if restart {
			p.Save()
			p = New(r, o)
		}
	}
	return all, errs
}

// last returns the last attempt in the given texts about one message.
func last(t *testing.T, texts ...string) parsers.Attempt {
	t.Helper()
	var lines []string
	for _, text := range texts {
		lines = append(lines, mainLog+text)
	}
	got, err := parseLines(true, lines...)
	if err != nil || len(got) == 0 {
		t.Fatalf("%q: got %+v, %v", texts, got, err)
	}
	return got[len(got)-1]
}

func TestRecipients(t *testing.T) {
	f := func(who, recipient, original string) {
		t.Helper()
		for _, text := range []string{"=> " + who + via, "** " + who + ": Unrouteable address", "== " + who + busy} {
			if a := last(t, text); a.Recipient != recipient || a.OriginalRecipient != original {
				t.Errorf("%s: got %q from %q", text, a.Recipient, a.OriginalRecipient)
			}
		}
	}
	f("a.b@d <A.b@d>", "A.b@d", "")
	f("a@d <list@e>", "a@d", "list@e")
	f("a@d (b@e, c@e) <list@e>", "a@d", "list@e")
	f("a b@d <list@e>", `"a b"@d`, "list@e")
	f(`a"b c@d <"a\"b c"@d>`, `"a\"b c"@d`, "")
	f(`a <b> r=c t=d: e@d <"a <b> R=c T=d: e"@d>`, `"a <b> R=c T=d: e"@d`, "")
	f(`v@d: unrouteable address <v@d>: x@e <"v@d: Unrouteable address <v@d>: x"@e>`, `"v@d: Unrouteable address <v@d>: x"@e`, "")
	f(`discarded (x@d <"discarded (x"@d>`, `"discarded (x"@d`, "")
	f("xn--zo-ija@d <zoë@d>", "xn--zo-ija@d", "zoë@d")
	f("alice <alice@d>", "alice@d", "")
	f("|/bin/run N=1 < /in (b@d) <a@d>", "a@d", "")
}

func TestResults(t *testing.T) {
	f := func(text, want string) {
		t.Helper()
		a := last(t, text)
		if got := fmt.Sprintf("%s %s %s %d %s|%s", a.Status, a.Route, a.Phase, a.SMTPCode, a.Relay, a.Diagnostic); got != want {
			t.Errorf("%s:\n got %s\nwant %s", text, got, want)
		}
	}
	f("-> a@d"+via+`:25* PS=1 X=TLS1.3:A:256 DN="CN=a: b" DKIM=d K C="250-a \"C:\\new\"\\n250 b" QT=1s`, `sent remote data 250 mx.d|250-a "C:\new" 250 b`)
	f("=> a@d"+via, "sent remote data 0 mx.d|")
	f(`=> a@d R=scan T=smtp H=localhost [127.0.0.1]:10024 C="250 Ok"`, "sent handoff data 250 localhost|250 Ok")
	f(`=> a <a@d> R=virtual_user T=dovecot_virtual_delivery C="250 Saved"`, "sent local data 250 |250 Saved")
	f("=> /mail/b@d <a@d> R=aliases T=**bypassed**", "sent local local 0 |")
	f("=> :blackhole: <a@d> R=aliases", "sent local local 0 |")
	f(refused+` \303\244 \356 \033 DT=0.004s`, `bounced remote rcpt 550 mx.d|550 5.1.1 No ä \356 \033`)
	f("** a@d"+via+after+`pipelined MAIL FROM:<"s>: 250 "@e> SIZE=9: 550 after RCPT TO:<a@d>: 551`, "bounced remote mail 550 mx.d|550 after RCPT TO:<a@d>: 551")
	f("** a@d R=dns T=smtp"+after+"RCPT TO:<a@d>: host mx.d [192.0.2.1]: 550 No", "bounced remote rcpt 550 mx.d|550 No")
	f("** a@d R=store T=dovecot: LMTP error after RCPT TO:<a@d>: 550 No", "bounced local rcpt 550 |550 No")
	f("** a@d R=forward"+after+"DATA: 550 No", "bounced local local 0 |"+after[2:]+"DATA: 550 No")
	f("** a@d R=aliases: 550 5.1.1 Gone", "bounced local local 0 |550 5.1.1 Gone")
	f("** a@d F=<>: Unrouteable address", "bounced remote dns 0 |Unrouteable address")
	f("** a@d: retry timeout exceeded", "expired remote  0 |retry timeout exceeded")
	f("** a@d R=dns T=smtp: retry time not reached for any host", "expired remote  0 |retry time not reached for any host")
	f("== a@d R=dns T=smtp defer (111): Connection refused H=first.d [::2] DT=0s", "deferred remote connect 0 |Connection refused")
	f("== a@d R=dns T=smtp defer (110): Connection timed out H=mx.d [::2]: SMTP timeout after DATA", "deferred remote data 0 mx.d|SMTP timeout after DATA")
	f("== a@d R=store T=dovecot defer (111): Connection refused: no socket", "deferred local local 0 |Connection refused: no socket")
}

func TestEarlierLinesAreJoinedByMessageID(t *testing.T) {
	arrival := `<= "s t"@e H=(id=x) [::1] I=[::1]:25 P=esmtp S=9 id="1 for x"@e T="\" id=2 for y" from <"s t"@e> for "a b"@d`
	a := last(t, "campaign=spring sale", arrival, "=> a@d"+via+" I=[192.0.2.25]:4000")
	if a.Campaign != "spring sale" || a.MessageID != `"1 for x"@e` || *a.Sender != `"s t"@e` || a.Recipients != 1 ||
		a.SendingIP != "192.0.2.25" || a.RelayIP != "192.0.2.1" {
		t.Errorf("got %+v", a)
	}
	if a := last(t, arrival, "=> b@d <a@d>"+via, refused); a.Recipients != 0 {
		t.Errorf("an alias left the count at %d", a.Recipients)
	}
	if a := last(t, arrival, "Completed QT=1s", sent); a.Sender != nil {
		t.Errorf("a message outlived its end: %+v", a)
	}
	if a := last(t, ">> a@d"+via, "<= <> P=local S=9 id*=1@e"); a.Sender == nil || *a.Sender != "" || a.MessageID != "1@e" {
		t.Errorf("cutthrough: got %+v", a)
	}
}

func TestAnExpiryHasTheCauseOfTheLastDeferral(t *testing.T) {
	f := func(deferred, expired string) {
		t.Helper()
		want := last(t, "== "+deferred+busy)
		want.Status = "expired"
		got := last(t, "== "+deferred+" R=dns defer (-1): held", "== "+deferred+busy, "== other@d R=dns defer (-1): held",
			"== "+deferred+" routing defer (-52): retry time not reached", "** "+expired+": retry timeout exceeded")
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %+v", expired, got)
		}
	}
	f("a@d", "a@d")
	f("a@d <A@d>", "A@d")
	f(`a: b@d <"a: b"@d>`, `"a: b"@d`)
	f("a@d <list@e>", "A@d <inner@e>")
	f("xn--zo-ija@d <zoë@d>", "zoë@d")
}

func TestTimes(t *testing.T) {
	f := func(prefix, want string) {
		t.Helper()
		got, err := parseLines(false, prefix+"1xf7Di-000000005vi-0a1B "+sent)
		if err != nil || len(got) != 1 || got[0].Time.Format(time.RFC3339Nano) != want {
			t.Errorf("%s: got %+v, %v", prefix, got, err)
		}
	}
	f("2026-12-20 04:06:25.594 +0100 [222] ", "2026-12-20T04:06:25.594+01:00")
	f("Dec 20 04:06:25 mx exim4[7]: [7] ", "2026-12-20T04:06:25Z")
	f("Dec 20 04:06:25 mx exim[7]: 2019-12-20 04:06:25 ", "2019-12-20T04:06:25Z")
	f("2026-12-20T04:06:25-05:00 mx exim[7]: 2026-12-20 04:06:25 ", "2026-12-20T04:06:25-05:00")
}

func TestLinesThatAreNoAttempts(t *testing.T) {
	for _, line := range []string{
		mainLog + "*> a@d" + via,
		mainLog + "=> discarded (system filter)",
		mainLog + "== a@d R=dns T=smtp defer (-53): retry time not reached for any host",
		mainLog + "H=mx.d [192.0.2.1]" + after + "RCPT TO:<a@d>: 550 No",
		" " + mainLog + refused,
		header + "[2/2] " + mainLog + refused,
		"Dec 20 04:06:25 mx app[7]: " + mainLog + refused,
	} {
		if got, err := parseLines(false, line); len(got) > 0 || err != nil {
			t.Errorf("%s: got %+v, %v", line, got, err)
		}
	}
}

func TestADamagedOrAmbiguousAttemptIsAnError(t *testing.T) {
	for _, lines := range [][]string{
		{mainLog + "=> a@d"},
		{mainLog + "** a@d" + via},
		{mainLog + "== a@d R=dns defer (x): y"},
		{mainLog + refused + `@e <"` + refused[3:] + `"@e>: Unrouteable address`},
		{"2026-13-20 04:06:25 " + id + sent},
		{header + "[1/3] " + id + refused, header + "[3/3] more"},
	} {
		if got, err := parseLines(true, lines...); len(got) > 0 || !errors.Is(err, parsers.ErrUnreadable) {
			t.Errorf("%q: got %+v, %v", lines, got, err)
		}
	}
}

func TestPartsAreJoinedByHostAndProcess(t *testing.T) {
	padding := strings.Repeat("x", partSize-len(id+refused)-1)
	got, err := parseLines(true,
		header+"[1/2] "+id+refused+padding, // The journal took its space.
		"2026-12-20T04:06:25Z mx exim[8]: [1/2] "+id+refused+"\xc3",
		"2026-12-20T04:06:25Z other exim[7]: [2/2] stray",
		header+"[2/2] one",
		"2026-12-20T04:06:25Z mx exim[8]: [2/2] \xa4")
	if err != nil || len(got) != 2 || !strings.HasSuffix(got[0].Diagnostic, "x one") || got[1].Diagnostic != "550 5.1.1 Noä" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestForeignLinesAllocateNothing(t *testing.T) {
	r := new(syslog.Reader)
	p := New(r, parsers.Options{})
	for _, line := range []string{
		"Dec 20 04:09:08 mx dovecot: imap-login: Login: user=<a>",
		"2026-12-20T04:09:08Z INFO Message delivered (delivery.delivered) queueId = 1",
		"2026-12-20 04:09:08 status installed exim4:all 4.96-15",
	} {
		rec := r.Read(line)
		var ours bool
		if n := testing.AllocsPerRun(10, func() { _, ours, _ = p.Parse(rec) }); n > 0 || ours {
			t.Errorf("%s: %v allocations, ours %v", line, n, ours)
		}
	}
}
