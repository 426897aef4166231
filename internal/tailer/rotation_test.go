package tailer

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// rotations each move mail.log out of the way, to the name given.
var rotations = []struct {
	name   string
	rotate func(r *rig, to string)
}{
	{"create", func(r *rig, to string) { r.rename("mail.log", to); r.add("mail.log", "") }},
	{"nocreate", func(r *rig, to string) { r.rename("mail.log", to) }},
	{"compress", func(r *rig, to string) { r.rename("mail.log", to); r.compress(to) }},
	{"copytruncate", func(r *rig, to string) { r.copyTruncate(to) }},
	{"copytruncate and compress", func(r *rig, to string) { r.copyTruncate(to); r.compress(to) }},
	{"copytruncate without O_APPEND", func(r *rig, to string) {
		size := len(r.content("mail.log"))
		r.copyTruncate(to)
		r.must(os.Truncate(r.path("mail.log"), int64(size)))
	}},
}

func TestRotation(t *testing.T) {
	for _, kind := range rotations {
		for _, pattern := range []string{"mail.log", "mail*"} {
			for _, down := range []bool{false, true} {
				t.Run(fmt.Sprint(kind.name, " ", pattern, " down=", down), func(t *testing.T) {
					r := newRig(t, pattern)
					r.expect(r.log("mail.log", 20), 0)
					if down {
						r.stop()
					}
					want := r.log("mail.log", 3)
					kind.rotate(r, "mail.log-20261219")
					want += r.log("mail.log", 2)
					kind.rotate(r, "mail.log-20261220")
					want += r.log("mail.log", 40)
					r.expect(want, 0)
					r.stop()
					r.expect("", 0)
				})
			}
		}
	}
}

func TestLateWriter(t *testing.T) {
	for name, rotate := range map[string]func(*rig){
		"rename":   func(r *rig) { r.rename("mail.log", "mail.log.1") },
		"compress": func(r *rig) { r.rename("mail.log", "mail.log.1"); r.compress("mail.log.1") },
		"delete":   func(r *rig) { r.remove("mail.log") },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "mail.log")
			w := r.writer("mail.log")
			r.expect(r.write(w, r.lines(3)), 0)
			r.ahead = 10 * grace // the log was idle
			want := r.write(w, r.lines(1))
			rotate(r)
			r.expect(want+r.log("mail.log", 1), 0)
			r.expect(r.write(w, r.lines(2))+r.log("mail.log", 1), 0)
			r.must(w.Close())

			r.ahead += 2 * grace
			r.expect("", 0)
			r.expect("", 0)
			if slices.ContainsFunc(r.tailer.files, func(f *file) bool { return f.fd != nil && !f.live }) {
				t.Error("a quiet rotated file is still open")
			}
		})
	}
}

func TestTruncationWhileBlockedInSend(t *testing.T) {
	r := newRig(t, "mail.log")
	want := r.log("mail.log", 60_000)
	var regrown string
	r.onSend = func() {
		r.onSend = nil
		r.copyTruncate("mail.log.1")
		regrown = r.log("mail.log", 70_000)
	}
	r.pass(true)
	r.expect(want+regrown, 0)
}

func TestADeletedFileThatGrewBackToItsOldSizeKeepsItsPlace(t *testing.T) {
	r := newRig(t, "mail.log")
	r.expect(r.log("mail.log", 10), 0)
	want := r.log("mail.log", 3)
	r.copyTruncate("mail.log-20261219")
	want += r.log("mail.log", 10)
	r.rename("mail.log", "mail.log-20261220")
	// Within one tick of the file system's clock, only the names give the order.
	tick := time.Now()
	for _, name := range []string{"mail.log-20261219", "mail.log-20261220"} {
		r.must(os.Chtimes(r.path(name), tick, tick))
	}
	r.compress("mail.log-20261220")
	r.expect(want, 0)
}

func TestCopyShorterThanWhatWasRead(t *testing.T) {
	r := newRig(t, "mail.log")
	copied := r.add("mail.log.1", r.log("mail.log", 2))
	r.expect(copied+r.log("mail.log", 20), 0)
	r.truncate()
	r.expect(r.log("mail.log", 1), 0)
	r.stop()
	r.compress("mail.log.1")
	r.expect("", 0)
}

func TestSameFirstLines(t *testing.T) {
	for _, title := range []string{"\n", "# mail log\n", strings.Repeat("x", 2*headSize) + "\n", strings.Repeat("#\n", 2*headLines)} {
		for _, kind := range rotations {
			r := newRig(t, "mail.log")
			r.expect(r.add("mail.log", title+r.lines(20)), 0)
			kind.rotate(r, "mail.log.2")
			r.expect(r.add("mail.log", title), 0)
			r.expect(r.log("mail.log", 2), 0)
			r.stop()
			want := r.log("mail.log", 1)
			kind.rotate(r, "mail.log.1")
			r.expect(want+r.add("mail.log", title+r.lines(30)), 0)
			r.stop()
			r.expect("", 0)
		}
	}
}

func TestResumeFromEveryCursor(t *testing.T) {
	r := newRig(t, "mail.log")
	want := r.log("mail.log.2", 30_000) + r.log("mail.log.1", 15_000) + r.log("mail.log", 15_000)
	r.compress("mail.log.2")
	r.expect(want, 0)
	if first := r.chunks[0]; first.Lag == 0 || first.CaughtUp || first.Modified.IsZero() || r.last().Lag != 0 || !r.last().CaughtUp {
		t.Errorf("lag goes from %d to %d, caught up from %v to %v", first.Lag, r.last().Lag, first.CaughtUp, r.last().CaughtUp)
	}
	all := r.chunks
	for n := range all {
		r.stop()
		r.chunks, r.checked = slices.Clone(all[:n]), 0
		r.expect(want, 0)
	}
}

// TestRandomHistories mixes writes, rotations, passes, and crashes that lose any
// number of uncommitted chunks, also from within a pass.
func TestRandomHistories(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rnd := rand.New(rand.NewPCG(seed, 0))
			r := newRig(t, []string{"mail.log", "mail.log*"}[seed%2])
			var want, half string
			day := 20260100
			act := func() {
				want += r.add("mail.log", half+r.lines(rnd.IntN(12)))
				half = ""
				switch rnd.IntN(4) {
				case 0:
					day++
					rotations[rnd.IntN(len(rotations))].rotate(r, fmt.Sprint("mail.log-", day))
				case 1:
					line := r.lines(1)
					want, half = want+r.add("mail.log", line[:7]), line[7:]
				}
			}
			r.onSend = func() {
				if rnd.IntN(4) == 0 {
					act()
				}
			}
			for range 60 {
				switch rnd.IntN(8) {
				case 0:
					r.stop()
					r.chunks = r.chunks[:max(0, len(r.chunks)-rnd.IntN(5))]
				case 1, 2:
					r.pass(true)
				default:
					act()
				}
			}
			r.onSend = nil
			r.expect(want+r.add("mail.log", half), 0)
		})
	}
}
