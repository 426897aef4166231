package main

import (
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/sinks"
)

// A writer logs made-up mail the way a syslog daemon does, and remembers all of it.
type writer struct {
	h        *host
	rng      *rand.Rand
	file     *os.File
	clock    time.Time
	all      strings.Builder
	attempts int
}

var madeUpReplies = []string{"250 Ok", "250 Ok", "250 Ok", noSuchUser, "452 4.2.2 Mailbox full", "452 4.2.2 Mailbox full", "450 4.2.0 Greylisted"}

// write logs some messages, in two writes that part in the middle of a line.
func (w *writer) write() {
	var text string
	for range 1 + w.rng.IntN(20) {
		w.attempts++
		w.clock = w.clock.Add(time.Second)
		id := fmt.Sprintf("A%05X", w.attempts)
		reply := madeUpReplies[w.rng.IntN(len(madeUpReplies))]
		recipient := fmt.Sprintf("user%d@example.com", w.rng.IntN(30))
		if reply == noSuchUser {
			recipient = fmt.Sprintf("gone%d@example%[1]d.com", w.attempts)
		}
		text += syslogLine(w.clock, "postfix/qmgr", id+": from=<"+id+"@example.org>, size=1, nrcpt=1 (queue active)") +
			postfixLine(w.clock, id, recipient, reply)
	}
	w.all.WriteString(text)
	cut := w.rng.IntN(len(text))
	for _, part := range []string{text[:cut], text[cut:]} {
		_, err := w.file.WriteString(part)
		check(w.h.t, err)
		time.Sleep(time.Duration(w.rng.IntN(15)) * time.Millisecond)
	}
}

func (w *writer) reopen() {
	check(w.h.t, w.file.Close())
	w.file = w.h.open("mail.log")
}

// rotate rotates the log in one of the ways that are in use.
func (w *writer) rotate(kind, serial int) {
	h, t := w.h, w.h.t
	live, old := h.path("mail.log"), h.path(fmt.Sprintf("mail.log-%d", 2026010100+serial/24*100+serial%24))
	switch kind {
	case 0: // Rename and create, with a writer that is late.
		check(t, os.Rename(live, old))
		h.append("mail.log", "")
		w.write()
	case 1: // Rename, and nothing is created until the next line.
		check(t, os.Rename(live, old))
		time.Sleep(20 * time.Millisecond)
	case 2: // Copy and truncate.
		h.write(filepath.Base(old), h.read("mail.log"))
		check(t, os.Truncate(live, 0))
		return
	case 3: // Rename and compress at once.
		check(t, os.Rename(live, old))
		f := h.open(filepath.Base(old) + ".gz")
		z := gzip.NewWriter(f)
		_, err := z.Write([]byte(h.read(filepath.Base(old))))
		check(t, err)
		check(t, z.Close())
		check(t, f.Close())
		check(t, os.Remove(old))
	case 4: // Delete, once the lines are committed.
		if h.daemon == nil {
			h.launch()
		}
		h.await("the lines to be committed", func(st agent.Status) bool { return st.Attempts >= w.attempts })
		check(t, os.Remove(live))
	}
	w.reopen()
}

func TestNothingIsLostOrRepeatedThroughRotationsAndKills(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	h := newHost(t, followMailLog+archiveSink+r.sink())
	rng := rand.New(rand.NewPCG(1, 2))
	w := &writer{h: h, rng: rng, file: h.open("mail.log"), clock: time.Now().Add(-24 * time.Hour)}
	defer func() { w.file.Close() }()

	for round := range 60 {
		if h.daemon == nil && rng.IntN(4) > 0 {
			h.launch()
		}
		w.write()
		w.rotate(round%5, round)
		w.write()
		if r.answer(nil); rng.IntN(3) == 0 {
			r.answer(down)
		}
		if h.daemon != nil && rng.IntN(3) > 0 {
			time.Sleep(time.Duration(rng.IntN(60)) * time.Millisecond)
			h.kill()
		}
	}
	r.answer(nil)
	if h.daemon == nil {
		h.launch()
	}
	h.settle(w.attempts)

	clean := newHost(t, followMailLog+archiveSink)
	clean.write("mail.log", w.all.String())
	clean.run("run", "--once")
	got := sameOutcome(t, h, clean)
	received := map[string]bool{}
	for _, e := range r.events() {
		received[e.ID] = true
	}
	if len(received) != len(got) || slices.ContainsFunc(got, func(e sinks.Event) bool { return !received[e.ID] }) {
		t.Errorf("the receiver has %d IDs, which are not the file's %d", len(received), len(got))
	}
}

func TestRestartsGiveTheSameAsOnePass(t *testing.T) {
	for _, name := range oneOfEach {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const config = followMailLog + archiveSink + "events = ['attempt.failed', 'suppression.added']\n"
			text := sample(t, name)
			clean, h := newHost(t, config), newHost(t, config)
			clean.write("mail.log", text)
			clean.run("run", "--once")
			// The stops fall anywhere, also within a line.
			for part := range slices.Chunk([]byte(text), len(text)/40) {
				h.append("mail.log", string(part))
				h.run("run", "--once")
			}
			sameOutcome(t, h, clean)
		})
	}
}

// sameOutcome compares the counts, lists and events of two hosts, and returns the events of h.
func sameOutcome(t *testing.T, h, clean *host) []sinks.Event {
	t.Helper()
	if got, want := h.status().Attempts, clean.status().Attempts; got != want {
		t.Errorf("%d attempts are counted, but one clean pass gives %d", got, want)
	}
	if got, want := h.run("suppressions", "list", "--json"), clean.run("suppressions", "list", "--json"); got != want {
		t.Errorf("the list is\n%.3000s\nbut one clean pass gives\n%.3000s", got, want)
	}
	got, want := jsonLines[sinks.Event](t, h.read("events.jsonl")), jsonLines[sinks.Event](t, clean.read("events.jsonl"))
	same := func(a, b sinks.Event) bool { return a.Type == b.Type && string(a.Data) == string(b.Data) }
	if len(want) == 0 || !slices.EqualFunc(got, want, same) {
		t.Errorf("the file has %d events, which are not the %d of one clean pass", len(got), len(want))
	}
	return got
}
