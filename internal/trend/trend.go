// Package trend counts mails, and the bad ones among them, over a window that
// stretches until it holds enough to judge. It does no I/O and reads no clock.
package trend

import (
	"math"
	"slices"
	"time"
)

const (
	// MaxStretch is the longest window.
	MaxStretch = 7 * 24 * time.Hour
	// stepSeconds is the span of a new step.
	stepSeconds = 5 * 60
	// maxSteps bounds a series. Beyond it old steps are joined, so that a window is exact to about a sixth.
	maxSteps = 56
)

// A Series is the mails of the last seven days. The zero value has none.
type Series struct {
	// Steps are the oldest first.
	Steps []Step `json:"steps,omitempty"`
	// Excess is by how many the bad mails since Since have outrun the mark. It starts
	// afresh whenever it falls to zero, which dates the start of an incident.
	Excess float64   `json:"excess,omitempty"`
	Since  time.Time `json:"since,omitzero"`
}

// A Step is its first second in Unix time, its mails, and its bad ones.
type Step [3]int64

// Add counts mails and bad mails against a mark, and reports whether they began a step.
// A mail that turns bad later is counted as bad without being counted again.
func (s *Series) Add(at time.Time, mails, bad int, mark float64) (newStep bool) {
	second := at.Unix()
	newStep = len(s.Steps) == 0 || second-s.Steps[len(s.Steps)-1][0] >= stepSeconds
	if newStep {
		s.compact(second)
		s.Steps = append(s.Steps, Step{second})
	}
	last := &s.Steps[len(s.Steps)-1]
	last[1] += int64(mails)
	last[2] += int64(bad)
	if s.Excess == 0 && bad > 0 {
		s.Since = at
	}
	s.Excess = max(0, s.Excess+float64(bad)-mark*float64(mails))
	return newStep
}

// compact makes room for a step.
func (s *Series) compact(now int64) {
	s.DropBefore(time.Unix(now, 0).Add(-MaxStretch))
	if len(s.Steps) == 0 {
		s.Excess = 0
	}
	if len(s.Steps) < maxSteps {
		return
	}
	// The two that are joined are the shortest for their age.
	best, shortest := 0, math.Inf(1)
	for i := range len(s.Steps) - 2 {
		if length := float64(s.Steps[i+2][0]-s.Steps[i][0]) / float64(now-s.Steps[i][0]); length < shortest {
			best, shortest = i, length
		}
	}
	s.Steps[best][1] += s.Steps[best+1][1]
	s.Steps[best][2] += s.Steps[best+1][2]
	s.Steps = slices.Delete(s.Steps, best+1, best+2)
}

// StartsBefore reports whether the series has mails from before a time.
func (s *Series) StartsBefore(t time.Time) bool { return len(s.Steps) > 0 && s.Steps[0][0] < t.Unix() }

// DropBefore forgets the steps that begin before a time.
func (s *Series) DropBefore(t time.Time) {
	s.Steps = slices.DeleteFunc(s.Steps, func(step Step) bool { return step[0] < t.Unix() })
}

// IsAhead reports whether the series was written while the clock was far ahead of now.
func (s *Series) IsAhead(now time.Time) bool {
	return len(s.Steps) > 0 && s.Steps[len(s.Steps)-1][0] > now.Unix()+60*60
}

// A Window is the latest part of a series.
type Window struct {
	Start      time.Time
	Mails, Bad int
}

// Window returns the mails of a span up to now, stretched until they are enough.
func (s *Series) Window(now time.Time, span time.Duration, enough int) Window {
	w := Window{Start: now}
	for _, step := range slices.Backward(s.Steps) {
		start := time.Unix(step[0], 0)
		if age := now.Sub(start); age > MaxStretch || age > span && w.Mails >= enough {
			break
		}
		w = Window{start, w.Mails + int(step[1]), w.Bad + int(step[2])}
	}
	return w
}

// Rate is the share of bad mails.
func (w Window) Rate() float64 { return float64(w.Bad) / float64(max(w.Mails, w.Bad, 1)) }

// NearOrOver reports whether the rate is over a mark, or under it by no more than chance
// explains: by a fifth in a large window, and by up to half in a small one. An incident
// lasts while that holds, so that one near its mark does not come and go.
func (w Window) NearOrOver(mark float64) bool {
	chance := 3 * math.Sqrt(mark*(1-mark)/float64(max(w.Mails, 1)))
	return w.Rate() > mark-min(max(chance, mark/5), mark/2)
}
