package main

import (
	"bufio"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// hostWithABounce has read one bounce of ada@example.com.
func hostWithABounce(t *testing.T) *host {
	h := newHost(t, followMailLog+archiveSink)
	h.write("mail.log", postfixLine(time.Now().Add(-time.Hour), "AA1", "ada@example.com", noSuchUser))
	h.run("run", "--once")
	return h
}

// output runs a command that must succeed, and returns both its stdout and its stderr.
func (h *host) output(args ...string) string {
	h.t.Helper()
	out, err := h.command(args...).CombinedOutput()
	if err != nil {
		h.t.Fatalf("%v: %s", err, out)
	}
	return string(out)
}

func TestAnAddressAndADomainAreNotMixedUp(t *testing.T) {
	t.Parallel()
	h := hostWithABounce(t)
	contains(t, h.fail("suppressions", "remove", "--domain", "bob@example.com", "--yes"), "is an address, not a domain")
	contains(t, h.fail("trace", "--domain", "bob@example.com"), "is an address, not a domain")
	contains(t, h.fail("suppressions", "remove", "example.com"), "use --domain")
	contains(t, h.output("trace", "example.com"), "use --domain")
	contains(t, h.run("suppressions", "list", "--domain", "@example.com"), "ada@example.com")
}

func TestAForgottenReloadIsPointedOut(t *testing.T) {
	t.Parallel()
	h := hostWithABounce(t)
	reminded := func() (byStatus, byTest bool) {
		return strings.Contains(h.output("status"), "reload"), strings.Contains(h.output("sinks", "test"), "reload")
	}
	if byStatus, byTest := reminded(); byStatus || byTest {
		t.Error("there is no daemon to reload")
	}
	h.start()
	h.append("config.toml", "[policy]\nnever_suppress = ['*@example.com']\n")
	check(t, os.Chtimes(h.path("config.toml"), time.Time{}, time.Now())) // The kernel's own stamp may lag.
	if byStatus, byTest := reminded(); !byStatus || !byTest {
		t.Errorf("status reminds: %v; sinks test reminds: %v", byStatus, byTest)
	}
	h.reload("reloaded")
	if byStatus, byTest := reminded(); byStatus || byTest {
		t.Error("it has been reloaded")
	}
	contains(t, h.run("explain", "ada@example.com"), "older entry")
}

func TestTheReportWithoutATerminal(t *testing.T) {
	t.Parallel()
	h := hostWithABounce(t)
	h.env = []string{"TZ=Asia/Tokyo"}
	contains(t, h.run("report"), " +0900") // Its stdin is /dev/null.

	cmd := h.command("report")
	stdin, err := cmd.StdinPipe()
	check(t, err)
	stderr, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	said, err := bufio.NewReader(stderr).ReadString('\n')
	check(t, err)
	contains(t, said, "add --history")
	check(t, stdin.Close())
	if cmd.Wait() == nil {
		t.Error("an empty pipe was taken for the history")
	}
}

func TestAMissingLogIsLoggedAtTheStart(t *testing.T) {
	t.Parallel()
	h := newHost(t, "[[source]]\npath = 'unmounted/mail.log'\n")
	h.launch()
	eventually(t, "a warning", func() bool { return strings.Contains(h.read("daemon.log"), "written or mounted there") })
}

func TestAdviceFitsWhoAsks(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		missing(t, "this test needs root")
	}
	h := hostWithABounce(t)
	check(t, os.Chmod(filepath.Dir(binary), 0o755))
	check(t, os.Chmod(filepath.Dir(h.dir), 0o755))
	check(t, os.Chmod(h.path("config.toml"), 0o644))
	check(t, os.Chmod(h.path("mail.log"), 0o600))
	asAnother := func(args ...string) string {
		cmd := h.command(args...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65532, Gid: 65532}}
		out, _ := cmd.CombinedOutput()
		return string(out)
	}
	contains(t, asAnother("config", "check"), "run this with sudo")

	h.env = []string{"BOUNCETAIL_IMAGE=1"}
	contains(t, asAnother("status"), "runs as user 65532")
	contains(t, h.fail("suppressions", "import", "ses.json"), "name no file")
	contains(t, asAnother("suppressions", "export", "list.csv"), "name no file and use >")
}
