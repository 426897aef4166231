package brake

import (
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/moment"
)

const (
	// disorder is how far events may be out of order, and streams apart, and still count as in step.
	disorder = time.Minute
	// outlivedAfter is how much later than a stream's last bounce another stream's
	// delivery must be to show that the trouble is over. It allows for a clock in the wrong zone.
	outlivedAfter = 2 * time.Hour
)

// A Brake applies one configuration to scopes.
type Brake struct{ config.Brake }

// A Bounce is a hard one.
type Bounce struct {
	Event
	Domain string
	// Known says that its address has taken mail, and Repeated that it has bounced since.
	Known, Repeated bool
	// Absurd says that it calls the domain of a provider unknown, which trips one of our scopes at once.
	Absurd bool
}

func (b Brake) mark(id ID) int {
	if id.Ours() {
		return b.Domains
	}
	return b.Recipients
}

// AddBounce counts a bounce. If that trips the brake, it returns the time whose entries are to be taken back.
func (b Brake) AddBounce(id ID, s *Scope, bounce Bounce) (takeBack Incident, tripped bool) {
	if !bounce.At.Before(s.Recovered.Add(-disorder)) {
		s.Refusing = true
	}
	s.LastBounce = moment.Later(s.LastBounce, bounce.At)

	own := s.stream(bounce.Stream)
	if own != nil && own.Outlived && bounce.At.Sub(own.LastBounce) > outlivedAfter {
		b.letGo(s, own)
	}
	if own == nil {
		own = s.addStream(bounce.Stream)
	}
	scores := []*Score{own}
	// A late stream's deliveries cannot lower the common score, so its bounces must not raise it.
	if s.All.LastEvent.Sub(bounce.At) <= disorder {
		scores = append(scores, &s.All)
	}
	for _, score := range scores {
		trips := b.raise(id, score, bounce)
		if incident := b.incident(score); trips && (!tripped || incident.From.Before(takeBack.From)) {
			takeBack = incident
			tripped = true
		}
	}
	s.dropZeros()
	return takeBack, tripped
}

func (b Brake) raise(id ID, score *Score, bounce Bounce) (tripped bool) {
	mark := b.mark(id)
	points := 1
	switch {
	case bounce.Absurd && id.Ours():
		points = mark
	case !score.On && bounce.Repeated:
		return false
	case !score.On && id.Ours() && slices.Contains(score.Domains, bounce.Domain):
		return false // One dead domain must not look like our fault.
	case bounce.Known:
		points = b.KnownWeight
	}
	if score.Points == 0 || bounce.At.Before(score.Since) && !score.On {
		score.Since = bounce.At
	}
	score.LastBounce = moment.Later(score.LastBounce, bounce.At)
	score.LastEvent = moment.Later(score.LastEvent, bounce.At)
	score.Points = min(score.Points+points, 2*mark)
	switch {
	case score.On:
		return false
	case score.Points >= mark:
		score.On = true
		score.Points = 2 * mark
		score.Domains = nil
		return true
	case id.Ours():
		score.Domains = append(lastOf(score.Domains, maxDomains-1), strings.Clone(bounce.Domain))
	}
	return false
}

// AddDelivery counts a delivery, and reports whether that has changed s.
func (b Brake) AddDelivery(s *Scope, e Event) (changed bool) {
	if s.Refusing && s.LastBounce.Sub(e.At) <= disorder {
		s.Refusing = false
		s.Recovered = e.At
		changed = true
	}
	if s.All.Points > 0 {
		b.lower(s, &s.All, e)
		changed = true
	}
	for _, score := range s.Streams {
		switch {
		case score.Stream == e.Stream:
			b.lower(s, score, e)
			changed = true
		case !score.Outlived && e.At.Sub(score.LastBounce) > outlivedAfter:
			score.Outlived = true
			changed = true
		}
	}
	s.dropZeros()
	return changed
}

func (b Brake) lower(s *Scope, score *Score, e Event) {
	if score.LastBounce.Sub(e.At) > disorder {
		return // It is from before the trouble.
	}
	score.LastEvent = moment.Later(score.LastEvent, e.At)
	score.Points -= b.DeliveryWeight
	if score.Points <= 0 {
		b.letGo(s, score)
	}
}

func (b Brake) letGo(s *Scope, score *Score) {
	if score.On {
		ended := Incident{From: b.incident(score).From, To: score.LastBounce}
		if !slices.ContainsFunc(s.Past, func(i Incident) bool { return i.Covers(ended.From) && i.Covers(ended.To) }) {
			s.Past = append(lastOf(s.Past, maxPast-1), ended)
		}
	}
	*score = Score{Stream: score.Stream}
}

func (s *Scope) dropZeros() {
	s.Streams = slices.DeleteFunc(s.Streams, func(score *Score) bool { return score.Points == 0 })
}

// incident returns the time in which a score that is on casts doubt on the bounces of every stream.
func (b Brake) incident(score *Score) Incident {
	return Incident{From: score.Since.Add(-b.TakeBack.Duration), To: score.LastBounce.Add(b.TakeBack.Duration)}
}

// Holds reports whether a bounce is not to be believed, and since when that has been so.
func (b Brake) Holds(s *Scope, e Event) (since time.Time, held bool) {
	if s.All.On {
		return b.incident(&s.All).From, true
	}
	for _, score := range s.Streams {
		if incident := b.incident(score); score.On && (score.Stream == e.Stream || incident.Covers(e.At)) {
			return incident.From, true
		}
	}
	for _, incident := range s.Past {
		// Many logs give whole seconds, and a bounce in the last one may follow the deliveries that ended it.
		if incident.Covers(e.At) && e.At.Before(incident.To) {
			return incident.From, true
		}
	}
	return time.Time{}, false
}
