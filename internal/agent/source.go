package agent

import (
	"context"
	"errors"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// sampleEvery is how often a source's unreadable lines are shown in our own log.
const sampleEvery = time.Minute

// enoughToTell is more bytes of log than an MTA writes before its first message.
const enoughToTell = 4 << 10

// A Source is a log to follow.
type Source struct {
	Name    string // under which its cursor is stored
	Format  string
	Options parsers.Options
	Follow  func(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error
}

// source is a Source at work. Agent.mu guards what changes.
type source struct {
	Source
	parser *auto.Parser
	resume []byte // the cursor at the start

	catchingUp  bool  // there is more on disk
	firstRun    bool  // and it is the past of a log that we have not seen before
	unread      int64 // bytes
	uncommitted int64
	problem     error
	sampled     time.Time
}

// A chunk is what a source has read, or word that it has ended.
type chunk struct {
	tailer.Chunk
	from *source
	last bool
}

func (a *Agent) addSource(s Source) error {
	s.Options.State = a.tx.Messages(s.Name)
	parser, err := auto.New(s.Format, s.Options)
	if err != nil {
		return err
	}
	cursor := a.tx.Cursor(s.Name)
	if s.Name == FleetSource && !a.tx.Fleet().IsEdge { // It is from an earlier time in a fleet.
		cursor = nil
	}
	a.sources = append(a.sources, &source{Source: s, parser: parser, resume: cursor, catchingUp: true, firstRun: cursor == nil})
	a.counters.startSource(s.Name)
	switch {
	case s.Name == FleetSource:
		a.log.Info("joining the fleet", "role", a.config.Fleet.Role, "name", a.config.Fleet.Name)
	case cursor != nil:
		a.log.Info("resumed", "source", s.Name, "attempts_so_far", a.tx.Totals().Attempts)
	default:
		a.log.Info("reading for the first time", "source", s.Name)
	}
	return nil
}

func (s *source) follow(ctx context.Context, chunks chan<- chunk) error {
	send := func(c chunk) error {
		select {
		case chunks <- c:
			return nil
		case <-ctx.Done():
			return context.Canceled
		}
	}
	err := s.Follow(ctx, s.resume, func(c tailer.Chunk) error { return send(chunk{Chunk: c, from: s}) })
	if err == nil {
		err = send(chunk{last: true})
	}
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// read adds a chunk to the batch, and returns how long its commit can wait.
func (a *Agent) read(c chunk) time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	defer a.tx.Release()

	s, now := c.from, time.Now()
	counts := lineCounts{read: c.Skipped, unreadable: c.Skipped, gaps: c.Gaps}
	s.parser.SetWritten(c.Modified)
	counts.read += s.parser.ParseLines(c.Text, func(attempt *parsers.Attempt) {
		attempt.Classify(a.classifier)
		a.apply(attempt, arrival{now: now, past: s.firstRun})
	}, func(line string, err error) {
		if counts.unreadable++; now.Sub(s.sampled) >= sampleEvery {
			s.sampled = now
			a.log.Warn("line not understood", "source", s.Name, "error", err, "line", display.Clip(line, 400))
		}
	})
	if c.Cursor != nil {
		a.tx.SetCursor(s.Name, c.Cursor)
	}
	a.tally.addLines(s.Name, counts)

	s.uncommitted += int64(len(c.Text))
	s.unread, s.problem, s.catchingUp = c.Lag, c.Problem, !c.CaughtUp
	wait := commitLines
	switch {
	case s.uncommitted >= maxBatch, a.tx.Full():
		wait = 0
	case !c.CaughtUp:
	case a.tally.events > 0, s.firstRun:
		wait = commitEvents
	case len(a.tally.attempts) > 0:
		wait = commitAttempts
	}
	if c.CaughtUp && s.firstRun {
		s.firstRun = false
		if s.uncommitted > enoughToTell && s.parser.Recognised() == 0 {
			a.log.Warn("no line so far is from a mail server; is this the right log?", "source", s.Name)
		}
	}
	return wait
}
