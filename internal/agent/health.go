package agent

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/logfile"
)

const (
	// sampleEvery is how often a source's missed lines are shown in our own log.
	sampleEvery = time.Minute
	// problemGrace is longer than a rotation leaves a log missing or closed to us.
	problemGrace = time.Minute
	// EnoughToTell is more bytes of log than an MTA writes before its first message.
	EnoughToTell = 4 << 10
	// enoughToTellLive is larger, as other programs go on writing while an MTA is idle.
	enoughToTellLive = 256 << 10
)

// A health holds what decides whether a source needs an alert.
type health struct {
	// problem is why the source cannot be read, since problemSince.
	problem      error
	problemSince time.Time
	// proven says that the source is known to be a mail log.
	proven bool
	// bytesRead counts from the start of the process.
	bytesRead int64
	// sampledAt is when one of its missed lines was last logged.
	sampledAt time.Time
}

func (h *health) setProblem(problem error, now time.Time) {
	if h.problem == nil {
		h.problemSince = now
	}
	h.problem = problem
}

// reportLosses tells of what was lost from one chunk.
func (s *source) reportLosses(b *batch.Batch, missed logfile.Missed, gaps int) {
	if gaps > 0 {
		alerts.Gap(b, s.Name, "See bouncetail's own log for what was lost. Keep rotated logs for longer than bouncetail may be stopped.")
	}
	if missed.Lines == 0 {
		return
	}
	alerts.LinesMissed(b, s.Name, missed)
	if b.Now.Sub(s.sampledAt) >= sampleEvery {
		s.sampledAt = b.Now
		b.Log.Warn("line not understood", "source", s.Name, "error", missed.Cause, "line", missed.Sample)
	}
}

// checkForeign raises an alert if so many bytes have shown no sign of a mail server.
func (s *source) checkForeign(b *batch.Batch, enough int64) {
	s.proven = s.proven || s.parser.Recognised() > 0 || s.parser.Spare()
	if !s.proven && s.bytesRead > enough && b.Sources.Missed(s.Name).Lines == 0 {
		alerts.SourceForeign(b, s.Name)
	}
}

// updateSourceAlerts opens and closes the alerts that stand for as long as their cause does.
// Those of a source that is no longer configured are closed.
func (a *Agent) updateSourceAlerts(b *batch.Batch) error {
	for _, s := range a.sources {
		s.checkForeign(b, enoughToTellLive)
		if s.problem != nil && b.Now.Sub(s.problemSince) >= problemGrace {
			alerts.SourceFailing(b, s.Name, s.problem)
		}
	}
	alerts.CloseFailing(b, func(name string) bool {
		return !slices.ContainsFunc(a.sources, func(s *source) bool { return s.Name == name && (s.problem != nil || s.catchingUp) })
	})
	alerts.CloseForeign(b, func(name string) bool {
		return !slices.ContainsFunc(a.sources, func(s *source) bool { return s.Name == name && s.parser.Recognised() == 0 })
	})
	return nil
}
