package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

func deadAddresses(from, to int) string {
	var b strings.Builder
	for i := from; i < to; i++ {
		b.WriteString(postfixLine(time.Now(), fmt.Sprint("A", i), fmt.Sprintf("gone@example%d.com", i), noSuchUser))
	}
	return b.String()
}

func TestBackupRestoreAndCompact(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog+archiveSink)
	h.append("mail.log", deadAddresses(0, 2000))
	h.start()
	h.settle(2000)
	h.run("db", "backup", "backup.db")
	contains(t, h.run("db", "check", "--json"), `"recipients":2000`)
	contains(t, h.fail("db", "compact"), "stop the daemon")
	contains(t, h.fail("db", "backup", "state/bouncetail.db"), "the state itself")
	h.append("mail.log", deadAddresses(2000, 2010))
	h.settle(2010)
	h.stop()
	list := h.run("suppressions", "list", "--json")

	h.write("state/bouncetail.db", h.read("backup.db"))
	h.run("run", "--once")
	if h.status().Attempts != 2010 || h.run("suppressions", "list", "--json") != list {
		t.Error("the restored state did not catch up")
	}

	before := len(h.read("state/bouncetail.db"))
	h.run("db", "compact")
	h.run("db", "check")
	if after := len(h.read("state/bouncetail.db")); after >= before || h.run("suppressions", "list", "--json") != list {
		t.Errorf("compacting gave %d bytes for %d, or another list", after, before)
	}
}

func TestADamagedStateIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.append("mail.log", deadAddresses(0, 2000))
	h.run("run", "--once")
	h.run("db", "compact") // So that every page is in use.
	h.append("mail.log", deadAddresses(2000, 2001))
	sound := h.read("state/bouncetail.db")
	page, middle := os.Getpagesize(), len(sound)/2/os.Getpagesize()*os.Getpagesize()
	for name, damaged := range map[string]string{
		"no headers": strings.Repeat("x", 2*page) + sound[2*page:],
		"cut short":  sound[:middle],
		"a stub":     sound[:100],
		"zeroed":     sound[:middle] + strings.Repeat("\x00", 8*page) + sound[middle+8*page:],
		"scribbled":  sound[:2*page] + strings.Repeat("\xfe", len(sound)-2*page),
	} {
		h.write("state/bouncetail.db", damaged)
		for _, command := range [][]string{{"run", "--once"}, {"db", "check"}, {"db", "compact"}, {"db", "backup", "b.db"}} {
			if out := h.fail(command...); !strings.Contains(out, "is damaged") || strings.Contains(out, "goroutine") {
				t.Errorf("%s, %v: %.500s", name, command, out)
			}
		}
		if h.read("state/bouncetail.db") != damaged {
			t.Errorf("%s: the file was changed", name)
		}
	}
}

// stallBackup starts a backup into a pipe, and returns a function that reads the rest of it into a file.
func (h *host) stallBackup() (finish func(name string)) {
	cmd := h.command("db", "backup", "-")
	pipe, err := cmd.StdoutPipe()
	check(h.t, err)
	check(h.t, cmd.Start())
	h.t.Cleanup(func() { pipe.Close() })
	copied := bufio.NewReader(pipe)
	_, err = copied.Peek(1)
	check(h.t, err)
	return func(name string) {
		data, err := io.ReadAll(copied)
		check(h.t, errors.Join(err, cmd.Wait()))
		h.write(name, string(data))
	}
}

func TestAStalledBackupHoldsNothing(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.append("mail.log", deadAddresses(0, 5000))
	h.run("run", "--once")
	finishOffline := h.stallBackup()
	h.start()
	finishOnline := h.stallBackup()

	// Under an open transaction, each of these commits would take dozens of new pages.
	before := len(h.read("state/bouncetail.db"))
	for i := range 100 {
		h.run("suppressions", "add", fmt.Sprintf("more%d@example.com", i))
	}
	if grown := len(h.read("state/bouncetail.db")) - before; grown > 2<<20 {
		t.Errorf("the state grew by %d bytes", grown)
	}
	for _, finish := range []func(string){finishOffline, finishOnline} {
		finish("backup.db")
		contains(t, h.run("db", "check", "backup.db", "--json"), `"recipients":5000`)
	}
}
