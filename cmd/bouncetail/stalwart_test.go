//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/smtp"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/smtptest"
	"github.com/bouncetail/bouncetail/parsers"
)

// These exist only in the test's network namespace. Stalwart refuses a peer on loopback.
const (
	stalwartIP = "192.0.2.25"
	peerIP     = "198.51.100.1"
	closedIP   = "198.51.100.2"
	outsiderIP = "203.0.113.9"
)

const stalwartConfig = `
storage = { data = "db", fts = "db", blob = "db", lookup = "db", directory = "users" }
store.db = { type = "sqlite", path = "DIR/stalwart.db" }
spam-filter = { enable = false, resource = "file:///dev/null", pyzor.enable = false }
version.spam-filter = "1.0"
config.local-keys = ["*"]
webadmin.resource = "file:///dev/null"
resolver = { type = "custom", custom = ["udp://DNS"], attempts = 1 }
server.hostname = "mx.sender.example"
server.listener.smtp = { bind = "SMTP", protocol = "smtp" }
tracer.log = { type = "log", level = "info", path = "DIR/logs", prefix = "stalwart.log", rotate = "minutely", ansi = false }
session.rcpt.relay = true
session.auth.require = false
session.ehlo.reject-non-fqdn = false
[directory.users]
type = "memory"
principals = [{ name = "us", class = "individual", secret = "secret", email = ["us@sender.example"] }]
[queue]
strategy = { schedule = "'quick'", route = [{ if = "rcpt_domain == 'sender.example'", then = "'local'" }, { else = "'mx'" }], tls = "'lax'" }
schedule.quick = { queue-name = "remote", retry = ["2s"], notify = ["1d"], max-attempts = 2 }
virtual.remote.threads-per-node = 4
tls.lax = { allow-invalid-certs = true, dane = "disable", mta-sts = "disable", starttls = "optional" }
connection.default.source-ips = ["` + stalwartIP + `"]
`

// hiddenInV1 are the events that 1.x logs only at level debug.
var hiddenInV1 = []string{"attempt-start", "attempt-end", "domain-delivery-start", "connect", "start-tls", "start-tls-unavailable", "completed", "dsn-success"}

// A stalwartHost has a real Stalwart, and a bouncetail that follows its log.
type stalwartHost struct {
	*host
	smtp string
	peer *smtptest.Server
	// byWebhook is a second bouncetail, to which Stalwart posts its events.
	byWebhook *host
	// want has what becomes of each recipient, try by try.
	want map[string]string
}

func TestStalwart(t *testing.T) {
	if os.Getenv("STALWART") == "" {
		t.Skip("set STALWART to the binary of Stalwart 0.15")
	}
	if !inOwnNetwork(t, stalwartIP, peerIP, closedIP, outsiderIP) {
		return
	}
	for name, hidden := range map[string][]string{"default": nil, "levels-of-1.x": hiddenInV1} {
		t.Run(name, func(t *testing.T) {
			s := startStalwart(t, hidden)
			if dir := os.Getenv("STALWART_RECORD"); dir != "" {
				defer func() { check(t, os.CopyFS(filepath.Join(dir, name), os.DirFS(s.path("logs")))) }()
			}
			s.failAtEachStep()
			s.awaitNextLogFile()
			s.mailSeveralRecipients()
			s.checkAttempts(s.host)
			s.checkAttempts(s.byWebhook)
			s.checkEnforcement()
		})
	}
}

// inOwnNetwork reports whether this process has a network of its own, with some
// addresses. If not, it runs the test again in one that has.
func inOwnNetwork(t *testing.T, addresses ...string) bool {
	const mark = "BOUNCETAIL_TEST_OWN_NETWORK"
	ip := need(t, "ip")
	if os.Getenv(mark) != "" {
		check(t, exec.Command(ip, "link", "set", "lo", "up").Run())
		for _, address := range addresses {
			check(t, exec.Command(ip, "address", "add", address, "dev", "lo").Run())
		}
		return true
	}
	again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), mark+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	out, err := again.CombinedOutput()
	if errors.Is(err, syscall.EPERM) {
		t.Skip("making a network namespace needs root")
	}
	if err != nil {
		t.Errorf("%v:\n%s", err, out)
	}
	return false
}

// stalwartRecipe returns the two halves of the recipe under a heading of the manual.
func stalwartRecipe(t *testing.T, heading, address string) (ours, theirs string) {
	page, err := os.ReadFile("../../docs/stalwart.md")
	check(t, err)
	_, section, _ := strings.Cut(string(page), "## "+heading+"\n")
	blocks := fencedRecipe.FindAllStringSubmatch(section, 2)
	local := strings.NewReplacer("/etc/bouncetail/", "", "127.0.0.1:19926", address, "KEY", "signing-key", "TOKEN", "hook-token")
	return local.Replace(blocks[0][2]), local.Replace(blocks[1][2])
}

func newHostForStalwart(t *testing.T, config string) *host {
	h := newHost(t, config+"[dnsbl]\nenabled = false\n")
	h.write("api.token", "the-token-that-edits-the-list")
	h.write("hook.token", "hook-token")
	h.write("stalwart.key", "signing-key")
	return h
}

func startStalwart(t *testing.T, hidden []string) *stalwartHost {
	s := &stalwartHost{smtp: freeAddress(t), peer: smtptest.Start(t, peerIP+":25"), want: map[string]string{}}
	dns := dnstest.Start(t, "example.com. MX 10 mx.peer.example.", "example.org. MX 10 mx2.peer.example.",
		"mx.peer.example. A "+peerIP, "mx2.peer.example. A "+peerIP, "down.example. A "+closedIP, "null.example. MX 0 .",
		"backup.example. MX 10 down.example.", "backup.example. MX 20 mx.peer.example.", "sender.example. A "+stalwartIP)
	dns.Fail("servfail.example", dnstest.ServFail)

	hookAddress, webhookAddress := freeAddress(t), freeAddress(t)
	ourHook, hook := stalwartRecipe(t, "Enforcement", hookAddress)
	s.host = newHostForStalwart(t, "[[source]]\npath = 'logs/stalwart*'\n"+ourHook)
	check(t, os.Mkdir(s.path("logs"), 0o755))
	ourWebhook, webhook := stalwartRecipe(t, "The webhook", webhookAddress)
	webhook = strings.Replace(webhook, webhookAddress, s.recordPosts(webhookAddress), 1)
	s.byWebhook = newHostForStalwart(t, followMailLog+ourWebhook)
	s.byWebhook.write("mail.log", "")
	s.start()
	s.byWebhook.start()

	config := strings.NewReplacer("DIR", s.dir, "DNS", dns.Addr, "SMTP", s.smtp).Replace(stalwartConfig) + hook + webhook + "[tracing.level.delivery]\n"
	for _, event := range hidden {
		config += event + " = 'debug'\n"
		// A webhook of 1.x goes by the levels, and one of 0.15 only by its list.
		config = strings.Replace(config, `"delivery.`+event+`",`, "", 1)
	}
	s.write("stalwart.toml", config)
	server := exec.Command(os.Getenv("STALWART"), "--config", s.path("stalwart.toml"))
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	eventually(t, "Stalwart", func() bool {
		c, err := smtp.Dial(s.smtp)
		return err == nil && c.Quit() == nil
	})
	return s
}

// recordPosts returns the address of a proxy that keeps each body that is taken. It
// fails every third request, so that Stalwart sends those events again among newer ones.
func (s *stalwartHost) recordPosts(to string) string {
	var requests atomic.Int32
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		request, _ := http.NewRequest(http.MethodPost, "http://"+to+api.WebhookPath, bytes.NewReader(body))
		request.Header = r.Header
		if requests.Add(1)%3 == 0 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		answer, err := http.DefaultClient.Do(request)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer answer.Body.Close()
		s.append("logs/webhook.jsonl", string(body)+"\n")
		w.WriteHeader(answer.StatusCode)
	}))
	s.t.Cleanup(proxy.Close)
	return proxy.Listener.Addr().String()
}

func (s *stalwartHost) submit(client string, to ...string) error {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(client)}}
	conn, err := dialer.Dial("tcp", s.smtp)
	check(s.t, err)
	c, err := smtp.NewClient(conn, "mx.sender.example")
	check(s.t, err)
	defer func() { _ = c.Quit() }()
	check(s.t, errors.Join(c.Hello("app.sender.example"), c.Mail("us@sender.example")))
	for _, address := range to {
		if err := c.Rcpt(address); err != nil {
			return err
		}
	}
	body, err := c.Data()
	check(s.t, err)
	_, err = io.WriteString(body, "From: us@sender.example\r\nSubject: News\r\n\r\nHello.\r\n")
	return errors.Join(err, body.Close())
}

// send submits one message. Each fate is a recipient, a colon, and what is to become of it.
func (s *stalwartHost) send(fates ...string) {
	var to []string
	for _, fate := range fates {
		address, want, _ := strings.Cut(fate, ": ")
		to = append(to, address)
		s.want[address] = want
	}
	check(s.t, s.submit("127.0.0.1", to...))
}

// fates returns the remote attempts in a history, in the form of s.want.
func fates(h *host) map[string]string {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial("unix", h.path("state/bouncetail.sock"))
	}}}
	answer, err := client.Get("http://localhost/api/attempts?limit=1000")
	check(h.t, err)
	defer answer.Body.Close()
	var page query.Page[parsers.Attempt]
	check(h.t, json.NewDecoder(answer.Body).Decode(&page))
	all := map[string]string{}
	for _, a := range slices.Backward(page.Items) {
		if a.Route == parsers.Remote {
			all[a.Recipient] = strings.TrimPrefix(fmt.Sprint(all[a.Recipient], ", ", a.Status, " ", cmp.Or(a.Phase, "-"), " ", a.SMTPCode), ", ")
		}
	}
	return all
}

func (s *stalwartHost) failAtEachStep() {
	for _, step := range []string{"greeting", "helo", "mail"} {
		to := "alive-at-" + step + "@example.com"
		lift := s.peer.Refuse(step, noSuchUser)
		s.send(to + ": bounced " + step + " 550")
		eventually(s.t, "a failure at "+step, func() bool { return fates(s.host)[to] != "" })
		lift()
	}
	s.send("alive@example.com: sent data 250")
	s.send("rcpt550_5.1.1@example.com: bounced rcpt 550")
	s.send("data550_5.1.1@example.com: bounced data 550")
	s.send("greylist@example.com: deferred rcpt 450, sent data 250")
	s.send("rcpt452_4.2.2@example.com: deferred rcpt 452, deferred rcpt 452, expired rcpt 452")
	s.send("alive@down.example: deferred connect 0, deferred connect 0, expired - 0")
	s.send("alive@backup.example: sent data 250")
	s.send("nobody@null.example: bounced dns 0")
	s.send("nobody@missing.example: bounced dns 0")
	s.send("alive@servfail.example: bounced dns 0")
}

// awaitNextLogFile waits a minute at most. The change of day works in the same way.
func (s *stalwartHost) awaitNextLogFile() {
	time.Sleep(time.Until(time.Now().Truncate(time.Minute).Add(time.Minute + time.Second)))
}

func (s *stalwartHost) mailSeveralRecipients() {
	s.send("one@example.com: sent data 250", "rcpt550_5.1.1+two@example.com: bounced rcpt 550",
		"greylist+three@example.com: deferred rcpt 450, sent data 250", "four@example.org: sent data 250")
	s.send("data550_5.1.1+shared@example.com: bounced data 550", "bystander@example.com: bounced data 550", "five@example.org: sent data 250")
	s.send("data451@example.org: deferred data 451, deferred data 451, expired data 451", "six@example.com: sent data 250")
	s.kill()
	s.start()
}

func (s *stalwartHost) checkAttempts(h *host) {
	deadline := time.Now().Add(time.Minute)
	for !maps.Equal(fates(h), s.want) && time.Now().Before(deadline) {
		time.Sleep(100 * time.Millisecond)
	}
	got := fates(h)
	for to, want := range s.want {
		if got[to] != want {
			s.t.Errorf("%s: got %q, want %q", to, got[to], want)
		}
	}
	for _, e := range jsonLines[policy.Entry](s.t, h.run("suppressions", "list", "--json")) {
		alive := strings.HasPrefix(e.Recipient, "alive") || strings.HasPrefix(e.Recipient, "bystander")
		if alive && e.Permanent() {
			s.t.Errorf("%s is listed for good", e.Recipient)
		}
	}
	for _, alert := range h.status().Alerts {
		if alert.Kind == "source" {
			s.t.Errorf("an alert is open: %+v", alert)
		}
	}
}

func (s *stalwartHost) checkEnforcement() {
	const dead = "rcpt550_5.1.1@example.com"
	err := s.submit("127.0.0.1", "seven@example.com", dead)
	if reply, ok := errors.AsType[*textproto.Error](err); !ok || reply.Code != 550 || !strings.Contains(reply.Msg, classifier.OwnRefusal) {
		s.t.Errorf("mail to %s: got %v, want our refusal", dead, err)
	}
	s.run("suppressions", "add", "us@sender.example")
	check(s.t, s.submit(outsiderIP, "us@sender.example"))
	check(s.t, s.submit("127.0.0.1", "us@sender.example"))

	s.stop()
	check(s.t, s.submit("127.0.0.1", "meanwhile@example.com"))
	eventually(s.t, "mail while bouncetail is stopped", func() bool { return slices.Contains(s.peer.Delivered(), "meanwhile@example.com") })
}
