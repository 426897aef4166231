package file

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// batch returns an event for each word in ids.
func batch(ids string) []sinks.Event {
	var events []sinks.Event
	for id := range strings.FieldsSeq(ids) {
		events = append(events, sinks.Event{
			ID: id, Type: sinks.SuppressionAdded, Timestamp: time.Unix(0, 0).UTC(), Data: json.RawMessage(`{"to":"<a&b>"}`),
		})
	}
	return events
}

// lines returns what batch(ids) looks like in a file.
func lines(ids string) string {
	var b strings.Builder
	for id := range strings.FieldsSeq(ids) {
		fmt.Fprintf(&b, `{"id":%q,"type":"suppression.added","timestamp":"1970-01-01T00:00:00Z","data":{"to":"<a&b>"}}`+"\n", id)
	}
	return b.String()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "events.jsonl") }

func send(t *testing.T, s *Sink, ids string) {
	t.Helper()
	events := batch(ids)
	if n, err := s.Send(t.Context(), events); n != len(events) || err != nil {
		t.Errorf("Send(%s) = %d, %v", ids, n, err)
	}
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	must(t, err)
	if string(got) != want {
		t.Errorf("the file holds\n%s\nwant\n%s", got, want)
	}
}

func gzipped(t *testing.T, text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := io.WriteString(w, text)
	must(t, errors.Join(err, w.Close()))
	return b.String()
}

func TestCreatesFileAndFolder(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	path := filepath.Join(t.TempDir(), "new", "events.jsonl")
	s := New(path)
	send(t, s, "a b")
	send(t, s, "c")
	holds(t, path, lines("a b c"))
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o640 {
		t.Errorf("Stat = %v, %v; want mode 0640", info, err)
	}
}

func TestCrashAtEveryByte(t *testing.T) {
	path, interrupted := newPath(t), lines("b c")
	for n := range len(interrupted) + 1 {
		must(t, os.WriteFile(path, []byte(lines("a")+interrupted[:n]), 0o600))
		send(t, New(path), "b c d")
		holds(t, path, lines("a b c d"))
	}
}

func TestCrashAtEveryByteAndThenRotation(t *testing.T) {
	interrupted := lines("b c")
	for n := range len(interrupted) + 1 {
		path := newPath(t)
		must(t, os.WriteFile(path+".1", []byte(lines("a")+interrupted[:n]), 0o600))
		send(t, New(path), "b c d")
		rest, err := os.ReadFile(path)
		must(t, err)
		holds(t, path+".1", strings.TrimSuffix(lines("a b c d"), string(rest)))
	}
}

func TestACompressedCopyIsLeftAlone(t *testing.T) {
	path, archive := newPath(t), gzipped(t, lines("a")+lines("b")[:40])
	must(t, os.WriteFile(path+".1.gz", []byte(archive), 0o600))
	send(t, New(path), "b")
	holds(t, path, lines("b"))
	holds(t, path+".1.gz", archive)
}

func TestResumesPastOtherContent(t *testing.T) {
	resume := func(before, kept string) {
		t.Helper()
		path := newPath(t)
		must(t, os.WriteFile(path, []byte(lines("a")+before), 0o600))
		send(t, New(path), "a b")
		holds(t, path, lines("a")+kept+lines("b"))
	}
	for _, line := range []string{
		"a note",
		`{"id":"b"}`,
		`{"id":"b","note":"unfinished`,
		strings.Repeat("x", 2*maxLine),
		strings.TrimSpace(lines(strings.Repeat("test_1 ", 1000))),
	} {
		resume(line, line+"\n")
		resume(line+"\n", line+"\n")
	}
	glued := lines("b")[:85] + lines("test_1")
	resume(glued, glued)
	resume(lines("b")[:30]+"\x00\x00\x00", "")
}

func TestResumesFromRotatedCopies(t *testing.T) {
	// Each copy is a suffix and its content; they are written oldest first.
	resume := func(want string, copies ...[2]string) {
		t.Helper()
		path := newPath(t)
		for i, c := range copies {
			must(t, os.WriteFile(path+c[0], []byte(c[1]), 0o600))
			must(t, os.Chtimes(path+c[0], time.Time{}, time.Unix(int64(i+1), 0)))
		}
		send(t, New(path), "a b c")
		holds(t, path, lines(want))
	}
	type c = [2]string
	resume("c", c{".1", lines("a b")})
	resume("c", c{".1.gz", gzipped(t, lines("a b"))})
	resume("c", c{".2", lines("b")}, c{".10.gz", gzipped(t, lines("a"))})
	resume("c", c{"-20261219", lines("a")}, c{"-20261220", lines("b")})
	resume("c", c{".1", lines("a")}, c{"-2026-12-20.gz", gzipped(t, lines("b"))})
	resume("c", c{".3", lines("a b")}, c{".2", ""}, c{".1", lines("test_1")})
	resume("test_1 c", c{".1", lines("a b")}, c{"", lines("test_1")})
	resume("c", c{".1", lines("a b")}, c{"", lines("c")[:40]})
	resume("b c", c{".1", lines("a") + lines("b")[:40]})
	resume("a b c", c{".1.gz", gzipped(t, lines("a b"))[:20]})
	resume("a b c", c{".other", lines("a b")})
}

func TestTestEventDoesNotEndRecovery(t *testing.T) {
	path := newPath(t)
	must(t, os.WriteFile(path, []byte(lines("a")+lines("b")[:40]), 0o600))
	s := New(path)
	send(t, s, "test_1")
	send(t, s, "a b")
	holds(t, path, lines("a test_1 b"))
}

func TestRotationNeedsNoSignal(t *testing.T) {
	path := newPath(t)
	s := New(path)
	send(t, s, "a")
	must(t, os.Rename(path, path+".1"))
	send(t, s, "b")
	holds(t, path, lines("b"))
	must(t, os.Truncate(path, 0))
	send(t, s, "c")
	holds(t, path, lines("c"))
	must(t, os.RemoveAll(filepath.Dir(path)))
	send(t, s, "d")
	holds(t, path, lines("d"))
}

func TestPartialWriteIsUndone(t *testing.T) {
	path := newPath(t)
	s := New(path)
	send(t, s, "a")

	// A limit on file size cuts a write short as a full disk does. It binds the
	// test runner's files too, so it is lifted at once.
	var usual syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: usual.Max}))
	n, err := s.Send(t.Context(), batch(strings.Repeat("b ", 20000)))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))

	if n != 0 || !errors.Is(err, syscall.EFBIG) {
		t.Errorf("Send = %d, %v; want 0, EFBIG", n, err)
	}
	holds(t, path, lines("a"))
	send(t, s, "b c")
	holds(t, path, lines("a b c"))
}

func TestWaitsForAnotherWriter(t *testing.T) {
	path := newPath(t)
	other, err := os.Create(path)
	must(t, err)
	defer other.Close()
	must(t, lock(t.Context(), other))
	_, err = other.WriteString(lines("a")[:40])
	must(t, err)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if n, err := New(path).Send(ctx, batch("test_1")); n != 0 || !errors.Is(err, context.Canceled) {
		t.Errorf("Send = %d, %v; want it cancelled", n, err)
	}

	var wg sync.WaitGroup
	wg.Go(func() { send(t, New(path), "test_1") })
	_, err = other.WriteString(lines("a")[40:])
	must(t, errors.Join(err, other.Close()))
	wg.Wait()
	holds(t, path, lines("a test_1"))
}

func TestFIFO(t *testing.T) {
	path := newPath(t)
	must(t, syscall.Mkfifo(path, 0o600))
	s := New(path)
	if n, err := s.Send(t.Context(), batch("a")); n != 0 || !errors.Is(err, syscall.ENXIO) {
		t.Errorf("with no reader, Send = %d, %v", n, err)
	}

	r, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer r.Close()
	send(t, s, "a b")
	if got, err := io.ReadAll(r); err != nil || string(got) != lines("a b") {
		t.Errorf("read %q, %v", got, err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Send(ctx, batch(strings.Repeat("c ", 20000))); err == nil {
		t.Error("Send to a stalled reader succeeded")
	}
}

func TestStdoutIsNotReopened(t *testing.T) {
	f, err := os.Create(newPath(t))
	must(t, err)
	defer f.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = f
	send(t, New("/dev/stdout"), "a")
	holds(t, f.Name(), lines("a"))
}

func TestStdoutGetsNothingThatATerminalObeys(t *testing.T) {
	f, err := os.Create(newPath(t))
	must(t, err)
	defer f.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = f

	events := batch("a b")
	events[0].Data = json.RawMessage("{\"to\":\"é\u009b2J\u202e\x7f\"}")
	if n, err := New("/dev/stdout").Send(t.Context(), events); n != 2 || err != nil {
		t.Errorf("Send = %d, %v", n, err)
	}
	holds(t, f.Name(), strings.Replace(lines("a b"), "<a&b>", `é\u009b2J\u202e\u007f`, 1))
}

func BenchmarkSend(b *testing.B) {
	s, events := New(newPath(b)), batch(strings.Repeat("evt_1 ", 1000))
	b.ReportAllocs()
	for b.Loop() {
		_, err := s.Send(b.Context(), events)
		must(b, err)
	}
}
