package monitor

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

const day = 24 * time.Hour

// A mail is what an incident may change of an ordinary one.
type mail struct {
	sender, login, domain string
	// fate is the reason of its first try.
	fate classifier.Reason
}

// An incident changes some mails, given a random number under 1.
type incident func(m *mail, chance float64)

var (
	customers = []string{"news@shop.example", "news@club.example", "news@blog.example", "news@bank.example"}
	domains   = []string{"gmail.com", "gmail.com", "gmail.com", "outlook.com", "outlook.com", "yahoo.com", "a.example", "b.example", "c.example", "d.example"}
	providers = map[string]string{"gmail.com": "google", "outlook.com": "microsoft", "yahoo.com": "yahoo"}
)

func ordinaryFate(chance float64) classifier.Reason {
	switch {
	case chance < 0.008:
		return classifier.UserUnknown
	case chance < 0.0082:
		return classifier.ReasonComplaint
	case chance < 0.009:
		return classifier.SpamContent
	case chance < 0.02:
		return classifier.MailboxFull
	case chance < 0.05:
		return classifier.RateLimited
	case chance < 0.15:
		return classifier.Greylisted
	}
	return classifier.ReasonDelivered
}

// A play sends mail through a monitor, and gathers what the sinks hear.
type play struct {
	*batchtest.Batch
	monitor *Monitor
	// withWindows also feeds the rolling windows, which takes longer.
	withWindows bool
	heard       []string
	raised      []sinks.Alert
	retries     []parsers.Attempt
	// These are reused, as a play has millions of mails.
	attempt parsers.Attempt
	input   batch.Input
}

func (p *play) apply(attempt parsers.Attempt) {
	p.attempt = attempt
	a := &p.attempt
	a.Class = a.Reason.Class()
	from := batch.Arrival{}
	if a.Status == classifier.StatusComplained {
		from.Late = batch.Late{Delivery: a.Time, Scored: true}
	}
	p.input = batch.Input{Attempt: a, Arrival: from, Key: a.Recipient, At: a.Time, Clock: a.Time}
	alerts.CloseEnded(p.Batch.Batch, a.Time)
	p.monitor.AddToRates(p.Batch.Batch, &p.input)
	if p.withWindows && a.Status != classifier.StatusComplained {
		p.monitor.AddToWindow(p.Batch.Batch, &p.input)
	}
}

func (p *play) send(n int, m *mail) {
	a := parsers.Attempt{
		Time: p.Now, QueueID: strconv.Itoa(n), Sender: &m.sender, AuthUser: m.login, Recipient: "u@" + m.domain, Route: parsers.Remote,
		Status: classifier.StatusSent, Verdict: classifier.Verdict{Reason: m.fate, Provider: providers[m.domain]},
	}
	switch m.fate.Class() {
	case classifier.Delivered:
	case classifier.Complaint:
		a.Reason = classifier.ReasonDelivered
		p.apply(a)
		a.Reason = m.fate
		a.Status = classifier.StatusComplained
	case classifier.Soft:
		a.Status = classifier.StatusDeferred
		p.retries = append(p.retries, a)
	default:
		a.Status = classifier.StatusBounced
	}
	p.apply(a)
}

// retry tries the deferred mail again, which gets through unless all is down.
func (p *play) retry(down bool) {
	for _, a := range p.retries {
		a.Time = p.Now
		a.Reason = classifier.ConnectionFailed
		if !down {
			a.Status = classifier.StatusSent
			a.Reason = classifier.ReasonDelivered
		}
		p.apply(a)
	}
	if !down {
		p.retries = p.retries[:0]
	}
}

func (p *play) upkeep() {
	p.monitor.Advance(p.Batch.Batch)
	alerts.CloseEnded(p.Batch.Batch, p.Now)
	alerts.Announce(p.Batch.Batch, true)
}

func (p *play) listen() {
	p.monitor.Save()
	for _, e := range p.Events() {
		var alert sinks.Alert
		p.Check(json.Unmarshal(e.Data, &alert))
		line := e.Type + " " + alert.Kind
		// An alert is sent again when it becomes critical.
		escalated := len(p.raised) > 0 && p.heard[len(p.heard)-1] == line && p.raised[len(p.raised)-1].Key == alert.Key
		if e.Type == sinks.AlertRaised && !escalated {
			p.raised = append(p.raised, alert)
		}
		if !escalated {
			p.heard = append(p.heard, line)
		}
	}
}

// run plays some days, of which an incident takes those from the third to before the given one.
func (p *play) run(perDay, days, incidentEnds int, change incident, restarts bool) {
	rules, err := classifier.New(nil)
	p.Check(err)
	p.monitor = New(config.Default().Reputation, rules, nil)
	random := rand.New(rand.NewPCG(uint64(perDay), 1))
	for n := range perDay * days {
		previous := p.Now
		p.Now = batchtest.Start.Add(time.Duration(n) * (day / time.Duration(perDay)))
		m := mail{sender: customers[random.IntN(len(customers))], domain: domains[random.IntN(len(domains))], fate: ordinaryFate(random.Float64())}
		m.login = m.sender
		if today := n / perDay; today >= 3 && today < incidentEnds {
			change(&m, random.Float64())
		}
		p.send(n, &m)
		if p.Now.Unix()/3600 == previous.Unix()/3600 {
			continue
		}
		p.retry(m.fate == classifier.ConnectionFailed)
		p.upkeep()
		if p.Now.Truncate(day / 2).After(previous) {
			p.listen()
			if restarts {
				p.Restart()
				p.monitor.Discard()
			}
		}
	}
	p.listen()
}

func TestAnOrdinaryMonthRaisesNothing(t *testing.T) {
	t.Parallel()
	for _, perDay := range []int{40, 2000, 200_000} {
		p := &play{Batch: batchtest.New(t)}
		if p.run(perDay, 30, 0, nil, false); len(p.heard) > 0 {
			t.Errorf("%d a day: %q, %+v", perDay, p.heard, p.raised)
		}
	}
}

func TestAnIncidentIsOneAlertAndOneResolution(t *testing.T) {
	when := func(share float64, only func(*mail) bool, fate classifier.Reason) incident {
		return func(m *mail, chance float64) {
			if chance < share && only(m) {
				m.fate = fate
			}
		}
	}
	all := func(*mail) bool { return true }
	shop := func(m *mail) bool { return m.sender == customers[0] }
	stolen := func(m *mail, chance float64) {
		if chance < 0.7 {
			*m = mail{sender: fmt.Sprintf("x@%d.example", int(chance*100)), login: "intern", domain: m.domain, fate: classifier.ReasonDelivered}
			when(0.2, all, classifier.UserUnknown)(m, chance)
		}
	}
	for _, c := range []struct {
		name, kind string
		// names is whom the alert must name, where there is mail enough to tell.
		names  string
		change incident
	}{
		{"a bought list", "bounce_rate", "shop.example", when(0.5, shop, classifier.UserUnknown)},
		{"a stolen account", "bounce_rate", "intern", stolen},
		{"all lists are bad", "bounce_rate", "", when(0.2, all, classifier.UserUnknown)},
		{"unwanted mail", "complaint_rate", "shop.example", when(0.15, shop, classifier.ReasonComplaint)},
		{"throttling", "deferrals", "google", when(0.8, func(m *mail) bool { return m.domain == "gmail.com" }, classifier.RateLimited)},
		{"an outage", "outage", "", when(1, all, classifier.ConnectionFailed)},
	} {
		for perDay, lengths := range map[int][2]int{40: {7, 18}, 2000: {4, 14}, 200_000: {4, 6}} {
			t.Run(fmt.Sprint(c.name, " at ", perDay), func(t *testing.T) {
				t.Parallel()
				days := lengths[1]
				if c.names == "intern" {
					days = max(days, 8) // The login falls silent, and its alert outlasts that by three days.
				}
				var plays [2]play
				for i := range plays {
					plays[i].Batch = batchtest.New(t)
					plays[i].run(perDay, days, lengths[0], c.change, i == 1)
				}
				want := []string{sinks.AlertRaised + " " + c.kind, sinks.AlertResolved + " " + c.kind}
				if !slices.Equal(plays[0].heard, want) || !slices.Equal(plays[1].heard, want) {
					t.Fatalf("heard %q, and with restarts %q: %+v", plays[0].heard, plays[1].heard, plays[0].raised)
				}
				alert, began := plays[0].raised[0], batchtest.Start.Add(3*day)
				if again := plays[1].raised[0]; again.Summary != alert.Summary || !again.RaisedAt.Equal(alert.RaisedAt) {
					t.Errorf("got %+v, and with restarts %+v", alert, again)
				}
				// The start is as exact as the mail is frequent.
				slack := 100 * day / time.Duration(perDay)
				if c.kind == "complaint_rate" {
					slack *= 30
				}
				if alert.Since.Sub(began).Abs() > slack || alert.Remedy == "" || perDay > 40 && !strings.Contains(alert.Summary, c.names) {
					t.Errorf("it began at %v; got %+v", began, alert)
				}
			})
		}
	}
}

func TestDaysOfThrottlingRaiseEachKindOnce(t *testing.T) {
	t.Parallel()
	p := &play{Batch: batchtest.New(t), withWindows: true}
	p.run(2000, 8, 6, func(m *mail, chance float64) {
		if m.fate == classifier.RateLimited {
			m.fate = classifier.ReasonDelivered
		}
		if m.domain == "gmail.com" && chance < 0.45 {
			m.fate = classifier.RateLimited
		}
	}, false)
	began, ended := batchtest.Start.Add(3*day), batchtest.Start.Add(6*day)
	raised := map[string]int{}
	for _, alert := range p.raised {
		if alert.RaisedAt.After(began) && alert.RaisedAt.Before(ended) {
			raised[alert.Kind]++
		}
	}
	if raised["deferrals"] != 1 || raised["policy"] > 1 {
		t.Errorf("raised %v", raised)
	}
}

func TestAStatusRisesAndFallsOnceAtAnyVolume(t *testing.T) {
	t.Parallel()
	refusals := func(m *mail, chance float64) {
		if m.domain == "gmail.com" && chance < 0.45 {
			m.fate = classifier.Reputation
		}
	}
	for _, perDay := range []int{40, 2000, 20_000} {
		p := &play{Batch: batchtest.New(t), withWindows: true}
		p.run(perDay, 16, 7, refusals, false)
		actions, _ := p.IPs.Actions(reputation.Unknown, 0, 1000)
		var path []reputation.Status
		for _, action := range slices.Backward(actions) {
			path = append(path, action.NewStatus)
		}
		// Going up and then down, it passes no status more than twice.
		flaps := func(s reputation.Status) bool { return strings.Count(fmt.Sprint(path), string(s)) > 2 }
		if slices.Index(path, reputation.Healthy) != len(path)-1 || len(path) < 2 || slices.ContainsFunc(path, flaps) {
			t.Errorf("%d a day: the status went %v", perDay, path)
		}
	}
	quiet := &play{Batch: batchtest.New(t), withWindows: true}
	quiet.run(10, 3, 0, nil, false)
	if r := quiet.monitor.One(quiet.Batch.Batch, reputation.Unknown); r.Judged || !strings.Contains(r.Summary, "too little to judge") {
		t.Errorf("got %+v", r)
	}
}
