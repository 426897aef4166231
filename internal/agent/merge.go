package agent

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/parsers"
)

// Several logs are read as one, oldest attempt first. A chunk's attempts wait while
// another log has a backlog that may hold older ones. They are stored with the
// cursor meanwhile, so a restart changes neither their number nor their order. A
// source has at most one chunk's attempts waiting.

// maxSilence is how long a log that has a backlog, but sends none of it, holds up the others.
const maxSilence = 10 * time.Second

func (s *source) addWaiting(b *batch.Batch, attempt *parsers.Attempt) {
	attempt.Time = batch.Storable(attempt.Time, b.Now)
	s.waiting = append(s.waiting, *attempt)
	s.waitingChanged = true
}

// mayBringMore reports whether attempts that are on disk are still to come from s.
func (s *source) mayBringMore(now time.Time) bool {
	if s.NotALog || s.ended {
		return false
	}
	return len(s.chunks) > 0 || s.catchingUp && now.Sub(s.heardAt) < maxSilence
}

func (all sources) othersMayHaveOlder(s *source, now time.Time) bool {
	return slices.ContainsFunc(all, func(other *source) bool {
		return other != s && (len(other.waiting) > 0 || other.mayBringMore(now))
	})
}

// oldestWaiting returns the source whose next attempt is sure to be the oldest, or nil.
func (all sources) oldestWaiting(now time.Time) *source {
	var oldest *source
	for _, s := range all {
		switch {
		case len(s.waiting) == 0 && s.mayBringMore(now):
			return nil
		case len(s.waiting) == 0:
		case oldest == nil, s.waiting[0].Time.Before(oldest.waiting[0].Time):
			oldest = s
		}
	}
	return oldest
}

// applyWaiting applies the attempts whose turn has come, and reports whether there were any.
func (a *Agent) applyWaiting(b *batch.Batch) (applied bool) {
	for s := a.sources.oldestWaiting(b.Now); s != nil; s = a.sources.oldestWaiting(b.Now) {
		a.Apply(b, &s.waiting[0], s.arrival())
		s.waiting = s.waiting[1:]
		if len(s.waiting) == 0 {
			s.waiting = nil // This lets go of the chunk's text.
		}
		s.waitingChanged = true
		s.heardAt = b.Now
		applied = true
	}
	return applied
}

// applyOrphans applies the attempts that a source left waiting when it was last configured.
func (a *Agent) applyOrphans(b *batch.Batch) {
	for _, name := range b.Sources.WithWaiting() {
		if slices.ContainsFunc(a.sources, func(s *source) bool { return s.Name == name }) {
			continue
		}
		for _, attempt := range b.Sources.Waiting(name) {
			a.Apply(b, &attempt, batch.Arrival{Source: name, Past: true})
		}
		b.Sources.SetWaiting(name, nil)
	}
}
