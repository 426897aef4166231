package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A journal is a folder of real journal files, one for each batch of entries.
type journal struct {
	h       *host
	entries int
}

func newJournalHost(t *testing.T, keys string) (*host, *journal) {
	need(t, "journalctl")
	h := newHost(t, "[[source]]\ntype = 'journal'\npath = 'journal'\n"+keys+archiveSink)
	check(t, os.Mkdir(h.path("journal"), 0o755))
	return h, &journal{h: h}
}

// bounce logs a dead address as a given user, and returns the file that holds it.
func (j *journal) bounce(uid int, recipient string) string {
	_, text, _ := strings.Cut(postfixLine(time.Now(), fmt.Sprint("AB", j.entries+1), recipient, noSuchUser), "]: ")
	return j.add(uid, "SYSLOG_FACILITY=2\nSYSLOG_IDENTIFIER=postfix/smtp", text)
}

// add logs an entry with further fields, one a line, and returns the file that holds it.
func (j *journal) add(uid int, fields, text string) string {
	j.entries++
	name := fmt.Sprintf("%d.journal", j.entries)
	cmd := exec.Command(need(j.h.t, "systemd-journal-remote"), "--output", j.h.path(name), "-")
	cmd.Stdin = strings.NewReader(fmt.Sprintf(
		"__REALTIME_TIMESTAMP=%d\n__MONOTONIC_TIMESTAMP=%d\n_BOOT_ID=0123456789abcdef0123456789abcdef\n"+
			"_UID=%d\n_HOSTNAME=mx\n%s\nMESSAGE=%s\n",
		time.Now().UnixMicro(), j.entries, uid, fields, text))
	if out, err := cmd.CombinedOutput(); err != nil {
		j.h.t.Fatalf("%v: %s", err, out)
	}
	check(j.h.t, os.Rename(j.h.path(name), j.h.path("journal/"+name)))
	return j.h.path("journal/" + name)
}

// follower returns the journalctl by which the daemon follows the journal.
func (j *journal) follower() (pid int) {
	eventually(j.h.t, "journalctl --follow", func() bool {
		lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", j.h.daemon.Process.Pid))
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			for child := range strings.FieldsSeq(string(children)) {
				if args, _ := os.ReadFile("/proc/" + child + "/cmdline"); strings.Contains(string(args), "--follow") {
					pid, _ = strconv.Atoi(child)
				}
			}
		}
		return pid > 0
	})
	return pid
}

func TestJournalAcrossRestarts(t *testing.T) {
	t.Parallel()
	h, j := newJournalHost(t, "")
	j.bounce(0, "backlog@example.com")
	j.bounce(54321, "forged@example.com")
	h.start()
	h.settle(1)
	j.bounce(0, "live@example.com")
	h.settle(2)

	check(t, syscall.Kill(j.follower(), syscall.SIGKILL))
	j.bounce(0, "while-journalctl-was-dead@example.com")
	h.settle(3)

	h.kill()
	last := j.bounce(0, "while-we-were-dead@example.com")
	h.start()
	h.settle(4)
	h.stop()
	if log := h.read("daemon.log"); strings.Contains(log, "may be lost") || !strings.Contains(log, "uid=54321") {
		t.Error("want no gap, and word of the untrusted user")
	}

	check(t, os.Remove(last))
	j.bounce(0, "after-a-gap@example.com")
	h.start()
	h.settle(5)
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, fmt.Sprintf(`bouncetail_source_gaps_total{source="journal:%s"} 1`, h.path("journal")))
	if list := h.run("suppressions", "list"); strings.Count(list, "@") != 5 || strings.Contains(list, "forged") {
		t.Errorf("got\n%s", list)
	}
}

func TestJournalOfAContainer(t *testing.T) {
	t.Parallel()
	h, j := newJournalHost(t, `matches = ["CONTAINER_NAME=postfix", "+", "SYSLOG_FACILITY=2"]`+"\n")
	const container = "SYSLOG_IDENTIFIER=3f2a1b9c8d7e\nCONTAINER_ID=3f2a1b9c8d7e\nCONTAINER_NAME=postfix"
	line := func(recipient string) string { return postfixLine(time.Now(), "AB12", recipient, noSuchUser) }
	_, bare, _ := strings.Cut(line("forged-text@example.com"), "]: ")
	j.add(0, "SYSLOG_FACILITY=2\nSYSLOG_IDENTIFIER=mail-hook", bare)
	j.add(0, "SYSLOG_FACILITY=2\nSYSLOG_IDENTIFIER=mail-hook", line("forged-header@example.com"))
	j.add(54321, container, line("forged-container@example.com"))
	j.add(0, container, line("whole@example.com"))

	start, end, _ := strings.Cut(line("split@example.com"), "@")
	j.add(0, container+"\nCONTAINER_PARTIAL_MESSAGE=true", start+"\n")
	h.run("run", "--once")
	j.add(0, container, "@"+end)
	h.run("run", "--once")

	list := h.run("suppressions", "list")
	contains(t, list, "whole@example.com")
	contains(t, list, "split@example.com")
	if strings.Contains(list, "forged") {
		t.Errorf("got\n%s", list)
	}
}

func TestNewMatchesAreNoGap(t *testing.T) {
	t.Parallel()
	h, j := newJournalHost(t, "")
	j.bounce(0, "host@example.com")
	h.run("run", "--once")

	const journalSource = "type = 'journal'\n"
	h.write("config.toml", strings.Replace(h.read("config.toml"), journalSource, journalSource+"matches = ['CONTAINER_TAG=smtp']\n", 1))
	j.add(0, "CONTAINER_ID=3f2a1b9c8d7e\nCONTAINER_TAG=smtp", postfixLine(time.Now(), "CD34", "container@example.com", noSuchUser))
	h.start()
	h.settle(2)
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, fmt.Sprintf(`bouncetail_source_gaps_total{source="journal:%s"} 0`, h.path("journal")))
}

func TestJournalFromItsEnd(t *testing.T) {
	t.Parallel()
	h, j := newJournalHost(t, "start = 'end'\ntrusted_users = ['54321']\n")
	j.bounce(54321, "old@example.com")
	h.run("run", "--once")
	j.bounce(54321, "new@example.com")
	h.run("run", "--once")
	if list := h.run("suppressions", "list"); strings.Count(list, "@") != 1 || !strings.Contains(list, "new@") {
		t.Errorf("got\n%s", list)
	}
}
