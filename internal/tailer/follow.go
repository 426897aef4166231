package tailer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/pace"
)

const (
	watchInterval = time.Second            // between looks when events wake us
	pollInterval  = 250 * time.Millisecond // and when they do not
	sweepInterval = 30 * time.Second       // between rescans that nothing calls for
	minPause      = 5 * time.Millisecond   // between passes, to gather a busy log's lines

	finalAfter = 3 * time.Second // until half a line or half an archive is final
	grace      = time.Minute     // until a quiet rotated file is closed
	retention  = 24 * time.Hour  // until a vanished stream is forgotten

	maxOpen    = 128          // further files are closed, and read at rescans only
	maxFiles   = 4096         // older files are left out, and reported as a problem
	maxStreams = 2 * maxFiles // further vanished streams are forgotten early
)

// Follow sends the lines after cursor, which is nil on a first run, until ctx
// ends, and then returns nil. It calls send from the calling goroutine; send may
// block, and an error from it ends Follow. Trouble with the files does not: it is
// reported in the chunks, and retried.
func (f File) Follow(ctx context.Context, cursor []byte, send func(Chunk) error) error {
	t, err := newFollower(ctx, f, cursor, send)
	if err != nil {
		return err
	}
	defer t.close()
	if f.Once {
		err = t.once()
	} else {
		err = t.follow()
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// Check opens what Path names now and returns the files that Follow would read,
// oldest first. An error says what to do, and wraps fs.ErrNotExist or
// fs.ErrPermission where one of them is the cause.
func (f File) Check() ([]string, error) {
	t, err := newFollower(context.Background(), f, nil, nil)
	if err != nil {
		return nil, err
	}
	l := list(t.Path)
	t.merge(l.entries)
	if err := cmp.Or(l.problem, t.trouble); err != nil {
		return nil, err
	}
	var paths []string
	for _, file := range t.files {
		if err := file.open(); err == nil {
			file.close()
			paths = append(paths, file.path)
		} else if !errors.Is(err, errMoved) {
			return nil, err
		}
	}
	return paths, nil
}

// A follower is the state of one call of Follow.
type follower struct {
	File
	ctx  context.Context
	send func(Chunk) error
	now  func() time.Time
	// finalAfter is the constant of that name, except in tests.
	finalAfter time.Duration

	streams  []*stream // in the order in which they were found
	files    []*file   // oldest first
	listing  *listing  // of the last rescan
	trouble  error     // the first problem since the last rescan began
	skipping bool      // FromEnd has yet to take effect
	lines    logfile.Splitter

	// The next chunk is held back until it is known whether it ends the pass.
	next     Chunk
	dirty    bool  // the streams differ from the last cursor sent
	behind   bool  // a CaughtUp chunk is owed
	reported error // the Problem last sent
	begun    bool  // a chunk has been sent
}

func newFollower(ctx context.Context, f File, cursor []byte, send func(Chunk) error) (*follower, error) {
	streams, err := decodeCursor(cursor)
	if err != nil {
		return nil, fmt.Errorf("resume %s: %w", f.Path, err)
	}
	path, err := filepath.Abs(f.Path)
	if err != nil {
		return nil, fmt.Errorf("find log %s: %w", f.Path, err)
	}
	f.Path, f.Log = path, cmp.Or(f.Log, slog.Default())
	return &follower{
		File: f, ctx: ctx, send: send, now: time.Now, finalAfter: finalAfter,
		streams: streams, skipping: f.FromEnd && len(cursor) == 0, behind: true,
	}, nil
}

func (t *follower) close() {
	for _, f := range t.files {
		f.close()
	}
}

// once reads everything, and waits only for files that may not be final yet.
func (t *follower) once() error {
	// A file that keeps being written to is never final.
	deadline := t.now().Add(2 * t.finalAfter)
	for {
		if _, err := t.pass(true); err != nil {
			return err
		}
		if !t.waiting() || t.now().After(deadline) {
			return t.trouble
		}
		if err := t.sleep(pollInterval); err != nil {
			return err
		}
	}
}

func (t *follower) follow() error {
	w := newWaker()
	defer w.wakeOn(nil)
	timer := time.NewTimer(0)
	defer timer.Stop()
	var sweepAt time.Time
	interval := pollInterval
	for {
		var rescan bool
		select {
		case <-t.ctx.Done():
			return nil
		case <-w.wake:
			rescan = w.moved.Swap(false)
		case <-timer.C:
			rescan = t.now().After(sweepAt) || t.trouble != nil || t.waiting() || t.listing.stale()
			timer.Reset(interval)
		}
		rescanned, err := t.pass(rescan)
		if err != nil {
			return err
		}
		if rescanned {
			sweepAt = t.now().Add(sweepInterval)
			interval = pollInterval
			if !t.Poll && w.wakeOn(t.watchList()) {
				interval = watchInterval
			}
		}
		if err := t.sleep(minPause); err != nil {
			return err
		}
	}
}

// pass reads all that is new. It rescans if asked to or if it has to, and
// reports whether it did.
func (t *follower) pass(rescan bool) (rescanned bool, err error) {
	rescanned = rescan
	if !rescan && !t.skipping {
		err = t.catchUp()
		rescanned = errors.Is(err, errMoved)
	}
	if rescanned {
		err = t.rescanUntilStill()
	}
	if err != nil {
		return rescanned, err
	}
	sameProblem := fmt.Sprint(t.next.Problem) == fmt.Sprint(t.reported)
	if t.behind || t.dirty || t.next.Gaps > 0 || !sameProblem {
		err = t.flush(true)
	}
	return rescanned, err
}

// rescanUntilStill rescans until no file moves meanwhile, or the context ends.
func (t *follower) rescanUntilStill() error {
	for {
		err := t.rescan()
		if !errors.Is(err, errMoved) || !pace.Sleep(t.ctx, minPause) {
			return err
		}
	}
}

func (t *follower) waiting() bool {
	return slices.ContainsFunc(t.files, func(f *file) bool { return f.waiting })
}

// watchList returns the names under which a write or a new file is expected.
func (t *follower) watchList() []string {
	names := slices.Clone(t.listing.targets)
	if !isGlob(t.Path) {
		names = append(names, t.Path)
	}
	for _, f := range t.files {
		if f.fd != nil && !f.gone {
			names = append(names, f.path, f.family())
		}
	}
	return names
}

func (t *follower) sleep(d time.Duration) error {
	if !pace.Sleep(t.ctx, d) {
		return t.ctx.Err()
	}
	return nil
}

func (t *follower) gap(msg string, attrs ...any) {
	t.Log.Warn(msg, attrs...)
	t.next.Gaps++
}

// makeRoom sends the next chunk if it already has lines.
func (t *follower) makeRoom() error {
	if t.next.Text == "" && t.next.Skipped == 0 {
		return nil
	}
	return t.flush(false)
}

func (t *follower) flush(caughtUp bool) error {
	c := t.next
	c.CaughtUp = caughtUp
	if t.dirty {
		c.Cursor = encodeCursor(t.streams)
	}
	for _, f := range t.files {
		c.Lag += f.lag
	}
	// A later problem may only be a rotation, so it is left to the receiver.
	if c.Problem != nil && !t.begun && !t.Once {
		t.Log.Warn("waiting for the log", "error", c.Problem)
	}
	t.begun = true
	t.next = Chunk{Problem: c.Problem}
	t.reported = c.Problem
	t.dirty = false
	t.behind = !caughtUp
	return t.send(c)
}
