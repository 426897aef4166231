// Package file appends events to a JSON Lines file, each of them once.
//
// The file is its own record of progress. A caller that stores its position
// after each Send offers an interrupted batch again, from the same event and no
// shorter. So the first Send, and any after a failure, finds the last event in
// the file, or in its rotated copies if it holds none, and skips the batch
// through that event. Lines that are no events, and test events, whose IDs
// start with "test_", are passed over in that search. Writers take turns by
// flock(2), so another process may send a test event at any time.
//
// The file is opened for each batch, so it can be rotated without a signal.
//
// A batch may be repeated if, after a crash, the file that held it was deleted,
// moved to another folder or made unreadable. Rotation by copytruncate loses
// what is written between the copy and the truncation. A pipe or a device keeps
// no record, and gets each event at least once. As it may lead to a terminal, it
// gets JSON's \u escapes in place of the characters that a terminal may obey.
package file

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/wire"
)

// A Sink writes events to a file. It keeps nothing open between calls.
type Sink struct {
	path    string
	resumed bool   // the next batch is known to hold nothing already written
	buf     []byte // reused by encode
}

// New returns a Sink for path. The first Send creates the file, with mode 0640,
// and its folder.
func New(path string) *Sink {
	return &Sink{path: path}
}

// Send appends the events that the file lacks and syncs it. A regular file takes
// all of them or none. Each event's Data must be compact, valid JSON.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	if len(events) == 0 {
		return 0, nil
	}
	if isStream(s.path) {
		return stream(ctx, s.path, escapeControls(s.encode(events)))
	}
	if err := s.store(ctx, events); err != nil {
		s.resumed = false
		return 0, err
	}
	// A test event says nothing about where the caller stands.
	s.resumed = s.resumed || !isTest(events[0].ID)
	return len(events), nil
}

func (s *Sink) store(ctx context.Context, events []sinks.Event) error {
	if err := os.MkdirAll(filepath.Dir(s.path), 0o750); err != nil {
		return err
	}
	f, err := os.OpenFile(s.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := lock(ctx, f); err != nil {
		return err
	}
	size, err := mendTail(f)
	if err != nil {
		return err
	}
	if size == 0 {
		syncFolder(filepath.Dir(s.path))
	}
	if !s.resumed {
		last, err := lastWritten(f, size)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(events, func(e sinks.Event) bool { return last != "" && e.ID == last })
		events = events[i+1:]
	}
	return appendAll(f, s.encode(events))
}

// encode returns the events as lines, which are valid until the next call.
func (s *Sink) encode(events []sinks.Event) []byte {
	s.buf = s.buf[:0]
	for _, e := range events {
		s.buf = append(wire.Append(s.buf, e), '\n')
	}
	return s.buf
}

// lock waits for other writers, and keeps them out until f is closed. It does
// nothing on a file system that has no locks.
func lock(ctx context.Context, f *os.File) error {
	for errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		if !pace.Sleep(ctx, 10*time.Millisecond) {
			return fmt.Errorf("wait for the lock on %s: %w", f.Name(), ctx.Err())
		}
	}
	return nil
}

// appendAll writes and syncs lines, or takes back what it wrote.
func appendAll(f *os.File, lines []byte) error {
	n, err := f.Write(lines)
	if err == nil {
		err = f.Sync()
	}
	if err != nil && n > 0 {
		return errors.Join(err, unwrite(f, int64(n)))
	}
	return err
}

// unwrite removes the n bytes last written to f, unless they no longer end it.
func unwrite(f *os.File, n int64) error {
	end, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil || size != end {
		return err
	}
	return f.Truncate(size - n)
}

// syncFolder makes the name of a new file durable, where the file system and
// the folder's permissions allow it.
func syncFolder(dir string) {
	if d, err := os.Open(dir); err == nil {
		_ = d.Sync()
		d.Close()
	}
}
