package mailbox

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/bouncetail/bouncetail/internal/pace"
)

// The wait before a new connection doubles from minBackoff to maxBackoff. It
// starts again after a connection that has worked for longer than maxBackoff.
const (
	minBackoff = time.Second
	maxBackoff = time.Minute
)

// Follow calls take for each message after cursor, in UID order. The caller commits
// Mail.Cursor with the mail's effects. An error from take makes Follow try that mail
// again later, never skip it.
//
// It calls status when it has caught up, and whenever the problem changes; problem
// is nil when it is mended. The first pass always ends with a call that has caughtUp
// true, also on failure, while later failures have it false. A connection that had
// caught up is no problem if it fails and the next one works. An error from status
// ends Follow and is returned. Both functions run in the caller's goroutine.
//
// Follow reconnects with backoff until ctx ends, and then returns nil. With Once, it
// returns after one pass, with that pass's error.
func (r Reader) Follow(ctx context.Context, cursor []byte, take func(Mail) error, status func(caughtUp bool, problem error) error) error {
	log := cmp.Or(r.Log, slog.New(slog.DiscardHandler)).With("source", r.Name())
	f := &follower{reader: r, progress: resume(cursor, r.FromEnd, take, log), status: status}

	backoff := minBackoff
	for {
		began := time.Now()
		worked, problem := f.followSession(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // The end of ctx is what caused the problem.
		}
		if !worked {
			f.report(problem)
		}
		if f.statusErr != nil || r.Once {
			return cmp.Or(f.statusErr, problem)
		}
		if worked {
			log.Debug("reconnecting to the mailbox", "reason", problem)
		}
		if worked && time.Since(began) > maxBackoff {
			backoff = minBackoff
		}
		if !pace.Sleep(ctx, backoff) {
			return nil
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

// A follower is what a call of Follow keeps from one session to the next.
type follower struct {
	reader   Reader
	progress *progress
	status   func(caughtUp bool, problem error) error
	// reported says that status has been called.
	reported bool
	// lastProblem is the text of the problem that status last got, if any.
	lastProblem string
	// statusErr is what status last returned.
	statusErr error
}

// followSession reads over one connection until something fails, or for one pass
// with Once. It reports whether it ever caught up.
func (f *follower) followSession(ctx context.Context) (worked bool, problem error) {
	s, err := f.reader.connect(ctx)
	if err != nil {
		return false, err
	}
	defer s.close()
	for {
		before := f.progress.at
		if err := f.progress.catchUp(s); err != nil {
			return worked, err
		}
		if !worked || f.progress.at != before {
			f.report(nil)
		}
		worked = true
		if f.reader.Once || f.statusErr != nil {
			s.logout()
			return true, nil
		}
		if err := s.awaitMail(); err != nil {
			return true, err
		}
	}
}

// report tells the caller how a pass has ended, unless it failed like the last one.
func (f *follower) report(problem error) {
	text := ""
	if problem != nil {
		text = problem.Error()
	}
	if problem != nil && text == f.lastProblem {
		return
	}
	f.statusErr = f.status(problem == nil || !f.reported, problem)
	f.reported = true
	f.lastProblem = text
}
