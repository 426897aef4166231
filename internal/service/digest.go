package service

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// digestRows is how many rows each table of a digest's report has.
const digestRows = 10

// SendDigests emits a digest at the end of each period until ctx ends. Of those
// that fell due while the daemon was down, only the latest is sent.
func (s *Service) SendDigests(ctx context.Context, log *slog.Logger) {
	tick := time.NewTicker(min(s.config.Digest.Every.Duration/4, 10*time.Second))
	defer tick.Stop()
	for {
		if err := s.sendDigestIfDue(ctx, time.Now()); err != nil && ctx.Err() == nil {
			log.Error("cannot make the digest; it will be tried again", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

func (s *Service) sendDigestIfDue(ctx context.Context, now time.Time) error {
	var period report.Period
	period.Since, period.Until = s.config.Digest.LatestPeriod(now)
	var last time.Time
	if err := s.store.View(func(tx *store.Tx) { last = tx.Totals().LastDigest }); err != nil {
		return err
	}
	isBehind := func(source agent.SourceStatus) bool { return source.CatchingUp }
	var digest *report.Digest
	switch {
	case last.IsZero(), last.After(now): // The first period starts now, also after the clock was ahead.
	case !period.Until.After(last), slices.ContainsFunc(s.Agent.Snapshot().Sources, isBehind):
		return nil // It has been sent, or its logs are still being read.
	default:
		var err error
		digest, err = s.Digest(ctx, period)
		if err != nil {
			return err
		}
	}
	return s.Agent.Update(func(b *batch.Batch) error {
		b.Totals().LastDigest = period.Until
		if digest != nil {
			b.Emit(sinks.Digest, period.Until, digest)
		}
		return nil
	})
}

// Digest makes the digest of a period from the history.
func (s *Service) Digest(ctx context.Context, period report.Period) (*report.Digest, error) {
	r, err := s.ComparedReport(ctx, period, digestRows)
	if err != nil {
		return nil, err
	}
	alerts, err := s.Query.Alerts()
	host, _ := os.Hostname() // A digest without one is still worth sending.
	return report.NewDigest(r, period, slices.Concat(alerts.Open, alerts.Resolved), host), err
}
