package agent

import (
	"errors"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// read adds a chunk of a log to the batch: its attempts, and the cursor after it.
func (a *Agent) read(b *batch.Batch, s *source, c tailer.Chunk) {
	var missed logfile.Missed
	for range c.Skipped {
		missed.Add("", logfile.ErrTooLong)
	}
	dropped := 0
	mustWait := a.sources.othersMayHaveOlder(s, b.Now) || len(s.waiting) > 0
	s.parser.SetWritten(c.Modified)
	parsed := s.parser.ParseLines(c.Text, func(attempt *parsers.Attempt) {
		attempt.Classify(a.classifier)
		if mustWait {
			s.addWaiting(b, attempt)
		} else {
			a.Apply(b, attempt, s.arrival())
		}
	}, func(line string, err error) {
		if !errors.Is(err, parsers.ErrGap) {
			missed.Add(line, err)
			return
		}
		dropped++
		b.Log.Warn("the log has a gap", "source", s.Name, "error", err)
		alerts.Gap(b, s.Name, alerts.DroppedRemedy)
	})
	b.Tally.AddLines(s.Name, stats.Lines{Read: parsed + c.Skipped, Unreadable: missed.Lines, Gaps: c.Gaps + dropped})
	s.reportLosses(b, missed, c.Gaps)
	s.advance(b, c)
}

// Apply adds to the batch all that follows from a classified attempt. Logs, the
// webhook, bounce mails that are believed and a hub's edges all come in here.
func (a *Agent) Apply(b *batch.Batch, attempt *parsers.Attempt, from batch.Arrival) {
	in := b.Input(attempt, from)
	a.history.Add(b, &in)
	remote := in.Route == parsers.Remote && in.Key != ""
	switch {
	case isComplaint(attempt):
		countComplaint(b, &in)
	case !in.Untried():
		count(b, &in, remote)
	}
	if in.Class != classifier.Delivered && a.ownMail.includes(attempt) {
		if !in.Past {
			b.Log.Warn("the mail of an email sink has failed", "recipient", in.Key, "status", in.Status, "reason", in.Reason)
		}
		return
	}
	if a.forwarder != nil {
		a.forwarder.Forward(b, &in)
		return
	}
	a.desk.Notice(b, attempt)
	if in.Status == parsers.StatusRefused || in.Route == parsers.Local && strings.Contains(in.Diagnostic, classifier.OwnRefusal) {
		list.ApplyRefusal(b, &in)
	}
	if in.Untried() {
		return
	}
	endsFailure := false
	if in.Route != parsers.Local {
		alerts.CloseEnded(b, in.Clock)
		a.Monitor.AddToRates(b, &in)
	}
	if remote && !isComplaint(attempt) {
		b.Rates.Counts(in.Clock, in.Provider).Add(in.Class)
		endsFailure = a.Monitor.AddToWindow(b, &in)
	}
	a.List.Apply(b, &in, endsFailure)
}

// count adds an attempt to the totals and the metrics, and announces it if it failed.
func count(b *batch.Batch, in *batch.Input, remote bool) {
	b.Totals().Attempts++
	b.Tally.AddAttempt(in.Attempt)
	if in.Class != classifier.Delivered {
		b.Emit(sinks.AttemptFailed, in.At, in.Attempt)
	}
	if !remote {
		return
	}
	// Only a live log, with its deliveries, gives a present rate.
	if in.Status != classifier.StatusDeferred && !in.Past && in.Origin == reputation.Logged {
		b.Tally.AddMail(in.Attempt)
		b.Tally.AddSenderMail(batch.SenderDomain(in.Attempt), batch.Login(in.Attempt), in.Class)
	}
	if in.Class != classifier.Delivered {
		b.Tally.AddFailure(in.Attempt, policy.Domain(in.Key))
	}
}
