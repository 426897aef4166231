package web

import (
	"net/http"
	"time"

	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const (
	pastWindows    = 96 // on one page: a day of them, by default
	latestFailures = 10
)

type ipPage struct {
	monitor.Reputation
	History  listing[reputation.Metrics] // newest first
	Failures []query.IPFailure
}

func (s server) ip(r *http.Request) (p ipPage, err error) {
	p.Reputation, err = s.service.Reputation(r.PathValue("ip"))
	if err != nil {
		return p, err
	}
	failures, err := s.service.Query.IPFailures(p.IP, p.window(), "", latestFailures)
	if err != nil {
		return p, err
	}
	p.Failures = failures.Items
	p.History, err = gather(r, pastWindows, func(after string, limit int) (query.Page[reputation.Metrics], error) {
		return s.service.Query.IPHistory(p.IP, after, limit)
	})
	return p, err
}

func (p ipPage) window() time.Duration { return p.Metrics.WindowEnd.Sub(p.Metrics.WindowStart) }

// Charts draws the windows that lead up to the newest in History, which must have one.
func (p ipPage) Charts() []chart.Chart {
	step := p.window()
	start := p.History.Items[0].WindowEnd.Add(-pastWindows * step).Local()
	sent := make([]float64, pastWindows)
	rejected := make([]float64, pastWindows)
	ratios := make([]float64, pastWindows)
	for _, m := range p.History.Items {
		if bar := int(m.WindowEnd.Sub(start)/step) - 1; bar >= 0 && bar < pastWindows {
			sent[bar] = float64(m.TotalSent - m.TotalRejected)
			rejected[bar] = float64(m.TotalRejected)
			if m.RejectionRatio != nil {
				ratios[bar] = 100 * *m.RejectionRatio
			}
		}
	}
	return []chart.Chart{
		{Title: "Sent in each window", Start: start, Step: step, Series: []chart.Series{
			{Name: "not rejected", Class: "delivered", Values: sent}, {Name: "rejected", Class: "block", Values: rejected},
		}},
		{Title: "Rejection ratio", Start: start, Step: step, Unit: "%", Series: []chart.Series{{Name: "rejected", Class: "block", Values: ratios}}},
	}
}

func (s server) quarantine(r *http.Request) (string, error) {
	rep, err := s.service.Quarantine(r.PathValue("ip"), !r.Form.Has("release"), r.FormValue("reason"), actor)
	return "/ips/" + rep.IP, err
}
