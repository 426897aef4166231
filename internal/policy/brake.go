package policy

import (
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxWatched bounds the failures in the brake's window. Beyond it, the window shortens.
const maxWatched = 100_000

// DNS is the scope of all unknown domains. The other scopes are a domain, or a
// provider's name after an @.
const DNS = "@"

// A Brake notices when hard bounces are too many to be true. Providers have
// answered "no such user" for living users during outages, and a broken resolver
// makes every domain unknown.
type Brake struct {
	config.Brake
	window []failure
	scopes map[string]*scopeCount
}

type failure struct {
	at     time.Time
	key    string
	scopes []string
	hard   bool
}

// subject is what a scope counts the distinct ones of.
func (f *failure) subject(scope string) string {
	if scope == DNS {
		return Domain(f.key)
	}
	return f.key
}

type scopeCount struct {
	failed, hard int
	subjects     map[string]int // of the hard ones
}

// NewBrake returns a brake that has seen nothing.
func NewBrake(c config.Brake) *Brake { return &Brake{Brake: c, scopes: map[string]*scopeCount{}} }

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

// Add takes note of a remote failure.
func (b *Brake) Add(key string, a *parsers.Attempt, at time.Time) {
	b.advance(at)
	key = strings.Clone(key)
	f := failure{at, key, Scopes(nil, key, a), a.Class == classifier.Hard}
	b.window = append(b.window, f)
	b.count(&f, 1)
}

func (b *Brake) advance(now time.Time) {
	for len(b.window) >= maxWatched || len(b.window) > 0 && now.Sub(b.window[0].at).Abs() >= b.Window.Duration {
		b.count(&b.window[0], -1)
		b.window = b.window[1:]
	}
}

func (b *Brake) count(f *failure, n int) {
	for _, scope := range f.scopes {
		c := b.scopes[scope]
		if c == nil {
			c = &scopeCount{subjects: map[string]int{}}
			b.scopes[scope] = c
		}
		if subject := f.subject(scope); f.hard {
			c.hard += n
			if c.subjects[subject] += n; c.subjects[subject] == 0 {
				delete(c.subjects, subject)
			}
		}
		if c.failed += n; c.failed == 0 {
			delete(b.scopes, scope)
		}
	}
}

// Over reports whether a scope is over the mark. Delivered counts a scope's
// deliveries after a time; for DNS, it need only say whether there was any at all.
// A brake that is on already does not ask whether the scope used to take mail.
func (b *Brake) Over(scope string, now time.Time, on bool, delivered func(scope string, after time.Time) int) bool {
	b.advance(now)
	c, start := b.scopes[scope], now.Add(-b.Window.Duration)
	switch {
	case c == nil:
		return false
	case scope == DNS:
		return len(c.subjects) >= b.Domains && delivered(scope, start) == 0
	}
	return len(c.subjects) >= b.Recipients && float64(c.hard)/float64(c.failed) >= b.Share && // Which saves counting the deliveries.
		float64(c.hard)/float64(c.failed+delivered(scope, start)) >= b.Share &&
		(on || delivered(scope, now.Add(-b.DeliveriesWithin.Duration)) >= b.Deliveries)
}

// Covered returns the addresses that have bounced hard in a scope within the window.
func (b *Brake) Covered(scope string) []string {
	var keys []string
	for _, f := range b.window {
		for _, s := range f.scopes {
			if f.hard && s == scope {
				keys = append(keys, f.key)
			}
		}
	}
	return keys
}
