package list

import (
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// Discard forgets the brake's windows, which are then rebuilt from the store.
func (l *List) Discard() { l.brake = nil }

func (l *List) rebuildBrakeOnce(b *batch.Batch, clock time.Time) {
	if l.brake != nil {
		return
	}
	l.brake = policy.NewBrake(l.config.Brake)
	for key, r := range b.Trail.AttemptsSince(clock.Add(-l.brake.Window.Duration)) {
		if r.Attempt.Class != classifier.Delivered && policy.AffectsList(r.Attempt) && r.Origin != reputation.Simulated && !r.At.After(b.Now) {
			l.brake.Add(key, r.Attempt, r.At)
		}
	}
}

// checkBrake shows the brake a remote attempt, and returns the scope whose brake
// holds it, or "". A brake is on for as long as its alert is open.
func (l *List) checkBrake(b *batch.Batch, in *batch.Input) (holding string) {
	if !l.config.Brake.Enabled {
		return ""
	}
	now := in.Clock
	l.rebuildBrakeOnce(b, now)
	l.brake.Rewind(b.Now)
	if in.Class != classifier.Delivered && policy.AffectsList(in.Attempt) {
		l.brake.Add(in.Key, in.Attempt, now)
	}
	hard := in.Class == classifier.Hard
	if !hard && len(b.Alerts.Open()) == 0 {
		return ""
	}
	scopes := make([]string, 0, 4)
	if in.Class == classifier.Delivered {
		scopes = append(scopes, policy.DNS) // Any delivery shows that the resolver works.
	}
	delivered := func(scope string, after time.Time) int {
		if scope != policy.DNS {
			_, n := b.Domains.Deliveries(scope, after, b.Now.Add(batch.MaxAhead))
			return n
		}
		if b.Totals().LastDelivery.After(after) {
			return 1
		}
		return 0
	}
	window := l.brake.Window.Duration
	for _, scope := range policy.Scopes(scopes, in.Key, in.Attempt) {
		alert := b.Alerts.Open()["brake "+scope]
		switch on := alert != nil; {
		case !on && !hard:
			continue
		case l.brake.Over(scope, now, on, delivered):
			// Left alone, it stays over the mark for one window and is below it for another.
			if hard {
				alerts.Raise(b, l.brakeAlert(scope, in.Attempt), now, now.Add(2*window))
			}
			if !on {
				l.takeBack(b, scope, now)
			}
		case !on:
			continue
		case !now.Before(alert.Seen) && alert.Until.After(now.Add(window)):
			alert.Until = now.Add(window)
			b.Alerts.NextEnd = time.Time{}
		}
		if hard {
			return scope
		}
	}
	return ""
}

// takeBack moves the suppressions that a brake covers from the list to review.
func (l *List) takeBack(b *batch.Batch, scope string, now time.Time) {
	for _, key := range l.brake.Covered(scope) {
		state := b.Recipients.Get(key)
		e := state.Entry
		if e.Rank() != policy.RankHard || e.Evidence == nil || now.Sub(e.CreatedAt) >= l.brake.Window.Duration {
			continue
		}
		state.Entry = nil
		b.Recipients.Set(key, state)
		announceRemoval(b, e, now, causeBrake, "")
		addToReview(b, key, policy.Braked, scopeName(scope), e.Evidence)
	}
}

func scopeName(scope string) string {
	if scope == policy.DNS {
		return "DNS"
	}
	return strings.TrimPrefix(scope, "@")
}

func (l *List) brakeAlert(scope string, sample *parsers.Attempt) sinks.Alert {
	const then = " The addresses are held, not suppressed: see 'bouncetail review list', then accept or dismiss them."
	alert := sinks.Alert{
		Key: "brake " + scope, Kind: "brake", Severity: "high", Sample: sample.Diagnostic,
		Summary: fmt.Sprintf("%s usually takes mail, but has called %d or more recipients dead within %s", scopeName(scope), l.brake.Recipients, l.brake.Window),
		Remedy:  "Find out whether the receiver has an outage." + then,
	}
	if scope == policy.DNS {
		alert.Summary = fmt.Sprintf("%d or more domains were unknown within %s, and no mail was delivered", l.brake.Domains, l.brake.Window)
		alert.Remedy = "Check this host's DNS resolver." + then
	} else if sample.Provider != "" {
		alert.Providers = []string{sample.Provider}
	}
	return alert
}
