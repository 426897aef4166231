package monitor

import (
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/trend"
	"github.com/bouncetail/bouncetail/sinks"
)

// maxSuspects is how many of the latest bad mails are asked who sent them.
const maxSuspects = 30

// A group is the mail of a login or of a sender.
type group struct {
	kind, name string
	*store.Group
}

// watchSenders counts a mail that has ended, or what was reported of it later.
func watchSenders(b *batch.Batch, in *batch.Input) {
	host := b.Trends.Group("host", "")
	own := make([]group, 0, 2)
	if login := in.Login(); login != "" {
		own = append(own, group{"login", login, b.Trends.Group("login", login)})
	}
	if sender := in.SenderDomain(); sender != "" {
		own = append(own, group{"sender", sender, b.Trends.Group("sender", sender)})
	}
	mails := oneIf(in.Late.Delivery.IsZero())
	bounceRule.watch(b, in, host, own, mails, oneIf(in.Class == classifier.Hard))
	complaintRule.watch(b, in, host, own, mails, oneIf(in.Class == classifier.Complaint))
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// watch sees that one incident is one alert, though it shows in the rates of a login,
// a sender and the host: a mail that an open alert speaks for counts only there.
func (r *rule) watch(b *batch.Batch, in *batch.Input, hostGroup *store.Group, own []group, mails, bad int) {
	host := r.of(hostGroup)
	for _, g := range own {
		if w := r.of(g.Group); openAlert(b, w) != nil {
			r.add(b, w, in.Clock, mails, bad)
			r.checkOwn(b, in, g, own, bad)
			return
		}
	}
	r.add(b, host, in.Clock, mails, bad)
	if bad > 0 {
		host.Senders = append(latest(host.Senders, maxSuspects-1), strings.Clone(in.SenderDomain()))
		host.Logins = append(latest(host.Logins, maxSuspects-1), strings.Clone(in.Login()))
	}
	hostAlert := openAlert(b, host)
	if hostAlert != nil && speaksFor(hostAlert, in) {
		r.forget(own)
		r.checkHost(b, in, host, bad)
		return
	}
	for _, g := range own {
		r.add(b, r.of(g.Group), in.Clock, mails, bad)
	}
	if bad == 0 {
		return
	}
	for _, g := range own {
		window, over := r.over(r.of(g.Group), in.Clock)
		switch {
		case !over:
		case hostAlert == nil && r.othersToo(host, window, in):
			r.raiseForHost(b, in, host, host.Window(in.Clock, in.Clock.Sub(window.Start), r.enough))
			return
		default:
			r.checkOwn(b, in, g, own, bad)
			r.forget(slices.DeleteFunc(slices.Clone(own), func(other group) bool { return other == g }))
			if hostAlert == nil {
				*host = store.Watched{}
			}
			return
		}
	}
	if hostAlert == nil {
		r.checkHost(b, in, host, bad)
	}
}

// speaksFor reports whether an alert on the whole host covers a mail. One that names a culprit covers only theirs.
func speaksFor(alert *store.OpenAlert, in *batch.Input) bool {
	if alert.Sender != "" {
		return alert.Sender == in.SenderDomain()
	}
	return alert.AuthUser == "" || alert.AuthUser == in.Login()
}

func latest(names []string, n int) []string { return names[max(0, len(names)-n):] }

func (r *rule) forget(groups []group) {
	for _, g := range groups {
		*r.of(g.Group) = store.Watched{}
	}
}

// othersToo reports whether the rest of the host's mail is about as bad as one group's window.
func (r *rule) othersToo(host *store.Watched, own trend.Window, in *batch.Input) bool {
	rest := host.Window(in.Clock, in.Clock.Sub(own.Start), 0)
	rest.Mails -= own.Mails
	rest.Bad -= own.Bad
	return rest.Bad >= max(own.Bad, r.minBad) && rest.NearOrOver(r.mark)
}

func (r *rule) checkOwn(b *batch.Batch, in *batch.Input, g group, own []group, bad int) {
	if bad == 0 {
		return
	}
	w := r.of(g.Group)
	window, over := r.over(w, in.Clock)
	if !over {
		return
	}
	alert := sinks.Alert{Key: r.kind + " " + g.kind + " " + g.name}
	if open := openAlert(b, w); open != nil {
		alert.Sender = open.Sender
		alert.AuthUser = open.AuthUser
	}
	for _, other := range own {
		// The other one is named too if it has the very same bad mails.
		if same, _ := r.over(r.of(other.Group), in.Clock); same.Bad != window.Bad {
			continue
		}
		if other.kind == "login" {
			alert.AuthUser = strings.Clone(other.name)
		} else {
			alert.Sender = strings.Clone(other.name)
		}
	}
	r.raise(b, in, w, window, whose(alert), alert)
}

// whose names the sender or the login of an alert, to follow the word "mails".
func whose(alert sinks.Alert) string {
	switch {
	case alert.Sender == "":
		return "from login " + alert.AuthUser
	case alert.AuthUser == "":
		return "from " + alert.Sender
	}
	return "from " + alert.Sender + " (login " + alert.AuthUser + ")"
}

func (r *rule) checkHost(b *batch.Batch, in *batch.Input, host *store.Watched, bad int) {
	if bad == 0 {
		return
	}
	if window, over := r.over(host, in.Clock); over {
		r.raiseForHost(b, in, host, window)
	}
}

func (r *rule) raiseForHost(b *batch.Batch, in *batch.Input, host *store.Watched, window trend.Window) {
	alert := sinks.Alert{Key: r.kind, Sender: culprit(latest(host.Senders, window.Bad)), AuthUser: culprit(latest(host.Logins, window.Bad))}
	if open := openAlert(b, host); open != nil { // It must go on covering the same mail.
		alert.Sender = open.Sender
		alert.AuthUser = open.AuthUser
	}
	if alert.Sender != "" || alert.AuthUser != "" {
		alert.Summary = ", and most are " + whose(alert)
	}
	r.raise(b, in, host, window, "of all senders", alert)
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
