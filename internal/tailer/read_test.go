package tailer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

func TestUnfinishedLine(t *testing.T) {
	r := newRig(t, "mail.log")
	r.add("mail.log", "one\ntw")
	r.expect("one\n", 0)
	r.ahead += time.Hour
	r.expect("", 0)
	r.add("mail.log", "o\nthree")
	r.expect("two\n", 0)
	r.rename("mail.log", "mail.log.1")
	r.expect("", 0)
	r.ahead += time.Hour
	r.expect("three\n", 0)
	r.stop()
	r.compress("mail.log.1")
	r.add("mail.log.2", "alone")
	r.expect("alone\n", 0)
	r.stop()
	r.expect("", 0)
}

func TestCopyTakenInMidLine(t *testing.T) {
	r := newRig(t, "mail.log")
	r.add("mail.log.1.gz", r.gzipped(r.add("mail.log", "one\ntw")))
	r.expect("one\n", 0)
	r.add("mail.log", "o\n")
	r.expect("two\n", 0)
}

func TestLongLineAcrossRestart(t *testing.T) {
	r := newRig(t, "mail.log")
	long := strings.Repeat("x", 2*logfile.MaxLine)
	r.add("mail.log", "before\n"+long)
	r.expect("before\n", 0)
	r.stop()
	r.add("mail.log", long+"\nafter\n")
	r.expect("after\n", 0)
	if n := total(r.chunks).Skipped; n != 1 {
		t.Errorf("skipped %d lines, want 1", n)
	}
}

func TestHalfWrittenArchive(t *testing.T) {
	r := newRig(t, "mail.log")
	text := r.lines(20_000)
	archive := r.gzipped(text)
	at := 0
	for _, to := range []int{0, 1, 5, 30, len(archive) / 2, len(archive) - 3} {
		r.add("mail.log.1.gz", archive[at:to])
		at = to
		r.pass(true)
		r.stop()
	}
	r.add("mail.log.1.gz", archive[at:])
	r.expect(text, 0)
}

func TestDamagedArchiveIsOneGap(t *testing.T) {
	r := newRig(t, "mail.log")
	text := r.lines(100)
	archive := r.gzipped(text + "cut sho")
	r.add("mail.log.2.gz", "\x1f\x8bnonsense, not an archive")
	r.add("mail.log.1.gz", archive[:len(archive)-4])
	r.expect(text, 0)
	r.ahead = time.Hour
	r.expect("", 2)
	r.stop()
	r.expect("", 0)
}

func TestFinishedArchivesAreNotDecodedAgain(t *testing.T) {
	r := newRig(t, "mail.log")
	text := r.lines(20)
	r.add("mail.log.2.gz", r.gzipped(text))
	r.add("mail.log.1.gz", r.gzipped(text+r.lines(1)))
	r.pass(true)
	r.stop()
	r.pass(true)
	for _, f := range r.tailer.files {
		if f.head != nil {
			t.Errorf("%s was decoded", f.path)
		}
	}
	sent := len(r.chunks)
	r.pass(true)
	r.pass(false)
	if r.last().Cursor != nil || len(r.chunks) != sent {
		t.Error("passes that found nothing sent a cursor or a chunk")
	}
}

func TestGaps(t *testing.T) {
	r := newRig(t, "mail.log")
	r.expect(r.log("mail.log.1", 2)+r.log("mail.log", 2), 0)

	r.truncate() // all of it was read
	r.expect(r.log("mail.log", 1), 0)

	r.stop()
	r.remove("mail.log.1") // the end of its retention
	r.expect("", 0)

	r.stop()
	r.remove("mail.log")
	r.expect(r.log("mail.log", 1), 1)
	r.stop()
	r.expect("", 0)

	r.log("mail.log", 60_000)
	r.onSend = func() { r.truncate() }
	r.pass(false)
	if got := total(r.chunks[r.checked:]).Gaps; got != 1 {
		t.Errorf("truncation of unread lines gave %d gaps, want 1", got)
	}
}

func TestVanishedStreamsAreKeptForAWhile(t *testing.T) {
	r := newRig(t, "mail.log")
	r.expect(r.log("mail.log.1", 2)+r.log("mail.log", 2), 0)
	r.stop()
	r.rename("mail.log.1", "aside")
	r.expect("", 0)
	r.rename("aside", "mail.log.1")
	r.expect("", 0)
	r.stop()
	r.remove("mail.log.1")
	r.expect("", 0)
	before := len(r.cursor())
	r.ahead = retention + time.Hour
	r.expect("", 0)
	if after := len(r.cursor()); after >= before {
		t.Errorf("cursor went from %d to %d bytes, want it to shrink", before, after)
	}
}

func TestFromEnd(t *testing.T) {
	r := newRig(t, "mail.log")
	r.source.FromEnd = true
	r.add("mail.log.2.gz", r.gzipped(r.lines(9)))
	r.log("mail.log.1", 9)
	r.add("mail.log", r.lines(60_000)+"ha")
	r.expect("", 0)
	r.stop()
	r.compress("mail.log.1")
	r.add("mail.log", "lf\n")
	r.expect("half\n", 0)

	r = newRig(t, "later/mail.log")
	r.source.FromEnd = true
	r.expect("", 0)
	r.stop()
	r.expect(r.log("later/mail.log", 2), 0)
}

func TestProblemComesAndGoes(t *testing.T) {
	r := newRig(t, "mail.log")
	r.expect("", 0)
	r.expect("", 0)
	if len(r.chunks) != 1 || !errors.Is(r.last().Problem, fs.ErrNotExist) {
		t.Fatalf("got %+v, want one chunk that says the log is missing", r.chunks)
	}
	r.add("mail.log", "")
	r.expect("", 0)
	if err := r.last().Problem; err != nil {
		t.Errorf("problem is still %v", err)
	}
}

func TestUnreadableFile(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root can read any file")
	}
	for _, fromEnd := range []bool{false, true} {
		r := newRig(t, "mail.log")
		r.source.FromEnd = fromEnd
		want := r.log("mail.log", 2)
		r.must(os.Chmod(r.path("mail.log"), 0))
		r.expect("", 0)
		_, checked := r.source.Check()
		for _, err := range []error{r.last().Problem, checked} {
			if !errors.Is(err, fs.ErrPermission) || !strings.Contains(err.Error(), "group adm") {
				t.Errorf("got %v, want a permission error with its remedy", err)
			}
		}
		r.stop()
		r.must(os.Chmod(r.path("mail.log"), 0o644))
		if fromEnd {
			want = ""
		}
		r.expect(want, 0)
	}
}

func TestOpenFilesAreBounded(t *testing.T) {
	r := newRig(t, "*.log")
	for range 2 {
		want := 0
		for i := range maxOpen + 10 {
			want += len(r.log(fmt.Sprintf("host%03d.log", i), 1))
		}
		r.checked = len(r.chunks)
		r.pass(true)
		open := 0
		for _, f := range r.tailer.files {
			if f.fd != nil {
				open++
			}
		}
		if got := len(total(r.chunks[r.checked:]).Text); got != want || open > maxOpen {
			t.Errorf("read %d of %d bytes, and left %d files open", got, want, open)
		}
	}
}

func BenchmarkAppendedLine(b *testing.B) {
	dir := b.TempDir()
	for i := range 100 {
		name := fmt.Sprintf("%s/mail.log.%d", dir, i)
		old := time.Now().Add(-time.Hour)
		if err := errors.Join(os.WriteFile(name, []byte(strings.Repeat(name+"\n", 10)), 0o644), os.Chtimes(name, old, old)); err != nil {
			b.Fatal(err)
		}
	}
	w, err := os.Create(dir + "/mail.log")
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = w.Close() })
	t, err := newFollower(b.Context(), File{Path: w.Name()}, nil, func(Chunk) error { return nil })
	if err != nil {
		b.Fatal(err)
	}
	defer t.close()
	for i := 0; b.Loop(); i++ {
		_, err1 := fmt.Fprintln(w, "line", i)
		if _, err2 := t.pass(i == 0); err1 != nil || err2 != nil {
			b.Fatal(err1, err2)
		}
	}
}
