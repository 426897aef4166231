package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
)

// smallDisk mounts a file system on a folder. It returns functions that take
// nearly all of its room, so that a write fails halfway, and that give it back.
func (h *host) smallDisk(folder string) (fill, free func()) {
	const size = 16 << 20
	check(h.t, os.Mkdir(h.path(folder), 0o755))
	if err := syscall.Mount("tmpfs", h.path(folder), "tmpfs", 0, fmt.Sprint("size=", size)); err != nil {
		missing(h.t, "cannot mount a tmpfs, which needs root: "+err.Error())
	}
	h.t.Cleanup(func() { check(h.t, syscall.Unmount(h.path(folder), syscall.MNT_DETACH)) })
	fill = func() {
		f := h.open(folder + "/ballast")
		defer f.Close()
		n, err := f.Write(make([]byte, size))
		if !errors.Is(err, syscall.ENOSPC) {
			h.t.Fatalf("filling the disk ended with %v", err)
		}
		check(h.t, f.Truncate(int64(n)-8<<10))
	}
	return fill, func() { check(h.t, os.Remove(h.path(folder+"/ballast"))) }
}

// awaitHealth waits for /healthz to answer with status, and with text in its body.
func (h *host) awaitHealth(status int, text string) {
	h.t.Helper()
	eventually(h.t, "/healthz to be "+http.StatusText(status), func() bool {
		got, body := get(h.t, h.metrics+"/healthz")
		return got == status && strings.Contains(body, text)
	})
}

func TestAFullDiskIsWaitedOut(t *testing.T) {
	t.Parallel()
	for folder, complaint := range map[string]string{"state": "cannot store", "archive": "sink fails"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			const noSpace = "no space left on device"
			h, m := newHost(t, followMailLog+strings.Replace(archiveFailures, "events.jsonl", "archive/events.jsonl", 1)), newMailing(allLoggers...)
			check(t, os.Symlink("archive/events.jsonl", h.path("events.jsonl")))
			fill, free := h.smallDisk(folder)
			h.append("mail.log", m.lines(500)+m.rest())
			h.start()
			h.settle(m.attempts)

			for n, meanwhile := range []func(){
				func() {},
				func() { h.kill(); h.start() },
			} {
				fill()
				h.append("mail.log", m.lines(10_000))
				h.awaitHealth(http.StatusServiceUnavailable, noSpace)
				contains(t, h.read("daemon.log"), complaint, noSpace)
				contains(t, h.run("status"), noSpace)

				check(t, os.Rename(h.path("mail.log"), h.path(datedName("mail.log", n))))
				h.append("mail.log", m.rest())
				meanwhile()
				h.awaitHealth(http.StatusServiceUnavailable, noSpace)

				free()
				h.settle(m.attempts)
				h.awaitHealth(http.StatusOK, "")
			}
			h.stop()
			sameOutcome(t, h, onePass(t, h.read(datedName("mail.log", 0))+h.read(datedName("mail.log", 1))+h.read("mail.log")))
		})
	}
}

func TestACommandThatFailsOnAFullDiskChangesNothingLater(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog+archiveSink)
	fill, free := h.smallDisk("state")
	h.append("mail.log", "")
	h.start()
	fill()
	var failed string
	for i := 0; failed == ""; i++ { // The first few may fit into the file's free pages.
		address := fmt.Sprintf("a%d@example.com", i)
		if h.command("suppressions", "add", address, "--note", strings.Repeat("é", 1000)).Run() != nil {
			failed = address
		}
	}
	free()
	h.run("suppressions", "add", "later@example.com")
	h.awaitArchived("later@example.com")
	h.awaitHealth(http.StatusOK, "")
	if strings.Contains(h.run("suppressions", "list")+h.archived(), failed) {
		t.Errorf("%s was added all the same", failed)
	}
}
