package monitor

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/trend"
	"github.com/bouncetail/bouncetail/sinks"
)

// A mail belongs to up to three rates: its login's, its sender's and the host's. An
// incident shows in all of them, but must be one alert. Three steps see to that:
//
//  1. A mail that an open alert covers counts only toward that alert's rate.
//  2. Any other mail counts toward all its rates. If a bad one takes its login's or its
//     sender's over the mark, that one gets the alert, unless the rest of the host's mail
//     is as bad. Then the host gets it, as it does if only its own rate is over the mark.
//  3. The rates that an alert explains are emptied, so that they raise no second one.

// maxSuspects is how many of the latest bad mails are asked who sent them.
const maxSuspects = 30

// An owner is the login or the sender of a mail.
type owner struct {
	kind, name string
	group      *store.Group
}

// countForSenders counts a mail that has ended, or what was reported of it later.
func countForSenders(b *batch.Batch, in *batch.Input) {
	host := b.Trends.Group("host", "")
	owners := make([]owner, 0, 2)
	if login := batch.Login(in.Attempt); login != "" {
		owners = append(owners, owner{"login", login, b.Trends.Group("login", login)})
	}
	if sender := batch.SenderDomain(in.Attempt); sender != "" {
		owners = append(owners, owner{"sender", sender, b.Trends.Group("sender", sender)})
	}
	mails := oneIf(in.Late.Delivery.IsZero())
	bounce := sample{bounceRule, b, in, mails, oneIf(in.Class == classifier.Hard)}
	bounce.count(bounceRule.of(host), owners)
	complaint := sample{complaintRule, b, in, mails, oneIf(in.Class == classifier.Complaint)}
	complaint.count(complaintRule.of(host), owners)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// A sample is one mail as one rule sees it.
type sample struct {
	rule  *rule
	batch *batch.Batch
	in    *batch.Input
	// These are 0 or 1. A report adds no mail, as its delivery has been counted.
	mails, bad int
}

func (s *sample) rateOf(o owner) *store.Watched { return s.rule.of(o.group) }

func (s *sample) addTo(rate *store.Watched) { s.rule.add(s.batch, rate, s.in.Clock, s.mails, s.bad) }

// overMark returns the window in which a rate is over its mark. Only a bad mail can take it there.
func (s *sample) overMark(rate *store.Watched) (window trend.Window, over bool) {
	if s.bad == 0 {
		return trend.Window{}, false
	}
	return s.rule.over(rate, s.in.Clock)
}

// count adds the mail to the rates in which it counts, and raises at most one alert.
func (s *sample) count(host *store.Watched, owners []owner) {
	for _, o := range owners {
		rate := s.rateOf(o)
		if openAlert(s.batch, rate) == nil {
			continue
		}
		s.addTo(rate)
		if window, over := s.overMark(rate); over {
			s.raiseForOwner(o, owners, window)
		}
		return
	}

	s.addTo(host)
	if s.bad > 0 {
		host.Senders = append(latest(host.Senders, maxSuspects-1), strings.Clone(batch.SenderDomain(s.in.Attempt)))
		host.Logins = append(latest(host.Logins, maxSuspects-1), strings.Clone(batch.Login(s.in.Attempt)))
	}
	hostAlert := openAlert(s.batch, host)
	if hostAlert != nil && covers(hostAlert, s.in) {
		s.emptyRates(owners, owner{})
		s.raiseForHostIfOver(host)
		return
	}

	for _, o := range owners {
		s.addTo(s.rateOf(o))
	}
	s.raiseNewAlert(host, owners, hostAlert != nil)
}

// raiseNewAlert decides who gets the alert, if anyone, for a mail that no open one covers.
// If hostAlerted is set, the host has an alert already, about someone else's mail.
func (s *sample) raiseNewAlert(host *store.Watched, owners []owner, hostAlerted bool) {
	for _, o := range owners {
		window, over := s.overMark(s.rateOf(o))
		if !over {
			continue
		}
		span := s.in.Clock.Sub(window.Start)
		if !hostAlerted && s.restIsAsBad(host.Window(s.in.Clock, span, 0), window) {
			s.raiseForHost(host, host.Window(s.in.Clock, span, s.rule.enough))
			return
		}
		s.raiseForOwner(o, owners, window)
		s.emptyRates(owners, o)
		if !hostAlerted {
			*host = store.Watched{}
		}
		return
	}
	if !hostAlerted {
		s.raiseForHostIfOver(host)
	}
}

// covers reports whether an alert on the whole host is about a mail. One that names a culprit is only about theirs.
func covers(alert *store.OpenAlert, in *batch.Input) bool {
	if alert.Sender != "" {
		return alert.Sender == batch.SenderDomain(in.Attempt)
	}
	return alert.AuthUser == "" || alert.AuthUser == batch.Login(in.Attempt)
}

func latest(names []string, n int) []string { return names[max(0, len(names)-n):] }

func (s *sample) emptyRates(owners []owner, except owner) {
	for _, o := range owners {
		if o != except {
			*s.rateOf(o) = store.Watched{}
		}
	}
}

// restIsAsBad reports whether the host's mail without one owner's is about as bad as that owner's.
func (s *sample) restIsAsBad(host, own trend.Window) bool {
	rest := trend.Window{Mails: host.Mails - own.Mails, Bad: host.Bad - own.Bad}
	return rest.Bad >= max(own.Bad, s.rule.minBad) && rest.NearOrOver(s.rule.mark)
}

// raiseForOwner raises the alert on the rate of o, which is one of owners.
func (s *sample) raiseForOwner(o owner, owners []owner, window trend.Window) {
	rate := s.rateOf(o)
	alert := sinks.Alert{Key: batch.RateAlertKey(s.rule.kind, o.kind, o.name)}
	if open := openAlert(s.batch, rate); open != nil {
		alert.Sender = open.Sender
		alert.AuthUser = open.AuthUser
	}
	// The alert names o, and the other owner too if that has as many bad mails.
	for _, named := range owners {
		theirs, _ := s.overMark(s.rateOf(named))
		switch {
		case theirs.Bad != window.Bad:
		case named.kind == "login":
			alert.AuthUser = strings.Clone(named.name)
		default:
			alert.Sender = strings.Clone(named.name)
		}
	}
	about := subject{mails: whose(alert.Sender, alert.AuthUser)}
	if o.kind == "login" { // Other senders may use it too.
		about = subject{mails: whose("", o.name), mostBad: whose(alert.Sender, "")}
	}
	s.rule.raise(s.batch, s.in, rate, window, about, alert)
}

// whose names a sender, a login or both, to follow the word "mails". It is "" if there is neither.
func whose(sender, login string) string {
	switch {
	case sender == "" && login == "":
		return ""
	case sender == "":
		return "from login " + login
	case login == "":
		return "from " + sender
	}
	return "from " + sender + " (login " + login + ")"
}

func (s *sample) raiseForHostIfOver(host *store.Watched) {
	if window, over := s.overMark(host); over {
		s.raiseForHost(host, window)
	}
}

func (s *sample) raiseForHost(host *store.Watched, window trend.Window) {
	alert := sinks.Alert{Key: s.rule.kind}
	if open := openAlert(s.batch, host); open != nil { // It must go on covering the same mail.
		alert.Sender = open.Sender
		alert.AuthUser = open.AuthUser
	} else {
		alert.Sender = culprit(latest(host.Senders, window.Bad))
		alert.AuthUser = culprit(latest(host.Logins, window.Bad))
	}
	s.rule.raise(s.batch, s.in, host, window, subject{mails: "of all senders", mostBad: whose(alert.Sender, alert.AuthUser)}, alert)
}

// culprit returns the sender or login of two in three of some bad mails, or "".
func culprit(senders []string) string {
	counts := map[string]int{}
	for _, sender := range senders {
		counts[sender]++
		if 3*counts[sender] >= 2*len(senders) {
			return sender
		}
	}
	return ""
}
