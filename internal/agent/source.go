package agent

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// readAhead is how many chunks a source may send before it waits for the loop.
const readAhead = 8

// A Source is a log to follow.
type Source struct {
	// Name is what its cursor is stored under.
	Name    string
	Format  string
	Options parsers.Options
	Follow  func(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error
	// Reread sends all of the log that is still on disk, and returns. It may be nil.
	Reread func(ctx context.Context, send func(tailer.Chunk) error) error
	// NotALog says that its chunks tell only how it is doing, as it writes through Update.
	NotALog bool
	// AfterBacklog says that Follow is not called until the sources without this mark have caught up.
	AfterBacklog bool
}

// source is a Source at work. Only the loop changes it, and under the lock.
type source struct {
	Source
	parser *auto.Parser
	// resume is the cursor at the start.
	resume []byte
	// chunks is closed when the source has ended.
	chunks chan tailer.Chunk
	ended  bool

	// waiting are attempts before the cursor that are not yet applied.
	waiting        []parsers.Attempt
	waitingChanged bool

	// catchingUp says that there is more on disk.
	catchingUp bool
	// firstRun says that what is being read is the past of a log that we have not seen before.
	firstRun bool
	// unread counts the bytes on disk after the cursor, and uncommitted those read since the last commit.
	unread, uncommitted int64
	// heardAt is when the loop last took a chunk or an attempt from it.
	heardAt time.Time
	health
}

// sources are all that one agent follows.
type sources []*source

func (all sources) caughtUp() bool { return !slices.ContainsFunc(all, (*source).behind) }

func openSource(b *batch.Batch, s Source) (*source, error) {
	s.Options.State = b.Sources.Messages(s.Name)
	s.Options.Untried = true
	parser, err := auto.New(s.Format, s.Options)
	if err != nil {
		return nil, err
	}
	cursor := b.Sources.Cursor(s.Name)
	switch {
	case s.NotALog:
	case cursor != nil:
		b.Log.Info("resumed", "source", s.Name, "attempts_so_far", b.Totals().Attempts)
	default:
		b.Log.Info("reading for the first time", "source", s.Name)
	}
	return &source{
		Source: s, parser: parser, resume: cursor, chunks: make(chan tailer.Chunk, readAhead),
		waiting: b.Sources.Waiting(s.Name), catchingUp: true, firstRun: cursor == nil, heardAt: b.Now,
		health: health{proven: cursor != nil && b.Totals().Attempts > 0},
	}, nil
}

// follow fills s.chunks, and calls arrived after each change to it.
func (s *source) follow(ctx context.Context, arrived func()) error {
	err := s.Follow(ctx, s.resume, func(c tailer.Chunk) error {
		select {
		case s.chunks <- c:
			arrived()
			return nil
		case <-ctx.Done():
			return context.Canceled
		}
	})
	if err == nil && ctx.Err() == nil {
		close(s.chunks)
		arrived()
	}
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (s *source) arrival() batch.Arrival { return batch.Arrival{Source: s.Name, Past: s.firstRun} }

func (s *source) hasMore() bool { return !s.ended || len(s.waiting) > 0 }

// behind reports whether some of what is on disk is not yet in the batch.
func (s *source) behind() bool { return s.catchingUp || len(s.waiting) > 0 }

// caughtUpAt reports whether the loop has taken the last of what is on disk in its turn at that time.
func (s *source) caughtUpAt(turn time.Time) bool { return !s.behind() && s.heardAt.Equal(turn) }

// advance moves the source past a chunk that has been parsed.
func (s *source) advance(b *batch.Batch, c tailer.Chunk) {
	if c.Cursor != nil {
		b.Sources.SetCursor(s.Name, c.Cursor)
	}
	s.uncommitted += int64(len(c.Text))
	s.unread = c.Lag
	s.bytesRead += int64(len(c.Text))
	s.setProblem(c.Problem, b.Now)
	s.catchingUp = !c.CaughtUp
	s.heardAt = b.Now
}

// save adds to the batch what belongs with the source's cursor.
func (s *source) save(b *batch.Batch) {
	s.parser.Save()
	if s.waitingChanged {
		b.Sources.SetWaiting(s.Name, s.waiting)
		s.waitingChanged = false
	}
}
