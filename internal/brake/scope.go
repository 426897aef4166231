// Package brake notices when hard bounces are too many to be true.
//
// Providers have answered "no such user" for living users during outages, a relay
// that suspends our account refuses everyone, and a broken resolver makes every
// domain unknown. So whatever can have a bad day is a scope with a score, which
// bounces raise and deliveries lower. An address that has taken mail weighs more
// than a stranger, since dirty lists bounce strangers and outages bounce the known.
//
// The package does no I/O and reads no clock. It goes by the time in the log, but
// logs arrive late and their clocks differ. A scope therefore has a score for each
// stream of attempts, which no other stream can dilute, and one for all the streams
// that keep in step, which sees what is spread thinly over many.
package brake

import (
	"slices"
	"strings"
	"time"
)

// A Kind says what a scope stands for.
type Kind string

// DNS and Relay are our side of a delivery, and the others are theirs.
const (
	DNS      Kind = "dns"
	Relay    Kind = "relay"
	Provider Kind = "provider"
	Domain   Kind = "domain"
	MX       Kind = "mx"
)

// An ID names a scope.
type ID struct {
	Kind Kind
	// Name is that of the relay, provider, domain or MX host.
	Name string
	// Host is the one of ours whose resolver or relay it is.
	Host string
}

// Ours reports whether the scope is on our side, so that its bounces say nothing of their addresses.
func (id ID) Ours() bool { return id.Kind == DNS || id.Kind == Relay }

// AppendKey appends the text under which the scope is stored.
func (id ID) AppendKey(key []byte) []byte {
	key = append(append(key, id.Kind...), ' ')
	key = append(append(key, id.Name...), ' ')
	return append(key, id.Host...)
}

// Key returns what AppendKey appends.
func (id ID) Key() string { return string(id.AppendKey(nil)) }

// An Event is a hard bounce or a delivery, as a scope sees it.
type Event struct {
	At time.Time
	// Stream names the log, or the edge and host, that it came from.
	Stream string
}

// A Scope is the state of one. The zero value is that of one where nothing has bounced.
type Scope struct {
	// All is the score of the streams that keep in step.
	All Score `json:"all,omitzero"`
	// Streams are the scores of single streams that are over 0.
	Streams []*Score `json:"streams,omitempty"`
	// Past are the latest incidents that have ended, for the bounces that arrive after them.
	Past []Incident `json:"past,omitempty"`

	// Refusing says that its last outcome was a hard bounce.
	Refusing   bool      `json:"refusing,omitempty"`
	LastBounce time.Time `json:"last_bounce,omitzero"`
	// Recovered is the time of the latest delivery that followed a bounce.
	Recovered time.Time `json:"recovered,omitzero"`
	// Held counts the addresses that its alert has held.
	Held int `json:"held,omitempty"`
	// KnownRelay says that the peer has answered for a provider whose MX it is not.
	KnownRelay bool `json:"known_relay,omitempty"`
}

// An Incident is a stretch of time in which a scope's bounces are not believed.
type Incident struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// Covers reports whether a time lies within the incident, whose ends are included.
func (i Incident) Covers(at time.Time) bool { return !at.Before(i.From) && !at.After(i.To) }

// A Score is a scope's bounces less its deliveries.
type Score struct {
	Stream string `json:"stream,omitempty"`
	Points int    `json:"points,omitempty"`
	// On says that it has reached the mark, and not been 0 since.
	On bool `json:"on,omitempty"`
	// Since is when it was last 0.
	Since      time.Time `json:"since,omitzero"`
	LastBounce time.Time `json:"last_bounce,omitzero"`
	LastEvent  time.Time `json:"last_event,omitzero"`
	// Outlived says that another stream has had a delivery long after this one's last bounce.
	Outlived bool `json:"outlived,omitempty"`
	// Domains are those that one of our scopes has counted.
	Domains []string `json:"domains,omitempty"`
}

const (
	// These bound a scope. The oldest give way.
	maxStreams = 64
	maxPast    = 8
	maxDomains = 200
)

// On reports whether the brake is on for an incident that, as far as the logs show, still lasts.
func (s *Scope) On() bool {
	return s.All.On || slices.ContainsFunc(s.Streams, func(score *Score) bool { return score.On && !score.Outlived })
}

// Idle reports whether the scope means nothing to a delivery, nor a delivery to it.
func (s *Scope) Idle() bool {
	return !s.Refusing && !s.KnownRelay && s.All.Points == 0 && len(s.Streams) == 0
}

func (s *Scope) stream(name string) *Score {
	i := slices.IndexFunc(s.Streams, func(score *Score) bool { return score.Stream == name })
	if i < 0 {
		return nil
	}
	return s.Streams[i]
}

func (s *Scope) addStream(name string) *Score {
	score := &Score{Stream: strings.Clone(name)}
	s.Streams = append(lastOf(s.Streams, maxStreams-1), score)
	return score
}

func lastOf[T any](all []T, n int) []T { return all[max(0, len(all)-n):] }

// Rewind dates to the present what was recorded while our clock was far ahead, or
// no delivery would be late enough to count.
func (s *Scope) Rewind(at, now time.Time) {
	if s.LastBounce.Sub(now) <= time.Hour {
		return
	}
	for _, score := range append([]*Score{&s.All}, s.Streams...) {
		score.Since = at
		score.LastBounce = at
		score.LastEvent = at
	}
	s.LastBounce = at
	s.Recovered = time.Time{}
	s.Past = nil
}
