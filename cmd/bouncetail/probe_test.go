package main

import (
	"os"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/probe"
	"github.com/bouncetail/bouncetail/internal/smtptest"
)

func TestProbeGivesEachAddressAResult(t *testing.T) {
	t.Parallel()
	s := smtptest.Start(t, "127.0.0.1:0")
	s.Mailboxes("example.com", "alice")
	h := newHost(t, "")
	got := jsonLines[probe.Result](t, h.run("probe", "--json", "--server", s.Addr, "--helo", "out.example.org",
		"alice@example.com", "bob@example.com", "rcpt450@example.com"))
	if len(got) != 3 || got[0].Finding != probe.Valid || got[1].Finding != probe.Invalid ||
		got[2].Finding != probe.Temporary || got[2].Retry.AfterSeconds != 60 {
		t.Errorf("got %+v", got)
	}
	if _, err := os.Stat(h.path("state")); err == nil {
		t.Error("the state was opened")
	}
}

func TestProbeAsksTheResolverGiven(t *testing.T) {
	t.Parallel()
	dns := dnstest.Start(t, "null.test. MX 0 .")
	out := newHost(t, "").run("probe", "--resolver", dns.Addr, "--helo", "out.example.org", "a@null.test")
	if !strings.Contains(out, "invalid") || !strings.Contains(out, "null MX") {
		t.Errorf("got:\n%s", out)
	}
}

func TestProbeUsesTheOperatorsRules(t *testing.T) {
	t.Parallel()
	s := smtptest.Start(t, "127.0.0.1:0")
	s.Refuse("rcpt", "550 Zork has left")
	h := newHost(t, "rules_dir = 'rules'")
	h.write("rules/local.toml", "[[rule]]\nid = 'zork'\nreason = 'user_unknown'\nmatch = ['zork has left']\nexamples = ['550 Zork has left']\n")
	r := jsonLines[probe.Result](t, h.run("probe", "--json", "--server", s.Addr, "--helo", "out.example.org", "a@example.com"))[0]
	if r.Finding != probe.Invalid || r.Rule != "zork" {
		t.Errorf("got %+v", r)
	}
}

func TestProbeSendsNothingOnBadUsage(t *testing.T) {
	t.Parallel()
	s := smtptest.Start(t, "127.0.0.1:0")
	h := newHost(t, "")
	refuse := func(arg, want string) {
		t.Helper()
		cmd := h.command("probe", "--server", s.Addr, "--helo", "out.example.org", "a@example.com", arg)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(out), want) {
			t.Errorf("%q: %v: %s", arg, cmd.ProcessState, out)
		}
	}
	refuse("nobody", "is not a mail address")
	refuse("b@example.com>\r\nDATA", "is not a mail address")
	refuse("--from=b\r\nDATA@example.com", "--from")
	refuse("--helo=b\r\nDATA", "--helo")
	refuse("--server=127.0.0.1:port", "--server")
	refuse("--resolver=not an IP", "--resolver")
	if commands := s.Commands(); len(commands) > 0 {
		t.Errorf("the server heard %q", commands)
	}
}
