package monitor

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/sinks"
)

func newPlay(t *testing.T) *play {
	p := &play{Batch: batchtest.New(t)}
	rules, err := classifier.New(nil)
	p.Check(err)
	p.monitor = New(config.Default().Reputation, rules, nil)
	return p
}

// sendMany sends n mails that are alike, a second apart.
func (p *play) sendMany(n int, sender, login string, fate classifier.Reason) {
	for i := range n {
		p.Now = p.Now.Add(time.Second)
		p.send(i, &mail{sender: sender, login: login, domain: "a.example", fate: fate})
	}
}

// summariesFor commits, and returns the summaries of the alerts that are queued for a sink.
func (p *play) summariesFor(sink string) []string {
	p.Restart()
	var summaries []string
	for _, e := range p.Outbox.Pending(sink, 10) {
		var alert sinks.Alert
		p.Check(json.Unmarshal(e.Data, &alert))
		summaries = append(summaries, alert.Summary)
	}
	return summaries
}

func TestACustomerLearnsOnlyTheCountsOfItsOwnMail(t *testing.T) {
	const noCounts = "Mail from shop.example is the main cause of a bounce rate that is over its mark"
	for _, c := range []struct {
		name, othersSender, login string
		// operator and customer are how the summaries that they get begin.
		operator, customer string
	}{
		{"the host's rate", "news@club.example", "", "7 of the last 124 mails of all senders", noCounts},
		{"a shared login's rate", "news@club.example", "app", "7 of the last 124 mails from", noCounts},
		{"its own rate", "news@shop.example", "", "7 of the last 124 mails from shop.example", "7 of the last 124 mails from shop.example"},
	} {
		p := newPlay(t)
		types := []string{sinks.AlertRaised, sinks.AlertResolved}
		p.Outbox.Subscribe(map[string][]string{"operator": types, "shop": types})
		p.Outbox.SetSenders(map[string]policy.Senders{"shop": policy.NewSenders([]string{"shop.example"})})
		p.sendMany(117, c.othersSender, c.login, classifier.ReasonDelivered)
		p.sendMany(7, "news@shop.example", c.login, classifier.UserUnknown)
		p.upkeep()
		p.Now = p.Now.Add(silenceEnds)
		p.upkeep()
		for sink, want := range map[string]string{"operator": c.operator, "shop": c.customer} {
			got := p.summariesFor(sink)
			if len(got) != 2 || !strings.HasPrefix(got[0], want) || got[1] != got[0] || want == noCounts && got[0] != want {
				t.Errorf("%s: %s got %q, want %q when it is raised and resolved", c.name, sink, got, want)
			}
		}
	}
}

func TestALoginsCountsAreNotGivenAsThoseOfOneOfItsSenders(t *testing.T) {
	p := newPlay(t)
	p.sendMany(117, "news@club.example", "app", classifier.ReasonDelivered)
	p.sendMany(7, "news@shop.example", "app", classifier.UserUnknown)
	p.upkeep()
	got := p.summariesFor(batchtest.Sink)
	if len(got) != 1 || !strings.HasPrefix(got[0], "7 of the last 124 mails from login app ") || !strings.HasSuffix(got[0], "most are from shop.example") {
		t.Errorf("got %q", got)
	}
}
