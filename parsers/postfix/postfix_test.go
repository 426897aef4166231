package postfix

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

func parse(o parsers.Options, tag string, texts ...string) (all []parsers.Attempt, errs error) {
	r := new(syslog.Reader)
	p := New(r, o)
	for _, text := range texts {
		rec := r.Read("2026-12-20T04:09:08Z mx " + tag + "[1]: " + text)
		attempts, _, err := p.Parse(rec)
		all, errs = append(all, attempts...), errors.Join(errs, err)
		p.Save()
	}
	return all, errs
}

const sent = "AB12: to=<a@example.com>, relay=mx.example.com[192.0.2.1]:25, delay=1, dsn=2.0.0, status=sent (250 Ok)"

func TestEarlierLinesAreJoinedByQueueID(t *testing.T) {
	got, err := parse(parsers.Options{CampaignHeader: "x-campaign", SendingIPs: map[string]string{"bulk": "192.0.2.25"}}, "bulk/smtp",
		"AB12: info: header X-Campaign: news from home from app[192.0.2.9]; from=<s@example.org> to=<a@example.com>",
		"AB12: info: header Subject: X-Campaign: forged from app[192.0.2.9]; from=<s@example.org> to=<a@example.com>",
		"AB12: message-id=<1@example.org> (added by app)",
		"AB12: from=<s@example.org>, size=1, nrcpt=2 (queue active)",
		sent, "AB12: removed (canceled)", sent)
	if err != nil || len(got) != 2 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if a := got[0]; a.Campaign != "news from home" || a.MessageID != "1@example.org" || *a.Sender != "s@example.org" ||
		a.Recipients != 2 || a.SendingIP != "192.0.2.25" || a.Relay != "mx.example.com" || a.Diagnostic != "250 Ok" {
		t.Errorf("got %+v", a)
	}
	if a := got[1]; a.Sender != nil || a.Campaign != "" {
		t.Errorf("a queue ID that recurs has inherited: %+v", a)
	}
}

func TestRoutes(t *testing.T) {
	f := func(want parsers.Route, relays []string, tag, relay, status string) {
		t.Helper()
		got, err := parse(parsers.Options{InternalRelays: relays}, tag,
			fmt.Sprintf("AB12: to=<a@example.com>, relay=%s, delays=0/0/0/0, tls=secure/!requiretls:nostarttls, dsn=4.0.0, status=%s", relay, status))
		if err != nil || len(got) != 1 || got[0].Route != want {
			t.Errorf("%s %s: got %+v, %v, want %s", relay, status, got, err, want)
		}
	}
	f(parsers.Handoff, nil, "postfix/smtp", "localhost[::1]:10024", "sent (250 Ok)")
	f(parsers.Remote, nil, "postfix/smtp", "localhost[127.0.0.1]:25", "sent (250 Ok)")
	f(parsers.Remote, []string{}, "postfix/smtp", "localhost[127.0.0.1]:2525", "sent (250 Ok)")
	f(parsers.Handoff, []string{"10.0.0.0/8"}, "postfix/smtp", "out[10.1.2.3]:25", "sent (250 Ok)")
	f(parsers.Handoff, []string{"OUT:25"}, "postfix/smtp", "out[10.1.2.3]:25", "sent (250 Ok)")
	f(parsers.Remote, []string{"10.1.2.3:26"}, "postfix/smtp", "out[10.1.2.3]:25", "sent (250 Ok)")
	f(parsers.Local, nil, "postfix/lmtp", "imap[192.0.2.1]:2003", "sent (250 Ok)")
	f(parsers.Local, nil, "postfix", "mx[private/dovecot-lmtp]", "sent (250 Ok)")
	f(parsers.Local, nil, "postfix/error", "none", "deferred (connect to mx[private/dovecot-lmtp]: No such file or directory)")
	f(parsers.Local, nil, "postfix/error", "none", "bounced (on hold)")
	f(parsers.Local, nil, "postfix/smtp", "out[10.1.2.3]:25", "bounced (host out[10.1.2.3] said: 550 5.7.1 suppressed by bouncetail (in reply to RCPT TO command))")
	f(parsers.Remote, nil, "postfix/error", "none", "deferred (delivery temporarily suspended: connect to mx[192.0.2.1]:25: Connection refused)")
}

func TestADamagedAttemptIsAnError(t *testing.T) {
	for _, text := range []string{sent[:20], sent[:60], "AB12: to=<a@example.com>, relay=none, status=odd (x)"} {
		if got, err := parse(parsers.Options{}, "postfix/smtp", text); len(got) > 0 || !errors.Is(err, parsers.ErrUnreadable) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestTheLoginFollowsAMessageThroughAFilter(t *testing.T) {
	reader := new(syslog.Reader)
	p := New(reader, parsers.Options{})
	const sent = "to=<a@example.net>, relay=mx[192.0.2.1]:25, delay=1, dsn=2.0.0, status=sent (250 Ok)"
	var got []string
	for _, text := range []string{
		"smtpd[1]: AAAAA1: client=app[192.0.2.5], sasl_method=PLAIN, sasl_username=shop@example.com, sasl_sender=x",
		"smtpd[2]: BBBBB2: client=localhost[127.0.0.1], orig_queue_id=AAAAA1, orig_client=app[192.0.2.5]",
		"smtpd[3]: CCCCC3: client=app[192.0.2.5]",
		"smtp[4]: AAAAA1: " + sent, "smtp[4]: BBBBB2: " + sent, "smtp[4]: CCCCC3: " + sent,
	} {
		attempts, _, _ := p.Parse(reader.Read("Dec 20 04:09:08 mx postfix/" + text))
		for _, a := range attempts {
			got = append(got, a.AuthUser)
		}
	}
	if want := []string{"shop@example.com", "shop@example.com", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
