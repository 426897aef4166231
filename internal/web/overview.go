package web

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

type overviewPage struct {
	agent.Status
	IPs     []agent.Reputation // the worst first
	Periods []period
	Traffic traffic
}

var worstFirst = []reputation.Status{reputation.Blacklisted, reputation.Quarantine, reputation.Warning, reputation.Healthy}

func (s server) overview(r *http.Request) (p overviewPage, err error) {
	if p.Status, err = s.agent.Status(r.Context()); err != nil {
		return p, err
	}
	if p.IPs, err = s.agent.Reputations(); err != nil {
		return p, err
	}
	slices.SortStableFunc(p.IPs, func(a, b agent.Reputation) int {
		return cmp.Compare(slices.Index(worstFirst, a.Status), slices.Index(worstFirst, b.Status))
	})
	chosen := periods[max(0, slices.IndexFunc(periods, func(p period) bool { return p.ID == r.FormValue("period") }))]
	start := chosen.start(time.Now())
	rates, err := s.agent.Rates(start)
	p.Periods, p.Traffic = periods, sum(rates, chosen, start)
	return p, err
}
