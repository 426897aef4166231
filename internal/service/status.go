package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/sinks"
)

// Status is the state at a glance, as of the last commit.
type Status struct {
	Running    bool                 `json:"running"`
	StateDir   string               `json:"state_dir"`
	Attempts   int                  `json:"attempts"`
	Suppressed int                  `json:"suppressed"`
	Paused     int                  `json:"paused"`
	Review     int                  `json:"review"`
	Complaints int                  `json:"complaints"`
	Problem    string               `json:"problem,omitempty"` // with the store
	Sources    []agent.SourceStatus `json:"sources"`
	Sinks      []outbox.Status      `json:"sinks"`
	Alerts     []sinks.Alert        `json:"alerts"`          // open
	Edges      []fleet.EdgeStatus   `json:"edges,omitempty"` // on a hub

	ConfigReadAt time.Time `json:"config_read_at,omitzero"` // if running
}

// Status reports on the state, the sources and the sinks.
func (s *Service) Status(ctx context.Context) (Status, error) {
	snapshot := s.Agent.Snapshot()
	st := Status{Running: s.running, StateDir: s.config.StateDir, Sources: append([]agent.SourceStatus{}, snapshot.Sources...)}
	st.ConfigReadAt = s.ConfigReadAt
	if snapshot.StoreErr != nil {
		st.Problem = snapshot.StoreErr.Error()
	}
	var cursors [][]byte
	err := s.store.View(func(tx *store.Tx) {
		st.Attempts = tx.Totals().Attempts
		st.Suppressed = tx.Totals().Listed(policy.Suppressed)
		st.Paused = tx.Totals().Listed(policy.Paused)
		st.Complaints = tx.Totals().Reports.Complaints
		st.Review = tx.Review.Size()
		st.Sinks = s.Agent.Outbox.Status(tx)
		st.Alerts = alerts.Open(tx)
		st.Edges = s.Heartbeats.Edges(tx)
		if !s.running {
			for _, name := range tx.Sources.Names() {
				st.Sources = append(st.Sources, agent.SourceStatus{Name: name})
				cursors = append(cursors, tx.Sources.Cursor(name))
			}
		}
		for i, source := range st.Sources {
			st.Sources[i].NotUnderstood = tx.Sources.Missed(source.Name)
		}
	})
	for i, cursor := range cursors {
		measureLag(ctx, &st.Sources[i], cursor)
	}
	return st, err
}

// measureLag finds the lag of a file that nobody is following.
func measureLag(ctx context.Context, s *agent.SourceStatus, cursor []byte) {
	if !filepath.IsAbs(s.Name) {
		return
	}
	enough := errors.New("enough")
	file := tailer.File{Path: s.Name, Once: true, Log: slog.New(slog.DiscardHandler)}
	err := file.Follow(ctx, cursor, func(c tailer.Chunk) error {
		s.LagBytes = int64(len(c.Text)) + c.Lag
		return enough
	})
	if err != nil && !errors.Is(err, enough) {
		s.Problem = err.Error()
	}
}

// Health returns what keeps the agent from counting lines or writing its files, or nil.
func (s *Service) Health() error {
	snapshot := s.Agent.Snapshot()
	problems := []error{snapshot.StoreErr}
	for _, source := range snapshot.Sources {
		if source.Problem != "" {
			problems = append(problems, fmt.Errorf("source %s: %s", source.Name, source.Problem))
		}
	}
	return errors.Join(append(problems, s.Agent.Outbox.Health())...)
}
