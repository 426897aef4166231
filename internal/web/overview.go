package web

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/service"
)

type overviewPage struct {
	service.Status
	IPs     []monitor.Reputation // the worst first
	Periods []period
	Traffic traffic
}

var worstFirst = []reputation.Status{reputation.Blacklisted, reputation.Quarantine, reputation.Warning, reputation.Healthy}

func (s server) overview(r *http.Request) (p overviewPage, err error) {
	if p.Status, err = s.service.Status(r.Context()); err != nil {
		return p, err
	}
	if p.IPs, err = s.service.Reputations(); err != nil {
		return p, err
	}
	slices.SortStableFunc(p.IPs, func(a, b monitor.Reputation) int {
		return cmp.Compare(slices.Index(worstFirst, a.Status), slices.Index(worstFirst, b.Status))
	})
	chosen := periods[max(0, slices.IndexFunc(periods, func(p period) bool { return p.ID == r.FormValue("period") }))]
	start := chosen.start(time.Now())
	rates, err := s.service.Query.Rates(start)
	p.Periods, p.Traffic = periods, sum(rates, chosen, start)
	return p, err
}
