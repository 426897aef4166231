package web

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	recentFailures = 5
	// maxFailureSearch ends a search for recent failures in a long history that has few.
	maxFailureSearch = 500 * time.Millisecond
)

type overviewPage struct {
	service.Status
	IPs     []monitor.Reputation // the worst first
	Periods []period
	Period  period
	// HistorySince is nil if the history is off or empty. Traffic then stands in for Rates.
	HistorySince *time.Time
	Traffic      traffic
	// Rates is nil while the period is being summed up.
	Rates    *rates
	Failures []*parsers.Attempt // the latest first
}

var worstFirst = []reputation.Status{reputation.Blacklisted, reputation.Quarantine, reputation.Warning, reputation.Healthy}

func (s server) overview(r *http.Request) (p overviewPage, err error) {
	p.Status, err = s.service.Status(r.Context())
	if err != nil {
		return p, err
	}
	p.IPs, err = s.service.Reputations()
	if err != nil {
		return p, err
	}
	slices.SortStableFunc(p.IPs, func(a, b monitor.Reputation) int {
		return cmp.Compare(slices.Index(worstFirst, a.Status), slices.Index(worstFirst, b.Status))
	})
	p.Periods = periods
	p.Period = periods[max(0, slices.IndexFunc(periods, func(p period) bool { return p.ID == r.FormValue("period") }))]
	p.HistorySince, err = s.service.Query.HistorySince()
	if err != nil {
		return p, err
	}
	start := p.Period.start(time.Now())
	counted, err := s.service.Query.Rates(start)
	p.Traffic = sumTraffic(counted, p.Period, start)
	if err != nil || p.HistorySince == nil {
		return p, err
	}
	if c := s.reports.get(r.Context(), p.Period); c != nil {
		p.Rates = &rates{c, p.Period, *p.HistorySince}
	}
	p.Failures, err = s.recentFailures(r.Context(), time.Now().Add(-p.Period.length()))
	return p, err
}

// recentFailures returns the latest attempts that ended a mail undelivered, as far as it finds them in time.
func (s server) recentFailures(ctx context.Context, since time.Time) ([]*parsers.Attempt, error) {
	ctx, cancel := context.WithTimeout(ctx, maxFailureSearch)
	defer cancel()
	var all []*parsers.Attempt
	for _, status := range []classifier.Status{classifier.StatusBounced, classifier.StatusExpired} {
		page, err := s.service.Query.Attempts(ctx, history.Filter{Status: status, Since: since}, 0, recentFailures)
		if err != nil && !errors.Is(err, context.DeadlineExceeded) {
			return nil, err
		}
		all = append(all, page.Items...)
	}
	slices.SortStableFunc(all, func(a, b *parsers.Attempt) int { return b.Time.Compare(a.Time) })
	return all[:min(len(all), recentFailures)], nil
}
