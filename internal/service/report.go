package service

import (
	"context"
	"time"

	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/report"
)

// Report sums up the history from since on and before until, with top rows in each table.
func (s *Service) Report(ctx context.Context, since, until time.Time, top int) (*report.Report, error) {
	builder := report.New(s.config, s.classifier)
	err := history.Each(ctx, s.store, history.Filter{Since: since, Until: until}, builder.Add)
	return builder.Finish(top), err
}
