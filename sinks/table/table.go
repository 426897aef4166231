// Package table keeps the list in a file that the MTA reads for itself, a Postfix
// access map or an Exim lsearch file, so that mail flows while bouncetail is down.
//
// Events are only a sign that the list may have changed. The whole file is
// written beside its place, synced and renamed, so a reader sees the old list or
// the new. A crash can leave the hidden file ".NAME.new", which the first rewrite
// replaces; hence a path must have only one Sink writing it.
//
// An address that the format cannot tell from other people's is left out, and
// counted in a comment at the end. The MTA's own matching still applies: with a
// recipient_delimiter, Postfix refuses user+tag@domain if user@domain is listed,
// and with SMTPUTF8 it takes ß for ss. Exim's file does not say who is only paused.
package table

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/sinks"
)

// Options configure a Sink. IncludePaused and Command may be left out.
type Options struct {
	// Path is the file, which anyone may read. Its folder must exist.
	Path string
	// Format is "postfix" or "exim".
	Format string
	// IncludePaused lists paused addresses too. Postfix refuses them with a 450.
	IncludePaused bool
	// Command is a program and its arguments, such as postmap and the path. It is
	// run after each rewrite, without a shell, for at most five minutes.
	// It gets our environment, except for NOTIFY_SOCKET and WATCHDOG_*.
	Command []string
	// List calls yield with each address, in lower case and with its domain in IDNA form.
	List func(yield func(recipient string, paused bool)) error
	// Version returns a number that changes whenever the list does.
	Version func() (uint64, error)
}

// A Sink keeps one file up to date.
type Sink struct {
	o      Options
	format format

	current bool      // the last rewrite succeeded, command and all
	version uint64    // of the list that it wrote
	next    time.Time // before which no rewrite starts
	gap     time.Duration
	limit   time.Duration // on the command
}

// New checks o and returns a Sink. It does not touch the file.
func New(o Options) (*Sink, error) {
	format, ok := formats[o.Format]
	switch {
	case !ok:
		return nil, fmt.Errorf("format %q is unknown; use postfix or exim", o.Format)
	case o.Path == "":
		return nil, errors.New("path is missing; name the file that the MTA is to read")
	case o.List == nil || o.Version == nil:
		return nil, errors.New("options List and Version are required")
	}
	o.Command = slices.Clone(o.Command)
	return &Sink{o: o, format: format, gap: time.Second, limit: 5 * time.Minute}, nil
}

// Send rewrites the file, given any events or none, unless it is there and up to
// date. It first waits until a second has passed since the last rewrite, and four
// times as long as that took. All errors are temporary.
//
// A [sinks.Test] event only checks that the folder can be written and that the
// command exists.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	firstTest := slices.IndexFunc(events, func(e sinks.Event) bool { return e.Type == sinks.Test })
	if firstTest == 0 {
		if err := s.check(); err != nil {
			return 0, err
		}
		return 1, nil
	}
	if err := s.update(ctx); err != nil {
		return 0, err
	}
	if firstTest > 0 {
		return firstTest, nil
	}
	return len(events), nil
}

func (s *Sink) check() error {
	f, err := os.CreateTemp(filepath.Dir(s.o.Path), ".bouncetail-test-")
	if err != nil {
		return s.writeError(err)
	}
	if err := errors.Join(os.Remove(f.Name()), f.Close()); err != nil {
		return s.writeError(err)
	}
	if len(s.o.Command) > 0 {
		if _, err := exec.LookPath(s.o.Command[0]); err != nil {
			return fmt.Errorf("%w; give the full path of the sink's command", err)
		}
	}
	return nil
}

func (s *Sink) update(ctx context.Context) error {
	if version, err := s.o.Version(); err == nil && s.current && version == s.version {
		if _, err := os.Stat(s.o.Path); err == nil {
			return nil
		}
	}
	if err := pace.Until(ctx, s.next); err != nil {
		return err
	}
	start := time.Now()
	err := s.rewrite(ctx)
	s.current = err == nil
	s.next = time.Now().Add(max(s.gap, 4*time.Since(start)))
	return err
}

func (s *Sink) rewrite(ctx context.Context) (err error) {
	// Read before the list, so that a change in between causes another rewrite.
	if s.version, err = s.o.Version(); err != nil {
		return fmt.Errorf("read the list's version: %w", err)
	}
	if err := replace(s.o.Path, s.write); err != nil {
		return s.writeError(err)
	}
	if len(s.o.Command) == 0 {
		return nil
	}
	return run(ctx, s.o.Command, s.limit)
}

func (s *Sink) writeError(err error) error {
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("write %s: %w; its folder must exist and be writable by bouncetail", s.o.Path, err)
	}
	return fmt.Errorf("write %s: %w", s.o.Path, err)
}

// write streams the list to w, which keeps its own errors for Flush.
func (s *Sink) write(w *bufio.Writer) error {
	fmt.Fprintln(w, "# Written by bouncetail. Changes made here will be lost.")
	leftOut := 0
	err := s.o.List(func(recipient string, paused bool) {
		if paused && !s.o.IncludePaused {
			return
		}
		lines := s.format.lines(recipient, paused)
		if lines == "" {
			leftOut++
		}
		_, _ = w.WriteString(lines)
	})
	if err != nil {
		return fmt.Errorf("read the list: %w", err)
	}
	if leftOut > 0 {
		fmt.Fprintf(w, "# Addresses left out, as this format cannot match them exactly: %d\n", leftOut)
	}
	return nil
}

// replace puts what write writes at path, durably, or leaves path as it was.
func replace(path string, write func(*bufio.Writer) error) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()

	temp := filepath.Join(dir.Name(), "."+filepath.Base(path)+".new")
	_ = os.Remove(temp) // A leftover is not reused: it may be a link.
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(temp)

	w := bufio.NewWriterSize(f, 64<<10)
	if err := errors.Join(write(w), w.Flush(), f.Chmod(0o644), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	return dir.Sync()
}
