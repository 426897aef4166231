package agent

import (
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// checkBrake shows the brake a remote attempt, and returns the scope whose brake
// holds it, or "". A brake is on for as long as its alert is open.
func (a *Agent) checkBrake(key string, attempt *parsers.Attempt, now time.Time) (holding string) {
	if !a.brake.Enabled {
		return ""
	}
	if attempt.Class != classifier.Delivered && policy.Counts(attempt) {
		a.brake.Add(key, attempt, now)
	}
	hard, window := attempt.Class == classifier.Hard, a.brake.Window.Duration
	if !hard && !a.braking {
		return ""
	}
	scopes := make([]string, 0, 4)
	if attempt.Class == classifier.Delivered {
		scopes = append(scopes, policy.DNS) // Any delivery shows that the resolver works.
	}
	for _, scope := range policy.Scopes(scopes, key, attempt) {
		alert := a.tx.OpenAlerts()["brake "+scope]
		switch on := alert != nil; {
		case !on && !hard:
			continue
		case a.brake.Over(scope, now, on, a.delivered):
			// Left alone, it stays over the mark for one window and is below it for another.
			if a.braking = true; hard {
				a.raise(a.brakeAlert(scope, attempt), now, now.Add(2*window))
			}
			if !on {
				a.takeBack(scope, now)
			}
		case !on:
			continue
		case !now.Before(alert.Seen) && alert.Until.After(now.Add(window)):
			alert.Until, a.alertsDue = now.Add(window), time.Time{}
		}
		if hard {
			return scope
		}
	}
	return ""
}

func (a *Agent) delivered(scope string, after time.Time) int {
	if scope == policy.DNS {
		return int(oneIf(a.tx.Totals().LastDelivery.After(after)))
	}
	_, n := a.tx.Deliveries(scope, after, time.Now().Add(maxAhead))
	return n
}

// takeBack moves the suppressions that a brake covers from the list to review.
func (a *Agent) takeBack(scope string, now time.Time) {
	for _, key := range a.brake.Covered(scope) {
		h := a.tx.History(key)
		e := h.Entry
		if e == nil || e.Source != policy.Automatic || e.Class != classifier.Hard || e.Evidence == nil ||
			now.Sub(e.CreatedAt) >= a.brake.Window.Duration {
			continue
		}
		h.Entry = nil
		a.tx.SetHistory(key, h)
		a.removed(e, now, causeBrake, "")
		a.hold(key, policy.Braked, scopeName(scope), e.Evidence)
	}
}

func scopeName(scope string) string {
	if scope == policy.DNS {
		return "DNS"
	}
	return strings.TrimPrefix(scope, "@")
}

func (a *Agent) brakeAlert(scope string, sample *parsers.Attempt) sinks.Alert {
	const then = " The addresses are held, not suppressed: see 'bouncetail review list', then accept or dismiss them."
	alert := sinks.Alert{
		Key: "brake " + scope, Kind: "brake", Severity: "high", Sample: sample.Diagnostic,
		Summary: fmt.Sprintf("%s usually takes mail, but has called %d or more recipients dead within %s", scopeName(scope), a.brake.Recipients, a.brake.Window),
		Remedy:  "Find out whether the receiver has an outage." + then,
	}
	if scope == policy.DNS {
		alert.Summary = fmt.Sprintf("%d or more domains were unknown within %s, and no mail was delivered", a.brake.Domains, a.brake.Window)
		alert.Remedy = "Check this host's DNS resolver." + then
	} else if sample.Provider != "" {
		alert.Providers = []string{sample.Provider}
	}
	return alert
}
