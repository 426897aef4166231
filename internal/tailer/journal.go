package tailer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/child"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/pace"
)

const (
	// journalStart is the cursor before the first entry.
	journalStart = "-"

	journalFields = "MESSAGE,SYSLOG_IDENTIFIER,SYSLOG_PID,_PID,_UID,_HOSTNAME,_SOURCE_REALTIME_TIMESTAMP," +
		"_COMM,PRIORITY,CONTAINER_ID,CONTAINER_NAME,CONTAINER_TAG,CONTAINER_PARTIAL_MESSAGE,CONTAINER_PARTIAL_LAST"
	restartPause = time.Second
	warnEvery    = time.Hour
)

// Journal is a source that reads systemd's journal through journalctl. Its lines
// are the entries as JSON, and its cursor is that of the last one.
type Journal struct {
	// Directory holds the journal files. If empty, the system's are read.
	Directory string
	// Matches select entries, in journalctl's syntax.
	Matches []string
	// Trusts reports whether a user's entries are taken. Anyone can log under any
	// tag, but journald itself records who did.
	Trusts func(uid string) bool
	// FromEnd, Once and Log are as for a File.
	FromEnd, Once bool
	Log           *slog.Logger
}

// A journalReader is the state of one call of Follow.
type journalReader struct {
	Journal
	send    func(Chunk) error
	cursor  string
	problem error
	warned  time.Time
}

// Follow is like File.Follow. A journalctl that ends is started again.
func (j Journal) Follow(ctx context.Context, cursor []byte, send func(Chunk) error) error {
	j.Log = cmp.Or(j.Log, slog.Default())
	var sendErr error
	r := &journalReader{Journal: j, cursor: string(cursor), send: func(c Chunk) error {
		sendErr = send(c)
		return sendErr
	}}
	for {
		err := r.catchUp(ctx)
		if err == nil && !j.Once {
			err = cmp.Or(r.read(ctx, "--follow"), errors.New("journalctl has ended"))
		}
		switch {
		case errors.Is(ctx.Err(), context.Canceled):
			return nil
		case j.Once, sendErr != nil, ctx.Err() != nil:
			return err
		case r.problem == nil:
			j.Log.Warn("cannot read the journal; trying again", "error", err)
		}
		r.problem = err
		if err := send(Chunk{CaughtUp: true, Problem: err}); err != nil {
			return err
		}
		pace.Sleep(ctx, restartPause)
	}
}

// Check reports what would keep this user from reading the journal. It does not
// ask for JSON, with which journalctl keeps quiet about files that it cannot open.
func (j Journal) Check(ctx context.Context) error {
	return j.run(ctx, func(string, int) error { return nil }, "--lines=1")
}

// catchUp reads to the end of the journal, which a journalctl that follows does not mark.
func (r *journalReader) catchUp(ctx context.Context) error {
	err := r.Check(ctx)
	if err != nil {
		return err
	}
	if r.cursor == "" && r.FromEnd {
		err = r.run(ctx, func(text string, _ int) error {
			r.cursor = readEntry(text).Cursor
			return nil
		}, "--output=json", "--lines=1")
	} else {
		err = r.read(ctx)
	}
	if err != nil {
		return err
	}
	r.cursor, r.problem = cmp.Or(r.cursor, journalStart), nil
	return r.send(Chunk{Cursor: []byte(r.cursor), CaughtUp: true})
}

// read sends the entries after the cursor. It starts at the cursor, not after it:
// that the saved entry is missing is the only sign of a gap.
func (r *journalReader) read(ctx context.Context, flags ...string) error {
	following := len(flags) > 0
	resuming := r.cursor != "" && r.cursor != journalStart
	if resuming {
		flags = append(flags, "--cursor="+r.cursor)
	}
	return r.run(ctx, func(text string, skipped int) error {
		c := Chunk{Skipped: skipped, CaughtUp: following}
		var kept strings.Builder
		for line := range strings.Lines(text) {
			e := readEntry(line)
			if e.Cursor == "" { // Half a line, from a journalctl that was killed.
				continue
			}
			if resuming {
				resuming = false
				if sameEntry(e.Cursor, r.cursor) {
					continue
				}
				if !r.holds(ctx, r.cursor) {
					c.Gaps++
					r.Log.Warn("the journal no longer holds the last entry that was read; entries after it may be lost")
				}
			}
			r.cursor = e.Cursor
			if r.Trusts(e.UID) {
				kept.WriteString(line)
			} else if time.Since(r.warned) >= warnEvery {
				r.warned = time.Now()
				r.Log.Warn("passing over journal entries of a user who is not in trusted_users", "uid", e.UID)
			}
		}
		c.Text = kept.String()
		if r.cursor != "" {
			c.Cursor = []byte(r.cursor)
		}
		return r.send(c)
	}, append(flags, "--output=json", "--no-tail")...)
}

// holds reports whether the entry at a cursor is still in the journal. It looks past
// the matches, which may have been changed since they selected that entry.
func (j Journal) holds(ctx context.Context, cursor string) bool {
	j.Matches = nil
	var first journalEntry
	// If journalctl fails, the entry counts as gone, so that a gap is never missed.
	_ = j.run(ctx, func(text string, _ int) error {
		line, _, _ := strings.Cut(text, "\n")
		first = readEntry(line)
		return io.EOF
	}, "--cursor="+cursor, "--output=json", "--no-tail")
	return first.Cursor != "" && sameEntry(first.Cursor, cursor)
}

type journalEntry struct {
	Cursor string `json:"__CURSOR"`
	UID    string `json:"_UID"`
}

func readEntry(line string) (e journalEntry) {
	_ = json.Unmarshal([]byte(line), &e) // A field that cannot be read stays empty.
	return e
}

// sameEntry ignores the file and number in a cursor, which change when journald
// moves an entry from /run to /var.
func sameEntry(a, b string) bool {
	_, a, _ = strings.Cut(a, ";b=")
	_, b, _ = strings.Cut(b, ";b=")
	return a == b
}

var errBootImplied = errors.New("journalctl does not take --merge with these flags")

// run passes journalctl's output to fn, until either ends.
func (j Journal) run(ctx context.Context, fn func(text string, skipped int) error, flags ...string) error {
	err := j.runOnce(ctx, fn, flags)
	if errors.Is(err, errBootImplied) {
		// In systemd 250 to 253 --follow implies --boot, which rules out --merge unless a later
		// --boot=all takes it back. Systemd 239 refuses that flag, and distributions patch
		// their versions, so only the refusal tells which is needed.
		return j.runOnce(ctx, fn, append(flags, "--boot=all"))
	}
	return err
}

func (j Journal) runOnce(ctx context.Context, fn func(text string, skipped int) error, flags []string) error {
	// Without --merge only the latest boot is followed, and without --all long fields are left out.
	args := []string{"--merge", "--all", "--output-fields=" + journalFields}
	if j.Directory != "" {
		args = append(args, "--directory="+j.Directory)
	}
	ctx, kill := context.WithCancel(ctx)
	defer kill()
	cmd := exec.CommandContext(ctx, "journalctl", slices.Concat(args, flags, j.Matches)...)
	cmd.Env = append(child.Environ(), "LC_ALL=C", "SYSTEMD_COLORS=0", "SYSTEMD_LOG_TARGET=console")
	stderr := &child.Output{Limit: 2 << 10}
	cmd.Stderr = stderr
	cmd.WaitDelay = time.Second
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("cannot read the journal: %w; install systemd's journalctl, or follow a log file", err)
	}
	defer context.AfterFunc(ctx, func() { stdout.Close() })()
	if err := logfile.Read(stdout, fn); err != nil {
		kill()
		_ = cmd.Wait() // It says that it was killed.
		return err
	}
	err = cmd.Wait()
	switch said := strings.Join(strings.Fields(stderr.String()), " "); {
	case strings.Contains(said, "insufficient permissions"), strings.Contains(said, "not seeing messages"):
		return fmt.Errorf("cannot read the journal: %w; add this user to group systemd-journal", os.ErrPermission)
	case strings.Contains(said, "No journal files were found"):
		return fmt.Errorf("cannot read the journal: %w; check that journald runs, or follow a log file", os.ErrNotExist)
	case err != nil && strings.Contains(said, "with --merge is not supported"):
		return fmt.Errorf("%w: %s", errBootImplied, said)
	case err != nil:
		return fmt.Errorf("journalctl: %w: %s", err, said)
	}
	return nil
}
