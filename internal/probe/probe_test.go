package probe

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/smtptest"
)

var rules = sync.OnceValues(func() (*classifier.Classifier, error) { return classifier.New(nil) })

// A bench is a prober on a clock that moves only when it sleeps.
type bench struct {
	*Prober
	t       *testing.T
	elapsed time.Duration
}

func newBench(t *testing.T, o Options) *bench {
	t.Helper()
	c, err := rules()
	check(t, err)
	o.Helo = cmp.Or(o.Helo, "out.example.org")
	p, err := New(c, o)
	check(t, err)
	b, start := &bench{Prober: p, t: t}, time.Now()
	p.now = func() time.Time { return start.Add(b.elapsed) }
	p.sleep = func(_ context.Context, d time.Duration) bool {
		b.elapsed += max(d, 0)
		return true
	}
	return b
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (b *bench) run(waiting func(Result, time.Duration), addresses ...string) []Result {
	b.t.Helper()
	var parsed []Address
	for _, s := range addresses {
		a, err := ParseAddress(s)
		check(b.t, err)
		parsed = append(parsed, a)
	}
	return slices.Collect(b.Probe(b.t.Context(), parsed, waiting))
}

// expect probes an address, and wants "finding phase class [random] [sign]".
func (b *bench) expect(address, want string) Result {
	b.t.Helper()
	r := b.run(nil, address)[0]
	if got := strings.TrimSpace(fmt.Sprintln(r.Finding, r.Phase, r.Class, r.Random, r.CatchAll)); got != want {
		b.t.Errorf("%s: got %q, want %q, from %q by rule %s", address, got, want, r.Reply, r.Rule)
	}
	return r
}

// canned serves a greeting and a reply for each command, byte for byte, and then
// hangs up. An empty reply is silence.
func canned(t *testing.T, replies ...string) *bench {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	var wg sync.WaitGroup
	t.Cleanup(func() { l.Close(); wg.Wait() })
	wg.Go(func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			in := bufio.NewScanner(conn)
			for i, reply := range replies {
				if i > 0 && !in.Scan() {
					break
				}
				if fmt.Fprint(conn, reply); reply == "" {
					_, _ = io.Copy(io.Discard, conn)
				}
			}
			conn.Close()
		}
	})
	return newBench(t, Options{Server: l.Addr().String()})
}

const hi, yes = "220 hi\r\n", "250 ok\r\n"

func TestAnswersToRcpt(t *testing.T) {
	s := smtptest.Start(t, "127.0.0.1:0")
	s.Mailboxes("example.com", "alice")
	b := newBench(t, Options{Server: s.Addr})
	b.expect("alice@example.com", "valid rcpt delivered refused")
	b.expect("rcpt251@example.com", "valid rcpt delivered refused medium")
	b.expect("rcpt252@example.com", "valid rcpt delivered refused strong")
	b.expect("alice@example.net", "catchall_detected rcpt delivered accepted")
	b.expect("rcpt252@example.net", "catchall_detected rcpt delivered accepted strong")
	b.expect("bob@example.com", "invalid rcpt hard")
	b.expect("rcpt450_4.1.1@example.com", "temporary_failure rcpt soft")
	b.expect("rcpt552_5.2.2@example.com", "temporary_failure rcpt soft")
	b.expect("rcpt421@example.com", "temporary_failure rcpt soft")
	b.expect("rcpt550@example.com", "unknown rcpt unknown")
	b.expect("rcpt550_5.7.1@example.com", "unknown rcpt block")
	b.expect("rcpt550_5.1.8@example.com", "unknown rcpt block")
	if slices.Contains(s.Commands(), "DATA") {
		t.Error("DATA was sent")
	}
}

func TestRandomAddressMayLeaveItOpen(t *testing.T) {
	expect := func(first, random, want string) Result {
		t.Helper()
		return canned(t, hi, yes, yes, first+"\r\n", random).expect("a@example.com", want)
	}
	expect("250 ok", "452 Too many recipients\r\n", "valid rcpt delivered open")
	expect("250 ok", "550 5.7.1 Client host blocked\r\n", "valid rcpt delivered open")
	expect("250 ok", "55", "valid rcpt delivered open")
	expect("252 ok", "450 Later\r\n", "catchall_detected rcpt delivered open strong")
	r := expect("251 Will forward to <b@example.net>", "554 No\r\n", "valid rcpt delivered open medium")
	if r.ForwardTo != "b@example.net" {
		t.Errorf("forward to %q", r.ForwardTo)
	}
}

func TestRefusalsBeforeRcptSayNothing(t *testing.T) {
	s := smtptest.Start(t, "127.0.0.1:0")
	b := newBench(t, Options{Server: s.Addr})
	for _, step := range []string{"greeting", "helo", "mail"} {
		s.Refuse(step, "550 5.1.1 User unknown")
		b.expect("a@example.com", "unknown "+step+" block")
		lift := s.Refuse(step, "421 Try again later")
		b.expect("a@example.com", "unknown "+step+" soft")
		lift()
	}
}

func TestOtherErrorsChangeNothing(t *testing.T) {
	for _, step := range []string{"ehlo", "starttls", "data", "rset", "noop", "quit"} {
		s := smtptest.Start(t, "127.0.0.1:0")
		s.Mailboxes("example.com", "alice")
		s.Refuse(step, "550 5.1.1 User unknown")
		b := newBench(t, Options{Server: s.Addr})
		b.expect("alice@example.com", "valid rcpt delivered refused")
		b.expect("bob@example.com", "invalid rcpt hard")
	}
}

func TestConversation(t *testing.T) {
	expect := func(from, address, want string) {
		t.Helper()
		s := smtptest.Start(t, "127.0.0.1:0")
		newBench(t, Options{Server: s.Addr, Helo: "h.example", From: from}).run(nil, address)
		got := regexp.MustCompile(`\w{26}@`).ReplaceAllString(strings.Join(s.Commands(), "|"), "*@")
		if want = "EHLO h.example|STARTTLS|EHLO h.example|MAIL FROM:" + want + "|QUIT"; got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	expect("", "Al@Bücher.example", "<postmaster@h.example>|RCPT TO:<Al@xn--bcher-kva.example>|RCPT TO:<*@xn--bcher-kva.example>")
	expect("<>", "zoë@example.com", "<> SMTPUTF8|RCPT TO:<zoë@example.com>|RCPT TO:<*@example.com>")
	expect("me@example.org", "rcpt550@example.com", "<me@example.org>|RCPT TO:<rcpt550@example.com>")
}

func TestOddServers(t *testing.T) {
	const dead, a = "550 5.1.1 User unknown", "a@example.com"
	canned(t, hi, yes, yes, dead).expect(a, "temporary_failure rcpt soft")
	canned(t, hi, yes, yes, strings.Repeat("550-5.1.1 User unknown\r\n", 999)+dead+"\r\n").expect(a, "temporary_failure rcpt soft")
	canned(t, hi, yes, yes, dead+strings.Repeat("!", 9999)+"\r\n").expect(a, "temporary_failure rcpt soft")
	canned(t, hi, yes, yes, "550-Mailbox unavailable:\r\n550 your IP is on a blocklist\r\n").expect(a, "unknown rcpt block")
	canned(t, hi, yes, yes, "221 Bye\r\n").expect(a, "unknown rcpt delivered")
	canned(t, "HTTP/1.1 400 Bad Request\r\n").expect(a, "temporary_failure greeting soft")
	canned(t, hi, "554 5.7.1 Go away\r\n").expect(a, "unknown helo block")
	canned(t, hi, yes, yes, dead+"\r\n").expect("zoë@example.com", "unknown mail block")

	r := canned(t, hi, yes, yes, dead+" \x1b[2J\xff\n").expect(a, "invalid rcpt hard")
	if r.Reply != dead+" \ufffd[2J\ufffd" {
		t.Errorf("the reply is shown as %q", r.Reply)
	}

	// It hangs up on the handshake; in plain text, its 220 answers MAIL.
	if r := canned(t, hi, "250-hi\r\n250 STARTTLS\r\n", hi).run(nil, a)[0]; r.Phase != classifier.PhaseRcpt {
		t.Errorf("no second try without TLS: %+v", r)
	}

	silent := canned(t, "")
	silent.timeout = 50 * time.Millisecond
	if r := silent.run(nil, a)[0]; r.Finding != Temporary {
		t.Errorf("silence gives %+v", r)
	}
}

func TestFindingTheMX(t *testing.T) {
	first := smtptest.Start(t, "127.0.0.2:0")
	_, port, _ := net.SplitHostPort(first.Addr)
	second := smtptest.Start(t, "127.0.0.3:"+port)
	dns := dnstest.Start(t,
		"two.test. MX 20 b.test.", "two.test. MX 10 a.test.", "a.test. A 127.0.0.2", "b.test. A 127.0.0.3",
		"gap.test. MX 10 gone.test.", "gap.test. MX 20 b.test.",
		"dangling.test. MX 10 gone.test.", "dangling.test. A 127.0.0.2",
		"null.test. MX 0 .", "null.test. A 127.0.0.2",
		"xn--bcher-kva.test. MX 10 a.test.",
	)
	dns.Fail("broken.test", dnstest.ServFail)
	b := newBench(t, Options{Resolver: dns.Addr})
	b.port = port
	expect := func(address, mx, want string) {
		t.Helper()
		if r := b.expect(address, want); r.MX != mx {
			t.Errorf("%s: the MX is %q, want %q", address, r.MX, mx)
		}
	}
	const all = "catchall_detected rcpt delivered accepted"
	expect("x@two.test", "a.test", all)
	expect("x@bücher.test", "a.test", all)
	expect("rcpt450@two.test", "a.test", "temporary_failure rcpt soft")
	expect("x@gap.test", "b.test", all)
	expect("x@b.test", "b.test", all)
	expect("x@null.test", "", "invalid dns hard")
	expect("x@gone.test", "", "invalid dns hard")
	expect("x@dangling.test", "", "temporary_failure dns soft")
	expect("x@broken.test", "", "temporary_failure dns soft")
	first.Refuse("greeting", "554 5.7.1 No")
	expect("x@two.test", "b.test", all)
	second.Refuse("greeting", "Not SMTP")
	expect("x@two.test", "a.test", "unknown greeting block")
}

func TestEachMXIsPaced(t *testing.T) {
	b := newBench(t, Options{})
	for _, mx := range []string{"a", "b", "a", "b", "a"} {
		b.awaitTurn(t.Context(), mx)
	}
	if b.elapsed != 2*interval {
		t.Errorf("three calls to one MX and two to another took %s", b.elapsed)
	}
	b = newBench(t, Options{Server: smtptest.Start(t, "127.0.0.1:0").Addr})
	if b.run(nil, "a@example.com", "b@example.net"); b.elapsed != interval {
		t.Errorf("two probes of one server took %s", b.elapsed)
	}
}

func TestWaitingFollowsTheAdvice(t *testing.T) {
	b := newBench(t, Options{Server: smtptest.Start(t, "127.0.0.1:0").Addr})
	var got []string
	waiting := func(_ Result, d time.Duration) { got = append(got, d.String()) }
	for _, r := range b.run(waiting, "rcpt451@example.com", "greylist@example.com", "rcpt550@example.com") {
		got = append(got, r.Address, string(r.Finding))
	}
	want := "5m0s 1m0s 10m0s 20m0s rcpt550@example.com unknown greylist@example.com catchall_detected rcpt451@example.com temporary_failure"
	if strings.Join(got, " ") != want || b.elapsed != 35*time.Minute {
		t.Errorf("got %v after %s, want %s", got, b.elapsed, want)
	}
}

func FuzzParseAddress(f *testing.F) {
	for _, s := range []string{
		"a@example.com", `"a b"@example.com`, "zoë@bücher.example.",
		"a@example.com>\r\nDATA", "a\r\nDATA\r\n@example.com", "\"a\nDATA\"@example.com", "a> NOTIFY=NEVER <b@example.com", "a@b\u3000c",
	} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		a, err := ParseAddress(s)
		if err == nil && (strings.ContainsAny(a.path(), "\x00\r\n<>") || a.local[0] != '"' && strings.Contains(a.path(), " ")) {
			t.Errorf("%q would be sent as %q", s, a.path())
		}
	})
}
