package monitor

import (
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const recentActions = 10

// Reputation is how a sending address stands.
type Reputation struct {
	IP              string                      `json:"ip"`
	Status          reputation.Status           `json:"status"`
	Judged          bool                        `json:"judged"` // false if there is too little mail to judge
	Held            bool                        `json:"quarantined_by_operator"`
	Metrics         reputation.Metrics          `json:"metrics"`
	Concerns        []reputation.Finding        `json:"concerns"`
	DNSBL           *reputation.DNSBLCheck      `json:"latest_dnsbl_check"`
	Actions         []reputation.Action         `json:"recent_actions"`
	Summary         string                      `json:"summary"`
	Recommendations []reputation.Recommendation `json:"recommendations"`
}

// All reports on every sending address.
func (m *Monitor) All(b *batch.Batch) []Reputation {
	m.rebuildWindowsOnce(b)
	all := []Reputation{}
	for _, ip := range m.windows.All() {
		all = append(all, assess(b, ip))
	}
	return all
}

// One reports on a canonical address, which need not have sent anything.
func (m *Monitor) One(b *batch.Batch, address string) Reputation {
	m.rebuildWindowsOnce(b)
	return assess(b, m.windows.Peek(address, b.Now))
}

func assess(b *batch.Batch, ip *reputation.IP) Reputation {
	actions, _ := b.IPs.Actions(ip.Address, 0, recentActions)
	return Reputation{
		IP: ip.Address, Status: ip.Status, Judged: ip.Judged(), Held: ip.Held != nil, Metrics: ip.Metrics(), Concerns: ip.Findings(),
		DNSBL: ip.DNSBL, Actions: actions, Summary: ip.Summary(), Recommendations: ip.Recommendations(),
	}
}
