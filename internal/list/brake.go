package list

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/sinks"
)

// alertOutlasts is how long a brake's alert stays open after the last bounce that it
// held. The brake itself stays on, but a domain that has closed needs nobody for ever.
const alertOutlasts = 8 * 24 * time.Hour

// A hold is the brake's answer to a bounce that it does not believe.
type hold struct {
	// scope is the one that speaks for the incident, in its alert and in the review queue.
	scope brake.ID
	since time.Time
}

// countDelivery lowers the scores on a delivery's path, and closes the alert of a brake that lets go.
func (l *List) countDelivery(b *batch.Batch, p *path) {
	for _, id := range p.scopes() {
		s := b.Brake.Busy(id)
		if s == nil {
			continue
		}
		wasOn := s.On()
		s.Rewind(p.At, b.Now)
		changed := l.brake.AddDelivery(s, p.Event)
		if changed {
			b.Brake.Change(id)
		}
		if wasOn && !s.On() {
			s.Held = 0
			alerts.Close(b, alertKey(id), p.At)
		}
	}
}

// countBounce raises the scores on a bounce's path, and takes back the entries of a scope that trips.
func (l *List) countBounce(b *batch.Batch, p *path, bounce brake.Bounce) {
	for _, id := range p.scopes() {
		s := b.Brake.Change(id)
		s.Rewind(p.At, b.Now)
		incident, tripped := l.brake.AddBounce(id, s, bounce)
		if !l.config.Brake.Enabled {
			continue
		}
		if tripped {
			l.takeBack(b, id, incident, p)
		}
		if _, held := l.brake.Holds(s, p.Event); held && id.Ours() {
			return // It is no fault of theirs.
		}
	}
}

// holdOn returns what holds a bounce, or nil. Of several scopes, that is one of ours,
// else one that has an alert already, else the widest. So an incident has one alert.
func (l *List) holdOn(b *batch.Batch, p *path) *hold {
	if !l.config.Brake.Enabled {
		return nil
	}
	var found *hold
	for _, id := range p.scopes() {
		s := b.Brake.Scope(id)
		if s == nil {
			continue
		}
		since, held := l.brake.Holds(s, p.Event)
		switch {
		case !held:
		case id.Ours(), b.Alerts.Open()[alertKey(id)] != nil:
			return &hold{id, since}
		case found == nil:
			found = &hold{id, since}
		}
	}
	return found
}

// takeBack moves from the list to review the automatic entries that a scope has made during an incident.
func (l *List) takeBack(b *batch.Batch, id brake.ID, incident brake.Incident, p *path) {
	speaker := id
	if h := l.holdOn(b, p); h != nil {
		speaker = h.scope
	}
	for _, key := range b.Brake.Bounced(id, incident) {
		state := b.Recipients.Get(key)
		e := state.Entry
		automatic := (e.Rank() == policy.RankHard || e.Rank() == policy.RankProvisional) && e.Class != classifier.Complaint
		first := state.FirstBounceAt()
		// A second bounce would have confirmed it while the brake was on, too.
		confirmed := e.Permanent() && incident.Covers(first) && e.CreatedAt.Sub(first) >= l.policy.ConfirmAfter.Duration
		take := automatic && e.Evidence != nil && !e.CreatedAt.Before(incident.From) && (id.Ours() || !confirmed)
		switch {
		case id.Ours() && !first.Before(incident.From):
			state.FirstBounce = nil
		case take && !id.Ours():
			l.policy.RememberBounce(&state, e.CreatedAt, b.Now)
		}
		if take {
			state.Entry = nil
		}
		b.Recipients.Set(key, state)
		if take {
			announceRemoval(b, e, p.At, causeBrake, "")
			addToReview(b, key, policy.Braked, scopeName(speaker), e.Evidence)
			b.Brake.Change(speaker).Held++
		}
	}
}

// reportHold raises or renews the alert about a bounce that has just been held.
func (l *List) reportHold(b *batch.Batch, in *batch.Input, id brake.ID, newlyHeld bool) {
	s := b.Brake.Change(id)
	if !s.On() {
		return // The incident was over before this bounce arrived.
	}
	if newlyHeld {
		s.Held++
	}
	alert := l.brakeAlert(id, s.Held)
	alert.Sample = in.Diagnostic
	if in.Provider != "" && !id.Ours() {
		alert.Providers = []string{strings.Clone(in.Provider)}
	}
	alerts.Raise(b, alert, in.Clock, in.Clock.Add(alertOutlasts))
	if open := b.Alerts.Open()[alert.Key]; open != nil {
		open.Summary = alert.Summary
	}
}

func (l *List) brakeAlert(id brake.ID, held int) sinks.Alert {
	what := fmt.Sprintf("%s is calling more addresses dead than can be true", scopeName(id))
	next := fmt.Sprintf("You need do nothing: a delivery clears a held address, another bounce %s later suppresses it, "+
		"and the brake lets go once mail gets through again.", l.policy.ConfirmAfter)
	const nothingCounts = " Until mail gets through again these bounces count for nothing, and a delivery clears a held address."
	switch id.Kind {
	case brake.DNS:
		what = "The DNS resolver" + onHost(id) + " is calling domains unknown that must exist"
		next = "Check that resolver." + nothingCounts
	case brake.Relay:
		what = "The relay " + id.Name + onHost(id) + " is calling addresses dead at many domains"
		next = "Check the relay, and your account with it." + nothingCounts
	}
	return sinks.Alert{
		Key: alertKey(id), Kind: "brake", Severity: "high",
		Summary: fmt.Sprintf("%s; the brake has held %s off the list", what, display.Plural(held, "address")),
		Remedy:  next + " 'bouncetail review list' shows them.",
	}
}

func onHost(id brake.ID) string {
	if id.Host == "" {
		return ""
	}
	return " of " + id.Host
}

func alertKey(id brake.ID) string {
	switch id.Kind {
	case brake.Provider:
		return "brake @" + id.Name
	case brake.Domain:
		return "brake " + id.Name
	}
	return "brake " + strings.Join(slices.DeleteFunc([]string{string(id.Kind), id.Name, id.Host}, func(s string) bool { return s == "" }), " ")
}

func scopeName(id brake.ID) string {
	if id.Kind == brake.DNS {
		return "DNS"
	}
	return id.Name
}
