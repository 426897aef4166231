package service

import (
	"context"
	"time"

	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/parsers"
)

// Report sums up the history from since on and before until, with top rows in each table.
func (s *Service) Report(ctx context.Context, since, until time.Time, top int) (*report.Report, error) {
	builder := report.New(s.config, s.classifier)
	err := history.Each(ctx, s.store, history.Filter{Since: since, Until: until}, func(a *parsers.Attempt) {
		a.Time = a.Time.Local() // The list and the traces are in this zone too.
		builder.AddStored(a)
	})
	return builder.Finish(top), err
}

// ComparedReport is like Report, with the period before.
func (s *Service) ComparedReport(ctx context.Context, p report.Period, top int) (*report.Report, error) {
	r, err := s.Report(ctx, p.Since, p.Until, top)
	if err != nil {
		return nil, err
	}
	r.Before, err = s.Report(ctx, p.Before().Since, p.Since, top)
	return r, err
}
