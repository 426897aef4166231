package policy

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxWatched bounds the failures in the brake's windows. Beyond it, they shorten.
const maxWatched = 100_000

// DNS is the scope of all unknown domains. The other scopes are a domain, or a
// provider's name after an @.
const DNS = "@"

// A Brake notices when hard bounces are too many to be true. Providers have
// answered "no such user" for living users during outages, and a broken resolver
// makes every domain unknown.
type Brake struct {
	config.Brake
	// Each scope has a window of its own, so that the late lines of one source
	// do not sweep away what another is showing.
	scopes  map[string]*window
	watched int
	sweepAt int
	latest  time.Time
}

type failure struct {
	at   time.Time
	key  string
	hard bool
}

type window struct {
	end      time.Time
	failures []failure
	hard     int
	subjects map[string]int // of the hard ones
}

// subject is what a scope counts the distinct ones of.
func subject(scope, key string) string {
	if scope == DNS {
		return Domain(key)
	}
	return key
}

// NewBrake returns a brake that has seen nothing.
func NewBrake(c config.Brake) *Brake { return &Brake{Brake: c, scopes: map[string]*window{}} }

// Scopes appends those that an attempt falls in, the widest first.
func Scopes(scopes []string, key string, a *parsers.Attempt) []string {
	if a.Reason == classifier.DomainUnknown {
		scopes = append(scopes, DNS)
	}
	if a.Provider != "" {
		scopes = append(scopes, "@"+a.Provider)
	}
	return append(scopes, Domain(key))
}

// Add takes note of a remote failure, unless it is too late for its window.
func (b *Brake) Add(key string, a *parsers.Attempt, at time.Time) {
	if b.watched >= b.sweepAt {
		b.sweep(at)
	}
	if at.After(b.latest) {
		b.latest = at
	}
	f := failure{at, strings.Clone(key), a.Class == classifier.Hard}
	for _, scope := range Scopes(make([]string, 0, 3), f.key, a) {
		w := b.scopes[scope]
		if w == nil {
			w = new(window)
			b.scopes[scope] = w
		}
		if b.advance(scope, w, at); w.end.Sub(at) >= b.Window.Duration {
			continue
		}
		w.failures = append(w.failures, f)
		if b.watched++; f.hard {
			if w.subjects == nil {
				w.subjects = map[string]int{}
			}
			w.hard++
			w.subjects[subject(scope, f.key)]++
		}
	}
}

func (b *Brake) advance(scope string, w *window, now time.Time) {
	if now.After(w.end) {
		w.end = now
	}
	for len(w.failures) > 0 && w.end.Sub(w.failures[0].at) >= b.Window.Duration {
		b.dropOldest(scope, w)
	}
}

func (b *Brake) dropOldest(scope string, w *window) {
	f := w.failures[0]
	w.failures = w.failures[1:]
	if b.watched--; f.hard {
		w.hard--
		s := subject(scope, f.key)
		if w.subjects[s]--; w.subjects[s] == 0 {
			delete(w.subjects, s)
		}
	}
}

// sweep forgets the scopes that have long been quiet and, if there are still too
// many failures, the older half of each window.
func (b *Brake) sweep(now time.Time) {
	const quiet = 4 // windows; a source that lags by less keeps its scopes
	crowded := b.watched >= maxWatched
	for scope, w := range b.scopes {
		keep := len(w.failures)
		if now.Sub(w.end) >= quiet*b.Window.Duration {
			keep = 0
		} else if crowded {
			keep /= 2
		}
		for len(w.failures) > keep {
			b.dropOldest(scope, w)
		}
		if keep == 0 {
			delete(b.scopes, scope)
		}
	}
	b.sweepAt = min(max(2*b.watched, 4096), maxWatched)
}

// Rewind forgets everything if the clock has been put back to now, since every
// failure would be too late.
func (b *Brake) Rewind(now time.Time) {
	if b.latest.Sub(now) >= b.Window.Duration {
		*b = *NewBrake(b.Brake)
	}
}

// Over reports whether a scope is over the mark. Delivered counts a scope's
// deliveries after a time; for DNS, it need only say whether there was any at all.
// A brake that is on already does not ask whether the scope used to take mail.
func (b *Brake) Over(scope string, now time.Time, on bool, delivered func(scope string, after time.Time) int) bool {
	w := b.scopes[scope]
	if w == nil {
		return false
	}
	b.advance(scope, w, now)
	start := w.end.Add(-b.Window.Duration)
	if scope == DNS {
		return len(w.subjects) >= b.Domains && delivered(scope, start) == 0
	}
	share := func(delivered int) float64 { return float64(w.hard) / float64(len(w.failures)+delivered) }
	return len(w.subjects) >= b.Recipients && share(0) >= b.Share && // Which may save counting the deliveries.
		share(delivered(scope, start)) >= b.Share &&
		(on || delivered(scope, w.end.Add(-b.DeliveriesWithin.Duration)) >= b.Deliveries)
}

// Covered returns the addresses that have bounced hard in a scope that is over the mark.
func (b *Brake) Covered(scope string) []string {
	var keys []string
	for _, f := range b.scopes[scope].failures {
		if f.hard {
			keys = append(keys, f.key)
		}
	}
	return keys
}
