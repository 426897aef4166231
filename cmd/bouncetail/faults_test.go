package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

const archiveFailures = archiveSink + "events = ['attempt.failed', 'suppression.*']\n"

// An ordeal logs a mailing as a syslog daemon would, while the log is rotated and
// the daemon is killed. The seed decides all of it but the scheduler's part.
type ordeal struct {
	*host
	*mailing
	log    *os.File
	all    strings.Builder
	killed chan struct{} // nil unless the daemon is doomed

	kills, rotations int
}

func (o *ordeal) nap(maxMillis int) {
	time.Sleep(time.Duration(o.rng.IntN(maxMillis)) * time.Millisecond)
}

// emit logs text in two writes, which part in the middle of a line.
func (o *ordeal) emit(text string) {
	o.all.WriteString(text)
	cut := o.rng.IntN(len(text))
	for _, part := range []string{text[:cut], text[cut:]} {
		_, err := o.log.WriteString(part)
		check(o.t, err)
		o.nap(15)
	}
}

// work logs some lines, and now and then more than are read in one go.
func (o *ordeal) work() {
	if o.rng.IntN(40) == 0 {
		o.emit(o.lines(4000))
	}
	o.emit(o.lines(1 + o.rng.IntN(150)))
}

// sameFirstLine starts many a file, and must not make one pass for another.
const sameFirstLine = "Jan  1 00:00:00 mx rsyslogd[1]: rsyslogd was HUPed\n"

func (o *ordeal) reopen(name string) {
	check(o.t, o.log.Close())
	if o.log = o.open(name); o.rng.IntN(2) == 0 {
		o.emit(sameFirstLine)
	}
}

// doom has the daemon killed a little later, whatever is going on then.
func (o *ordeal) doom() {
	process, killed := o.daemon.Process, make(chan struct{})
	o.killed = killed
	time.AfterFunc(time.Duration(o.rng.Int64N(int64(120*time.Millisecond))), func() {
		_ = process.Kill()
		close(killed)
	})
}

// bury waits for a doomed daemon to die.
func (o *ordeal) bury() {
	if o.killed != nil {
		<-o.killed
		o.kill()
		o.killed = nil
		o.kills++
	}
}

// commitAll returns once all that was logged is in the store.
func (o *ordeal) commitAll() {
	if o.bury(); o.daemon == nil {
		o.launch()
	}
	o.attempts++
	marker := fmt.Sprintf("marker@example%d.net", o.attempts)
	o.emit(postfixLine(o.clock, fmt.Sprintf("B%05X", o.attempts), marker, noSuchUser))
	o.awaitArchived(marker)
}

// datedName is the name of the nth rotated copy of a file.
func datedName(name string, n int) string {
	return name + time.Date(2026, 1, n, 0, 0, 0, 0, time.UTC).Format(".2006-01-02")
}

// rotateByHand takes turns at the ways of rotating a log.
func rotateByHand(o *ordeal) {
	old := datedName("mail.log", o.rotations)
	rename := func() { check(o.t, os.Rename(o.path("mail.log"), o.path(old))) }
	switch o.rotations % 5 {
	case 0: // Rename and create, with a writer that is late.
		rename()
		o.append("mail.log", "")
		o.work()
	case 1: // Rename, and nothing is created until the next line.
		rename()
		o.nap(40)
	case 2: // Copy and truncate.
		o.write(old, o.read("mail.log"))
		check(o.t, o.log.Truncate(0))
	case 3: // Rename and compress at once.
		rename()
		o.write(old+".gz", gzipped(o.read(old)))
		check(o.t, os.Remove(o.path(old)))
	case 4: // Delete.
		o.commitAll()
		check(o.t, os.Remove(o.path("mail.log")))
	}
	o.reopen("mail.log")
}

// logrotate returns a rotation by the real program. A late writer logs some more
// before it reopens the log.
func logrotate(late bool, directives ...string) func(*ordeal) {
	return func(o *ordeal) {
		// The count in the date lets it rotate more than once a second.
		o.write("logrotate.conf", fmt.Sprintf("%q {\nrotate 1000\ndateformat -%%Y%%m%%d-%04d\n%s\n}\n",
			o.path("mail.log"), o.rotations, strings.Join(directives, "\n")))
		cmd := exec.Command(need(o.t, "logrotate"), "--force", "--state", o.path("logrotate.state"), o.path("logrotate.conf"))
		if out, err := cmd.CombinedOutput(); err != nil {
			o.t.Fatalf("logrotate: %v\n%s", err, out)
		}
		if late {
			o.work()
		}
		o.reopen("mail.log")
	}
}

func TestNothingIsLostOrRepeatedThroughRotationsAndKills(t *testing.T) {
	t.Parallel()
	var kills, rotations, attempts atomic.Int64
	t.Cleanup(func() {
		t.Logf("seed %d: %d kills, %d rotations, %d attempts", *seed, kills.Load(), rotations.Load(), attempts.Load())
	})
	for i, c := range []struct {
		name, source, first string
		loggers             []logger
		rotate              func(*ordeal)
	}{
		{"by hand", "mail.log", "mail.log", allLoggers, rotateByHand},
		{"delaycompress", "mail.log", "mail.log", allLoggers, logrotate(true, "create", "compress", "delaycompress")},
		{"compress", "mail.log", "mail.log", allLoggers, logrotate(false, "create", "compress")},
		{"copytruncate", "mail.log", "mail.log", allLoggers, logrotate(false, "copytruncate", "compress")},
		{"nocreate", "mail.log", "mail.log", allLoggers, logrotate(true, "nocreate")},
		{"dateext", "mail.log", "mail.log", allLoggers, logrotate(false, "create", "dateext", "compress")},
		{"a file a day", "stalwart*", datedName("stalwart", 0), []logger{stalwartRecords}, func(o *ordeal) { o.reopen(datedName("stalwart", o.rotations)) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := newReceiver(t)
			o := &ordeal{
				host:    newHost(t, "[[source]]\npath = '"+c.source+"'\n"+archiveFailures+r.sink()+"events = ['suppression.*']\n"),
				mailing: newMailing(c.loggers...),
			}
			o.rng, o.log = rand.New(rand.NewPCG(*seed, uint64(i))), o.open(c.first)
			defer func() { o.log.Close() }()

			for o.kills < scaled(8, 150) {
				if r.answer(nil); o.rng.IntN(3) == 0 {
					r.answer(down)
				}
				o.round(c.rotate)
			}
			r.answer(nil)
			o.emit(o.rest())
			if o.daemon == nil {
				o.launch()
			}
			o.settle(o.attempts)
			o.stop()

			events := sameOutcome(t, o.host, onePass(t, o.all.String()))
			sameIDs(t, r.events(), slices.DeleteFunc(events, func(e sinks.Event) bool { return e.Type == sinks.AttemptFailed }))
			if log := o.read("daemon.log"); strings.Contains(log, "not understood") || strings.Contains(log, "are lost") {
				t.Error("the daemon reports lines that it could not read")
			}
			kills.Add(int64(o.kills))
			rotations.Add(int64(o.rotations))
			attempts.Add(int64(o.attempts))
		})
	}
}

// round rotates the log once. The daemon may be down, starting or running, and is likely to be killed.
func (o *ordeal) round(rotate func(*ordeal)) {
	if o.daemon == nil {
		pick(o.rng, func() {}, o.launch, o.start, o.start)()
	}
	if o.daemon != nil && o.rng.IntN(4) > 0 {
		o.doom()
	}
	o.work()
	o.rotations++
	rotate(o)
	if o.rng.IntN(5) == 0 && o.read("events.jsonl") != "" {
		check(o.t, os.Rename(o.path("events.jsonl"), o.path(datedName("events.jsonl", o.rotations))))
	}
	o.work()
	o.bury()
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
			h.readInParts(text, 40)
			sameOutcome(t, h, clean)
		})
	}
}

func TestFilesWithTheSameFirstLineAreToldApart(t *testing.T) {
	t.Parallel()
	h, m := newHost(t, followMailLog+archiveFailures), newMailing(postfixRecords)
	var all string
	for n := range 4 {
		// Every other file is first seen when it has nothing but that line.
		if h.write("mail.log", sameFirstLine); n%2 == 0 {
			h.run("run", "--once")
		}
		text := m.lines(40)
		h.append("mail.log", text)
		all += text
		check(t, os.Rename(h.path("mail.log"), h.path(datedName("mail.log", n))))
	}
	h.write("mail.log", sameFirstLine)
	h.run("run", "--once")
	sameOutcome(t, h, onePass(t, all))
}

func TestASecondDaemonLeavesTheFirstAlone(t *testing.T) {
	t.Parallel()
	h, m := newHost(t, followMailLog+archiveFailures), newMailing(allLoggers...)
	h.append("mail.log", m.lines(500))
	h.start()
	for _, args := range [][]string{{"run"}, {"run", "--once"}} {
		contains(t, h.fail(args...), "another bouncetail is running")
	}
	h.append("mail.log", m.rest())
	h.settle(m.attempts)
	h.stop()
	sameOutcome(t, h, onePass(t, h.read("mail.log")))
}

// onePass returns a host that has read text in one go.
func onePass(t *testing.T, text string) *host {
	h := newHost(t, followMailLog+archiveFailures)
	h.write("mail.log", text)
	h.run("run", "--once")
	return h
}

// readInParts reads text in n runs. The stops fall anywhere, also within a line.
func (h *host) readInParts(text string, n int) {
	for part := range slices.Chunk([]byte(text), len(text)/n) {
		h.append("mail.log", string(part))
		h.run("run", "--once")
	}
}

// archived returns what the file sink has written, rotated or not.
func (h *host) archived() string {
	rotated, err := filepath.Glob(h.path("events.jsonl.*"))
	check(h.t, err)
	var text strings.Builder
	for _, path := range append(rotated, "events.jsonl") {
		text.WriteString(h.read(filepath.Base(path)))
	}
	return text.String()
}

func (h *host) awaitArchived(text string) {
	h.t.Helper()
	eventually(h.t, text+" to reach the file sink", func() bool { return strings.Contains(h.archived(), text) })
}

// view looks into the state. No daemon may be running.
func (h *host) view(fn func(*store.Tx)) {
	s, err := store.Open(h.path("state"))
	check(h.t, err)
	defer s.Close()
	check(h.t, s.View(fn))
}

// strikes returns those of every address in events.
func (h *host) strikes(events []sinks.Event) map[string][]policy.Strike {
	strikes := map[string][]policy.Strike{}
	h.view(func(tx *store.Tx) {
		for _, e := range events {
			if key, ok := policy.Key(jsonLines[struct{ Recipient string }](h.t, string(e.Data))[0].Recipient); ok {
				strikes[key] = tx.Recipients.Get(key).Strikes
			}
		}
	})
	return strikes
}

// sameOutcome compares the counts, lists, histories, events and strikes of two hosts whose
// daemons have ended, and returns the events of h.
func sameOutcome(t *testing.T, h, clean *host) []sinks.Event {
	t.Helper()
	if got, want := h.status().Attempts, clean.status().Attempts; got != want {
		t.Errorf("%d attempts are counted, but one clean pass gives %d", got, want)
	}
	sameLines(t, "the list", h.run("suppressions", "list", "--json"), clean.run("suppressions", "list", "--json"))

	sameLines(t, "the history", h.history(), clean.history())

	withoutIDs := func(events []sinks.Event) string {
		var text strings.Builder
		for _, e := range events {
			fmt.Fprintf(&text, "%s %s\n", e.Type, e.Data)
		}
		return text.String()
	}
	got, want := jsonLines[sinks.Event](t, h.archived()), jsonLines[sinks.Event](t, clean.archived())
	if len(want) == 0 {
		t.Error("one clean pass gives no events")
	}
	sameLines(t, "the events", withoutIDs(got), withoutIDs(want))
	if !reflect.DeepEqual(h.strikes(want), clean.strikes(want)) {
		t.Error("the strikes are not those of one clean pass")
	}
	return got
}

func sameLines(t *testing.T, what, got, want string) {
	t.Helper()
	g, w := strings.Split(got, "\n"), strings.Split(want, "\n")
	for i := range min(len(g), len(w)) {
		if g[i] != w[i] {
			t.Errorf("line %d of %s is\n%s\nbut one clean pass gives\n%s", i+1, what, g[i], w[i])
			return
		}
	}
}

// sameIDs checks that a receiver was first given the events in the order of want. It may have had some again.
func sameIDs(t *testing.T, received, want []sinks.Event) {
	t.Helper()
	seen := map[string]bool{}
	first := slices.DeleteFunc(slices.Clone(received), func(e sinks.Event) bool {
		again := seen[e.ID]
		seen[e.ID] = true
		return again
	})
	if !slices.EqualFunc(first, want, func(a, b sinks.Event) bool { return a.ID == b.ID }) {
		t.Errorf("the receiver's %d events are not the file's %d", len(first), len(want))
	}
}
