package tailer

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

// follow runs Follow in the background. It returns a function that waits for
// some text, and one that stops it.
func (r *rig) follow() (await func(string), stop func()) {
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	texts, done := make(chan string, 100), make(chan error, 1)
	go func() {
		done <- r.source.Follow(ctx, nil, func(c Chunk) error { texts <- c.Text; return nil })
		close(texts)
	}()
	await = func(want string) {
		r.Helper()
		var got string
		for text := range texts {
			if got += text; len(got) >= len(want) {
				break
			}
		}
		if got != want {
			r.Fatalf("got %q, want %q", got, want)
		}
	}
	return await, func() { cancel(); r.must(<-done) }
}

func TestFollow(t *testing.T) {
	for name, source := range map[string]File{
		"events": {Path: "logs/mail.log"},
		"glob":   {Path: "*/mail.log*"},
		"poll":   {Path: "logs/mail.log", Poll: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, source.Path)
			r.source.Poll = source.Poll
			await, stop := r.follow()
			defer stop()
			await("")
			await(r.log("logs/mail.log", 2))
			await(r.log("logs/mail.log", 1))
			r.rename("logs/mail.log", "logs/mail.log.1")
			await(r.log("logs/mail.log.1", 1))
			await(r.log("logs/mail.log", 1))
			r.must(os.RemoveAll(r.path("logs")))
			await(r.log("logs/mail.log", 1))
		})
	}
}

func TestWakersShareANameAndOutliveEachOther(t *testing.T) {
	r := newRig(t, "mail.log")
	names := []string{r.path("mail.log")}
	woken := func(w *waker) {
		t.Helper()
		select {
		case <-w.wake:
		case <-time.After(time.Minute):
			t.Fatal("no wake-up")
		}
	}
	for range 3 {
		a, b := newWaker(), newWaker()
		if !a.wakeOn(names) || !b.wakeOn(names) {
			t.Skip("no inotify")
		}
		woken(b)
		a.wakeOn(nil)
		r.log("mail.log", 1)
		woken(b)
		b.wakeOn(nil)
	}
}

func TestOnce(t *testing.T) {
	r := newRig(t, "mail.log")
	t.Chdir(r.dir)
	var got string
	once := func(path string, cursor []byte) error {
		return File{Path: path, Once: true}.Follow(t.Context(), cursor, func(c Chunk) error { got += c.Text; return nil })
	}
	r.add("mail.log.1", "one")
	r.must(os.Chtimes("mail.log.1", time.Time{}, time.Now().Add(-time.Hour)))
	r.add("mail.log", "two\nthr")
	if err := once("mail.log", nil); err != nil || got != "one\ntwo\n" {
		t.Errorf("got %q, %v", got, err)
	}

	r.must(syscall.Mkfifo("pipe", 0o644))
	for path, want := range map[string]error{
		"missing": fs.ErrNotExist, "missing/*.log": fs.ErrNotExist, ".": syscall.EISDIR, "pipe": errNotRegular,
	} {
		_, checked := File{Path: path}.Check()
		for _, err := range []error{once(path, nil), checked} {
			if !errors.Is(err, want) || !strings.Contains(err.Error(), r.dir) {
				t.Errorf("%s: got %v, want %v with the path", path, err, want)
			}
		}
	}

	r.pass(true)
	for _, cursor := range [][]byte{{cursorVersion + 1}, r.cursor()[:5], r.cursor()[:len(r.cursor())-1]} {
		if err := once("mail.log", cursor); !errors.Is(err, errBadCursor) {
			t.Errorf("cursor %x: got %v", cursor, err)
		}
	}

	full := errors.New("disk full")
	if err := r.source.Follow(t.Context(), nil, func(Chunk) error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v, want the error from send", err)
	}
}
