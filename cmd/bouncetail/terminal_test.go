package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/bouncetail/bouncetail/parsers"
)

// runOnTerminal returns what a command writes to a terminal.
func (h *host) runOnTerminal(args ...string) string {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		missing(h.t, "there are no pseudo-terminals")
	}
	defer screen.Close()
	check(h.t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	check(h.t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(h.t, err)
	cmd := h.command(args...)
	cmd.Stdout = terminal
	check(h.t, cmd.Start())
	check(h.t, terminal.Close())
	shown, _ := io.ReadAll(screen) // A terminal ends with an error.
	check(h.t, cmd.Wait())
	return string(shown)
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
		if shown := h.runOnTerminal(strings.Fields(command)...); strings.ContainsAny(shown, controls) || !strings.Contains(shown, "gone") {
			t.Errorf("%s shows %q", command, shown)
		}
	}
	// A program still gets them.
	contains(t, jsonLines[parsers.Attempt](t, h.run("scan", "mail.log", "--json"))[0].Diagnostic, controls)
	contains(t, h.run("suppressions", "export"), "gone"+controls)
}
