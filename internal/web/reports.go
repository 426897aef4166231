package web

import (
	"context"
	"sync"
	"time"

	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/internal/service"
)

const (
	// patience is how long a page waits for a report before it goes on without.
	patience = 2 * time.Second
	// maxReportTime ends the summing up of a period and the one before it.
	maxReportTime = 5 * time.Minute
	// restFactor keeps a report for so many times as long as it took, so that
	// reloading a page cannot keep a core busy.
	restFactor = 10
	// reportRows is how many rows of each table are kept, to be ranked and compared.
	reportRows = 2000
)

// A comparison is the reports on a period and on the one before it. It is not changed once it is made.
type comparison struct {
	Current, Before *report.Report
	Since, Until    time.Time // of the current period
	Err             error
	took            time.Duration
}

func (c *comparison) fresh() bool {
	return c != nil && time.Since(c.Until) < c.took*(1+restFactor)
}

// Reports sums up the history for the overview, one period at a time and only when
// a page asks. It keeps the latest result for each period, and never takes the agent's lock.
type Reports struct {
	build    func(ctx context.Context, since, until time.Time, top int) (*report.Report, error)
	patience time.Duration
	// wanted has room for every period, and holds each at most once.
	wanted chan period

	mu      sync.Mutex
	latest  map[period]*comparison
	pending map[period]chan struct{} // closed when the period is summed up
}

// NewReports returns reports that are made while [Reports.Run] runs.
func NewReports(svc *service.Service) *Reports {
	return &Reports{
		build: svc.Report, patience: patience, wanted: make(chan period, len(periods)),
		latest: map[period]*comparison{}, pending: map[period]chan struct{}{},
	}
}

// Run makes the reports that pages ask for, until ctx ends.
func (r *Reports) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-r.wanted:
			c := r.compare(ctx, p)
			r.mu.Lock()
			r.latest[p] = c
			close(r.pending[p])
			delete(r.pending, p)
			r.mu.Unlock()
		}
	}
}

func (r *Reports) compare(ctx context.Context, p period) *comparison {
	ctx, cancel := context.WithTimeout(ctx, maxReportTime)
	defer cancel()
	now := time.Now()
	c := &comparison{Since: now.Add(-p.length()), Until: now}
	c.Current, c.Err = r.build(ctx, c.Since, c.Until, reportRows)
	if c.Err == nil {
		c.Before, c.Err = r.build(ctx, c.Since.Add(-p.length()), c.Since, reportRows)
	}
	c.took = time.Since(now)
	return c
}

// get returns the latest comparison for a period, or nil if the first is still being made.
func (r *Reports) get(ctx context.Context, p period) *comparison {
	c, renewed := r.renewIfStale(p)
	if renewed == nil || c != nil && c.took > r.patience {
		return c
	}
	select {
	case <-renewed:
	case <-time.After(r.patience):
	case <-ctx.Done():
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest[p]
}

// renewIfStale returns the latest comparison and, unless that is fresh, a channel that is closed when it is replaced.
func (r *Reports) renewIfStale(p period) (*comparison, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.latest[p]
	if c.fresh() {
		return c, nil
	}
	if r.pending[p] == nil {
		r.pending[p] = make(chan struct{})
		r.wanted <- p
	}
	return c, r.pending[p]
}
