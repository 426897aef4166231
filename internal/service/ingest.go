package service

import (
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/store"
)

// Ingest commits agent.Agent.TakeReport.
func (s *Service) Ingest(r *store.Report, trust bool) (results []late.Result, err error) {
	err = s.Agent.Update(func(b *batch.Batch) error {
		// Without the daemon's configuration, a command cannot tell the hub.
		if !s.running && b.Fleet().IsEdge && s.config.Fleet.Role != "edge" {
			return fault.ErrEdge
		}
		results = s.Agent.TakeReport(b, r, trust)
		return nil
	})
	return results, err
}
