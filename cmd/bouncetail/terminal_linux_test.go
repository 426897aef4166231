package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/bouncetail/bouncetail/parsers"
)

// startOnTerminal starts a command on a pty of 80 columns, and returns the side that a person reads.
func startOnTerminal(t testing.TB, cmd *exec.Cmd) *os.File {
	t.Helper()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { screen.Close() })
	fd := int(screen.Fd())
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	check(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	check(t, err)
	defer tty.Close()
	cmd.Stdin = tty
	cmd.Stdout = tty
	cmd.Stderr = tty
	check(t, cmd.Start())
	return screen
}

// onTerminal returns what a command shows on a terminal.
func onTerminal(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	shown, _ := io.ReadAll(startOnTerminal(t, cmd)) // A pty ends with an error, and not with EOF.
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, shown)
	}
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestCommandsFitATerminal(t *testing.T) {
	t.Parallel()
	const (
		long    = "someone.with.a.very.long.name@a-department.of-a-university.example"
		blocked = "554 5.7.1 Service unavailable; client host [192.0.2.25] blocked using zen.spamhaus.org"
	)
	h := newHost(t, followMailLog+"sending_ip = '192.0.2.25'\n")
	h.append("mail.log", postfixLine(time.Now(), "A1", long, noSuchUser)+postfixLine(time.Now(), "A2", "ann@example.com", noSuchUser))
	fits := func(command string, want ...string) {
		t.Helper()
		shown := onTerminal(t, h.command(strings.Fields(command)...))
		contains(t, shown, want...)
		for line := range strings.SplitSeq(shown, "\n") {
			if utf8.RuneCountInString(line) > 80 {
				t.Errorf("%s is too wide: %s", command, line)
			}
		}
	}
	contains(t, onTerminal(t, h.command("run", "--once")), "Read 2 new attempts", "2 suppressed")
	contains(t, onTerminal(t, h.command("run", "--once")), "Read 0 new attempts")
	h.run("suppressions", "add", "bob@example.com", "--for", "30d")
	fits("suppressions list", long, "user_unknown", "manual, until 20")
	fits("reputation", "too little to judge")
	fits("rules list", "user_unknown")

	h.append("mail.log", postfixLine(time.Now(), "A3", "a@example.net", blocked)+postfixLine(time.Now(), "A4", "a@example.org", blocked))
	h.run("run", "--once")
	fits("scan mail.log", long, "zen.spamhaus.org")
	fits("status", "critical, since 20")
	fits("reputation", "192.0.2.25")
	fits("reputation 192.0.2.25")
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		fits(strings.TrimPrefix(cmd.CommandPath(), "bouncetail")+" --help", "Usage:")
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(rootCommand(new(env)))

	contains(t, h.run("suppressions", "list"), "SOURCE", "UNTIL", "for good")
	contains(t, h.run("scan", "mail.log"), "CLASS", "DIAGNOSTIC", blocked)
}

func TestTheFirstRunEndsWithASummary(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(binary, "run", "--state-dir", t.TempDir(), "../../testdata/postfix/rsyslog-rfc3339.log")
	screen := startOnTerminal(t, cmd)
	giveUp := time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }) // Only to keep a failing test from hanging.
	defer giveUp.Stop()
	var shown string
	for chunk := make([]byte, 64<<10); !strings.Contains(shown, "Ctrl-C"); {
		n, err := screen.Read(chunk)
		check(t, err)
		shown += string(chunk[:n])
	}
	check(t, cmd.Process.Signal(syscall.SIGTERM))
	rest, _ := io.ReadAll(screen) // A pty ends with an error, and not with EOF.
	check(t, cmd.Wait())

	before, summary, _ := strings.Cut(shown+string(rest), "\nRead ")
	contains(t, before, "suppression.added")
	if strings.Contains(before, "serving the API") { // Another run may have the default port.
		contains(t, summary, "/login?token=")
	}
	if strings.Contains(summary, "suppression.added") || strings.HasPrefix(summary, "0 ") {
		t.Errorf("the summary came too early: %s", summary)
	}
}

func TestNoControlReachesATerminal(t *testing.T) {
	t.Parallel()
	const controls = "\u009b\u202e"
	h := newHost(t, followMailLog)
	h.write("mail.log", postfixLine(time.Now(), "AA1", "gone"+controls+"@example.com", noSuchUser+controls))
	h.run("run", "--once")
	for _, command := range []string{
		"scan mail.log", "scan mail.log --json", "scan mail.log --csv", "suppressions list --json",
		"suppressions export", "suppressions export --format jsonl", "suppressions export --format lines",
	} {
		if shown := onTerminal(t, h.command(strings.Fields(command)...)); strings.ContainsAny(shown, controls) || !strings.Contains(shown, "gone") {
			t.Errorf("%s shows %q", command, shown)
		}
	}
	// A program still gets them.
	contains(t, jsonLines[parsers.Attempt](t, h.run("scan", "mail.log", "--json"))[0].Diagnostic, controls)
	contains(t, h.run("suppressions", "export"), "gone"+controls)
}
