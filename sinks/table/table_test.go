package table

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

const refusal = " 550 5.7.1 Recipient suppressed by bouncetail\n"

// A fixture is a Sink with the list behind it.
type fixture struct {
	*Sink
	t       *testing.T
	version uint64
	reads   int
	slow    time.Duration
	err     error
}

func setUp(t *testing.T, o Options) *fixture {
	t.Helper()
	f := &fixture{t: t}
	o.Path, o.Format = filepath.Join(t.TempDir(), "suppressed"), "postfix"
	o.Version = func() (uint64, error) { return f.version, nil }
	o.List = func(yield func(string, bool)) error {
		f.reads++
		time.Sleep(f.slow)
		yield("gone@example.org", false)
		yield("full@example.org", true)
		yield("example.org", false)
		return f.err
	}
	var err error
	if f.Sink, err = New(o); err != nil {
		t.Fatal(err)
	}
	f.gap = 0
	return f
}

// send expects an error that holds wantErr, which is "<nil>" for none.
func (f *fixture) send(wantReads int, wantErr string, events ...sinks.Event) {
	f.t.Helper()
	n, err := f.Send(f.t.Context(), events)
	if f.reads != wantReads || !strings.Contains(fmt.Sprint(err), wantErr) || errors.Is(err, sinks.ErrRefused) || err == nil && n != len(events) {
		f.t.Fatalf("Send = %d, %v after %d reads; want %s after %d", n, err, f.reads, wantErr, wantReads)
	}
}

func (f *fixture) wantFiles(n int) {
	f.t.Helper()
	if files, _ := os.ReadDir(filepath.Dir(f.o.Path)); len(files) != n {
		f.t.Errorf("folder holds %v, want %d files", files, n)
	}
}

func TestWritesTheListOverALeftover(t *testing.T) {
	for paused, line := range map[bool]string{false: "", true: "full@example.org 450 4.7.1 Recipient suppressed by bouncetail\n"} {
		f := setUp(t, Options{IncludePaused: paused})
		if err := os.WriteFile(filepath.Join(filepath.Dir(f.o.Path), ".suppressed.new"), []byte("half"), 0o400); err != nil {
			t.Fatal(err)
		}
		f.send(1, "<nil>")
		want := "# Written by bouncetail. Changes made here will be lost.\ngone@example.org" + refusal + line +
			"# Addresses left out, as this format cannot match them exactly: 1\n"
		if got, _ := os.ReadFile(f.o.Path); string(got) != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
		if info, err := os.Stat(f.o.Path); err != nil || info.Mode() != 0o644 {
			t.Errorf("Stat = %v, %v; want mode 0644", info, err)
		}
		f.wantFiles(1)
	}
}

func TestRewritesOnlyWhenNeeded(t *testing.T) {
	f := setUp(t, Options{})
	f.send(1, "<nil>")
	f.send(1, "<nil>", sinks.Event{Type: sinks.SuppressionAdded}, sinks.Event{Type: sinks.AlertRaised})
	f.version++
	f.send(2, "<nil>")
	os.Remove(f.o.Path)
	f.err = errors.New("broken store")
	f.send(3, "broken store")
	f.wantFiles(0)
	f.err = nil
	f.send(4, "<nil>")
}

func TestSpacesRewrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := setUp(t, Options{})
		f.gap = time.Second
		for i, step := range []struct{ slow, wait time.Duration }{{0, 0}, {2 * time.Second, time.Second}, {0, 8 * time.Second}} {
			f.version++
			f.slow = step.slow
			start := time.Now()
			f.send(i+1, "<nil>")
			if wait := time.Since(start) - step.slow; wait != step.wait {
				t.Errorf("rewrite %d waited %v, want %v", i+1, wait, step.wait)
			}
		}
	})
}

func TestCommandIsTriedUntilItSucceeds(t *testing.T) {
	f := setUp(t, Options{Command: []string{"sh", "-c", `echo "$0" >&2; exit 3`, "bad $HOME"}})
	f.send(1, `exit status 3: "bad $HOME"`)
	f.o.Command, f.limit = []string{"sleep", "60"}, time.Millisecond
	f.send(2, "not finished within 1ms")
	f.o.Command, f.limit = []string{"test", "-s", f.o.Path}, time.Minute
	f.send(3, "<nil>")
	f.send(3, "<nil>")
}

func TestCommandCannotSpeakForTheService(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", filepath.Join(t.TempDir(), "notify"))
	t.Setenv("WATCHDOG_USEC", "1000000")
	t.Setenv("WATCHDOG_PID", "1")
	t.Setenv("MAIL_CONFIG", "kept")
	const script = `seen=$NOTIFY_SOCKET$WATCHDOG_USEC$WATCHDOG_PID$MAIL_CONFIG; echo "$seen"; [ "$seen" = kept ]`
	setUp(t, Options{Command: []string{"sh", "-c", script}}).send(1, "<nil>")
}

func TestATestOnlyChecks(t *testing.T) {
	test := sinks.Event{Type: sinks.Test}
	f := setUp(t, Options{Command: []string{"false"}})
	f.send(0, "<nil>", test)
	f.wantFiles(0)
	f.o.Command = []string{"no-such-postmap"}
	f.send(0, "full path", test)
	f.o.Path = filepath.Join(f.o.Path, "missing", "suppressed")
	f.send(0, "folder must exist", test)
}
