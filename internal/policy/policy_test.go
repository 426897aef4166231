package policy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

const day = 24 * time.Hour

// model is the policy for one address, as the manual's table has it.
type model struct {
	struck  map[string]bool // by message
	last    time.Time
	strikes []time.Time
	state   State
	until   time.Time
	dead    bool
}

func (m *model) see(a *parsers.Attempt, mailFlows bool) {
	if a.Route != parsers.Remote {
		return
	}
	if m.dead {
		if a.Class == classifier.Delivered {
			m.strikes = nil
		}
		return
	}
	if !m.until.After(a.Time) {
		m.state = ""
	}
	strike := false
	switch a.Reason {
	case classifier.UserUnknown:
		m.state, m.dead = Suppressed, true
	case classifier.ReasonDelivered:
		m.state, m.strikes = "", nil
	case classifier.MailboxFull, classifier.MailboxUnavailable:
		strike = true
	case classifier.Greylisted:
		strike = a.Status == classifier.StatusExpired
	case classifier.ConnectionFailed:
		strike = a.Status == classifier.StatusExpired && mailFlows
	}
	if strike && a.Time.Sub(m.last) >= 90*day {
		m.struck, m.strikes = map[string]bool{}, nil
	}
	if !strike || m.struck[a.QueueID] {
		return
	}
	m.struck[a.QueueID], m.last, m.strikes = true, a.Time, append(m.strikes, a.Time)
	switch age := a.Time.Sub(m.strikes[0]); {
	case len(m.strikes) < 3:
	case m.state == Suppressed, age >= 30*day, age >= 2*day && a.Reason == classifier.MailboxFull:
		m.state, m.until = Suppressed, a.Time.Add(90*day)
	default:
		m.state, m.until = Paused, a.Time.Add(3*day)
	}
}

func TestPolicyAgreesWithASimpleModel(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
		_ = flag.Set("rapid.checks", "3000")
	}
	p := New(config.Default().Policy)
	reasons := []classifier.Reason{
		classifier.MailboxFull, classifier.MailboxUnavailable, classifier.Greylisted, classifier.Blocklisted, classifier.ConnectionFailed,
		classifier.RateLimited, classifier.ReasonUnknown, classifier.ReasonDelivered, classifier.UserUnknown,
	}
	rapid.Check(t, func(t *rapid.T) {
		var h RecipientState
		var m model
		at := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
		for range rapid.IntRange(1, 60).Draw(t, "attempts") {
			at = at.Add(rapid.SampledFrom([]time.Duration{0, time.Hour, day, 2 * day, 3 * day, 30 * day, 90 * day}).Draw(t, "wait"))
			a := &parsers.Attempt{
				Time: at, QueueID: fmt.Sprint(rapid.IntRange(0, 12).Draw(t, "message")),
				Route:  rapid.SampledFrom([]parsers.Route{parsers.Remote, parsers.Remote, parsers.Remote, parsers.Handoff, parsers.Local}).Draw(t, "route"),
				Status: rapid.SampledFrom([]classifier.Status{classifier.StatusDeferred, classifier.StatusExpired}).Draw(t, "status"),
			}
			a.Reason = rapid.SampledFrom(reasons).Draw(t, "reason")
			a.Class = a.Reason.Class()
			f := Facts{At: at}
			if rapid.Bool().Draw(t, "mail flows") {
				f.LastDelivery = at
			}

			d := p.Decide("a@example.com", &h, a, f)
			m.see(a, f.LastDelivery.Equal(at))

			harmless := a.Class == classifier.Block || a.Reason == classifier.Greylisted && a.Status == classifier.StatusDeferred
			if harmless && (d.Added != nil || d.Outcome != NoChange) {
				t.Fatalf("%s gave %+v", a.Reason, d)
			}
			var state State
			if h.Entry != nil {
				state = h.Entry.State
			}
			if n := h.Standing(); state != m.state || n != len(m.strikes) {
				t.Fatalf("got %q with %d strikes, want %q with %d", state, n, m.state, len(m.strikes))
			}
		}
	})
}

func TestTheOrderOfArrivalChangesNothingInAFleet(t *testing.T) {
	p := New(config.Default().Policy)
	outcome := func(attempts []parsers.Attempt) string {
		var h RecipientState
		var delivered time.Time
		for _, a := range attempts {
			p.Decide("a@example.com", &h, &a, Facts{At: a.Time, Merged: true, Delivered: delivered})
			if a.Class == classifier.Delivered && a.Time.After(delivered) {
				delivered = a.Time
			}
		}
		if e := h.Entry; e != nil {
			return fmt.Sprint(e.State, e.Reason, e.Strikes, e.CreatedAt, e.ExpiresAt)
		}
		return fmt.Sprint(h.Standing())
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		var attempts []parsers.Attempt
		at := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
		for i := range 1 + rng.IntN(9) {
			at = at.Add(time.Duration(1+rng.IntN(7*60)) * time.Minute)
			a := parsers.Attempt{Time: at, QueueID: fmt.Sprint(i), Route: parsers.Remote}
			a.Reason = []classifier.Reason{classifier.MailboxFull, classifier.MailboxFull, classifier.MailboxUnavailable, classifier.ReasonDelivered}[rng.IntN(4)]
			a.Class = a.Reason.Class()
			attempts = append(attempts, a)
		}
		want := outcome(attempts)
		rng.Shuffle(len(attempts), func(i, j int) { attempts[i], attempts[j] = attempts[j], attempts[i] })
		if got := outcome(attempts); got != want {
			t.Fatalf("got %s, want %s from %+v", got, want, attempts)
		}
	}
}
