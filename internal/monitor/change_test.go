package monitor

import (
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
)

func TestTheAlertOfAListedAddressEndsWhenThatIsForgotten(t *testing.T) {
	const address = "192.0.2.7"
	p := newPlay(t)
	p.withWindows = true
	p.apply(parsers.Attempt{
		Time: p.Now, SendingIP: address, Recipient: "u@a.example", Route: parsers.Remote,
		Status: classifier.StatusSent, Verdict: classifier.Verdict{Reason: classifier.ReasonDelivered},
	})
	p.Check(p.monitor.SetDNSBL(p.Batch.Batch, reputation.DNSBLCheck{IP: address, Listed: true, Listings: []string{"bl.example"}}, ""))
	wantAfter := func(days, followed, open int) {
		t.Helper()
		p.Now = p.Now.AddDate(0, 0, days)
		p.upkeep()
		if all := p.monitor.All(p.Batch.Batch); len(all) != followed || len(p.Alerts.Open()) != open {
			t.Errorf("%d addresses are followed, and the open alerts are %v", len(all), p.Alerts.Open())
		}
	}
	wantAfter(29, 1, 1)
	wantAfter(2, 0, 0)
}
