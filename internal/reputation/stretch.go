package reputation

import (
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/trend"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// stretchFactor is how many times min_sent the stretched window tries to hold. In
	// fewer mails, chance alone would cross a mark of a few percent every other day.
	stretchFactor = 10
	// maxRejections is how many of the latest rejections are kept, to tell who made them.
	maxRejections = 16
	// longSilence is the pause after which an address may be judged without its earlier mail.
	longSilence = 3 * time.Hour
)

// A Stretch is an address's mail over up to seven days, for when its window holds too little.
type Stretch struct {
	trend.Series
	// Latest are the latest rejections.
	Latest []Rejection `json:"latest,omitempty"`
	// Status is the judgement of this mail, or a worse one of the rolling window, and
	// EarnedAt is when either last gave it.
	Status   Status    `json:"status,omitempty"`
	EarnedAt time.Time `json:"earned_at,omitzero"`
}

// A Rejection is what a status needs to know of one.
type Rejection struct {
	At         time.Time `json:"at"`
	Domain     string    `json:"domain"`
	Major      string    `json:"major,omitempty"`
	Reputation bool      `json:"reputation,omitempty"`
}

// AddMail counts the first try of a mail into the stretched window, ahead of Add.
func (m *Monitor) AddMail(key string, a *parsers.Attempt, at time.Time) {
	if m.cfg.Window.Duration < time.Minute {
		return // So short a window is for trying things out, and should run out at once.
	}
	ip := m.IP(a.SendingIP)
	s := &ip.Stretch
	rejected := 0
	if isRejection(a) {
		rejected = 1
		r := Rejection{at, strings.Clone(policy.Domain(key)), m.major(a.Provider), concernOf(a) == Reputation}
		s.Latest = append(s.Latest[max(0, len(s.Latest)+1-maxRejections):], r)
	}
	newStep := s.Add(at, 1, rejected, m.cfg.WarningRatio)
	if newStep || rejected > 0 {
		ip.updateStretch(at)
	}
}

func isRejection(a *parsers.Attempt) bool {
	return a.Class == classifier.Block && a.Reason != classifier.MessageTooLarge && a.Reason != classifier.MessageInvalid
}

func (ip *IP) stretched(now time.Time) trend.Window {
	return ip.Stretch.Window(now, ip.cfg.Window.Duration, stretchFactor*ip.cfg.MinSent)
}

// updateStretch lets the status rise at its marks, but fall only at half of them, and
// once it has not been earned for resolve_after.
func (ip *IP) updateStretch(now time.Time) {
	ip.startAfresh(now)
	s := &ip.Stretch
	w := ip.stretched(now)
	s.earn(ip.stretchStatus(w), now)
	if rank(s.Status) > rank(Healthy) && now.Sub(s.EarnedAt).Abs() >= ip.cfg.ResolveAfter.Duration {
		// Which receivers the latest few rejections came from is no reason to fall.
		byRateAlone := figures{ratio: 2 * w.Rate(), domains: maxRejections, majors: maxRejections, reputation: maxRejections}
		s.Status = better(s.Status, byRateAlone.byRatio(ip.cfg))
	}
}

// startAfresh forgets what came before a long silence, once the mail since is enough to judge by itself.
func (ip *IP) startAfresh(now time.Time) {
	s := &ip.Stretch
	recent := s.Window(now, longSilence, 0)
	if recent.Mails >= ip.cfg.MinSent && now.Sub(recent.Start) <= ip.cfg.Window.Duration && s.StartsBefore(recent.Start) {
		s.DropBefore(recent.Start)
		s.Status = ""
	}
}

// earn takes on a bad status that is no better than the present one, and notes when it was given.
func (s *Stretch) earn(status Status, now time.Time) {
	if status != Healthy && rank(status) >= rank(s.Status) && len(s.Steps) > 0 {
		s.Status = status
		s.EarnedAt = now
	}
}

// isChance reports whether the ratio of a small rolling window is belied by the mail just before it.
func (ip *IP) isChance() bool {
	w := ip.stretched(ip.now)
	return w.Mails > 2*ip.sent() && w.Rate() <= ip.cfg.WarningRatio && ip.rejected < 2*ip.cfg.WarningRejections && !ip.Testing()
}

func (ip *IP) stretchStatus(w trend.Window) Status {
	if w.Mails < ip.cfg.MinSent || w.Bad < ip.cfg.WarningRejections {
		return Healthy
	}
	f := figures{ratio: w.Rate()}
	domains, majors := counts{}, counts{}
	for _, r := range ip.Stretch.Latest {
		if r.At.Unix() < w.Start.Unix() {
			continue
		}
		domains.add(r.Domain, 1)
		if r.Major != "" {
			majors.add(r.Major, 1)
		}
		if r.Reputation {
			f.reputation++
		}
	}
	f.domains = len(domains)
	f.majors = len(majors)
	return f.byRatio(ip.cfg)
}

func rank(s Status) int {
	switch s {
	case Warning:
		return 1
	case Quarantine:
		return 2
	case Blacklisted:
		return 3
	}
	return 0
}

func worse(a, b Status) Status {
	if rank(a) > rank(b) {
		return a
	}
	return b
}

func better(a, b Status) Status {
	if rank(a) < rank(b) {
		return a
	}
	return b
}

// Judged reports whether the address has sent enough for its status to mean something.
func (ip *IP) Judged() bool {
	return ip.Status != Healthy || ip.sent() >= ip.cfg.MinSent && ip.hasRatio() || ip.stretched(ip.now).Mails >= ip.cfg.MinSent
}

func (ip *IP) stretchSummary() string {
	w := ip.stretched(ip.now)
	return fmt.Sprintf("%s of %s rejected since %s (%.1f%%)", display.Count(w.Bad), display.Count(w.Mails), display.Time(w.Start), 100*w.Rate())
}
