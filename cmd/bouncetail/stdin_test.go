package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

// startOnPipe starts a daemon that reads stdin and the other logs, and returns the pipe's other end.
func (h *host) startOnPipe(logs ...string) io.WriteCloser {
	log := h.open("daemon.log")
	defer log.Close()
	h.daemon = h.command(append([]string{"run", "-"}, logs...)...)
	h.daemon.Stderr = log
	pipe, err := h.daemon.StdinPipe()
	check(h.t, err)
	check(h.t, h.daemon.Start())
	eventually(h.t, "the daemon", func() bool { return h.command("health").Run() == nil })
	return pipe
}

func TestStdinActsAtOnceAndLosesNothingAtAReload(t *testing.T) {
	t.Parallel()
	h := newHost(t, archiveSink)
	pipe := h.startOnPipe()
	fmt.Fprint(pipe, postfixLine(time.Now(), "A1", "gone@example.com", noSuchUser))
	h.settle(1)
	contains(t, h.read("events.jsonl"), `"suppression.added"`, "gone@example.com")

	stop := make(chan struct{})
	written := make(chan int)
	go func() {
		for n := 0; ; n++ {
			select {
			case <-stop:
				written <- n
				return
			default:
				fmt.Fprint(pipe, postfixLine(time.Now(), fmt.Sprint("B", n), "ada@example.com", "250 Ok"))
			}
		}
	}()
	for range 3 {
		h.reload("reloaded")
	}
	close(stop)
	want := 1 + <-written
	check(t, pipe.Close())
	err := h.daemon.Wait()
	h.daemon = nil
	if got := h.status().Attempts; err != nil || got != want {
		t.Errorf("ended with %v and %d attempts, want %d", err, got, want)
	}
	contains(t, h.fail("health"), "no daemon answers")
}

func TestTheEndOfStdinIsAProblemWhileAnotherLogGoesOn(t *testing.T) {
	t.Parallel()
	h := newHost(t, "")
	h.append("mail.log", "")
	check(t, h.startOnPipe("mail.log").Close())
	eventually(t, "the problem", func() bool { return h.command("health").Run() != nil })
	contains(t, h.fail("health"), "source stdin: stdin has ended")
}

func TestStdinKeepsWhatCameBeforeDamage(t *testing.T) {
	t.Parallel()
	h := newHost(t, archiveSink)
	var archive bytes.Buffer
	w := gzip.NewWriter(&archive)
	fmt.Fprint(w, postfixLine(time.Now(), "A1", "gone@example.com", noSuchUser))
	check(t, w.Flush())
	cmd := h.command("run", "-")
	cmd.Stdin = &archive
	out, err := cmd.CombinedOutput()
	if err == nil {
		t.Error("half an archive was no error")
	}
	contains(t, string(out), "read stdin: unexpected EOF")
	contains(t, h.read("events.jsonl"), "gone@example.com")
}

// A container's log is often sent again from its start.
func TestLinesThatStdinRepeatsListNobodyMore(t *testing.T) {
	t.Parallel()
	h := newHost(t, "")
	at := time.Now().Add(-time.Hour)
	log := postfixLine(at, "A1", "full@example.com", "452 4.2.2 Mailbox full") +
		postfixLine(at, "A2", "known@example.net", "250 Ok") +
		postfixLine(at.Add(time.Minute), "A3", "other@example.net", "450 4.3.0 Try later") +
		postfixLine(at.Add(2*time.Minute), "A4", "vague@example.org", "550 Requested action not taken: mailbox unavailable") +
		postfixLine(at.Add(3*time.Minute), "A5", "gone@example.com", noSuchUser)
	var first string
	for range 4 {
		cmd := h.command("run", "-")
		cmd.Stdin = strings.NewReader(log)
		check(t, cmd.Run())
		first = cmp.Or(first, h.list())
	}
	if got := h.list(); got != first || !strings.Contains(got, "until") {
		t.Errorf("the list went from\n%s\nto\n%s", first, got)
	}
}
