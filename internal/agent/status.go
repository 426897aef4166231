package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/sinks"
)

// Status is the state at a glance, as of the last commit.
type Status struct {
	Running    bool           `json:"running"`
	StateDir   string         `json:"state_dir"`
	Attempts   int            `json:"attempts"`
	Suppressed int            `json:"suppressed"`
	Paused     int            `json:"paused"`
	Review     int            `json:"review"`
	Problem    string         `json:"problem,omitempty"` // with the store
	Sources    []SourceStatus `json:"sources"`
	Sinks      []SinkStatus   `json:"sinks"`
	Alerts     []sinks.Alert  `json:"alerts"`          // open
	Edges      []EdgeStatus   `json:"edges,omitempty"` // on a hub
}

// SourceStatus says how far a source has been read.
type SourceStatus struct {
	Name       string `json:"name"`
	LagBytes   int64  `json:"lag_bytes"`   // on disk, and not yet counted
	CatchingUp bool   `json:"catching_up"` // all that the journal tells of its lag
	Problem    string `json:"problem,omitempty"`
}

// SinkStatus says how far a sink has been served.
type SinkStatus struct {
	Name      string `json:"name"`
	Backlog   int    `json:"backlog"`
	KeptAside int    `json:"kept_aside"`
	Problem   string `json:"problem,omitempty"`
}

// Status reports on the state, the sources and the sinks.
func (a *Agent) Status(ctx context.Context) (Status, error) {
	st := Status{StateDir: a.config.StateDir, Sources: []SourceStatus{}, Sinks: []SinkStatus{}}
	a.mu.Lock()
	st.Running, st.Problem = a.running, text(a.storeErr)
	for _, s := range a.sources {
		st.Sources = append(st.Sources, SourceStatus{s.Name, s.unread + s.uncommitted, s.catchingUp, text(s.problem)})
	}
	st.Edges = a.edges()
	a.mu.Unlock()

	var cursors [][]byte
	err := a.store.View(func(tx *store.Tx) {
		totals := tx.Totals()
		st.Alerts = openAlerts(tx)
		st.Attempts, st.Review = totals.Attempts, tx.ReviewSize()
		st.Suppressed, st.Paused = totals.Listed(policy.Suppressed), totals.Listed(policy.Paused)
		for _, name := range tx.Sinks() {
			st.Sinks = append(st.Sinks, a.sinkStatus(tx, name))
		}
		if len(a.sources) == 0 && !st.Running {
			for _, name := range tx.Sources() {
				st.Sources, cursors = append(st.Sources, SourceStatus{Name: name}), append(cursors, tx.Cursor(name))
			}
		}
	})
	for i, cursor := range cursors {
		st.Sources[i].measure(ctx, cursor)
	}
	return st, err
}

func (a *Agent) sinkStatus(tx *store.Tx, name string) SinkStatus {
	st := SinkStatus{Name: name}
	st.Backlog, st.KeptAside = tx.Backlog(name)
	if _, ok := tx.Subscriptions()[name]; !ok {
		st.Problem = "no longer configured; a sink of this name would get its events"
	}
	if i := slices.IndexFunc(a.sinks, func(s *sink) bool { return s.Name == name }); i >= 0 {
		if err := a.sinks[i].problem.Load(); err != nil {
			st.Problem = text(*err)
		}
	}
	return st
}

// measure finds the lag of a file that nobody is following.
func (s *SourceStatus) measure(ctx context.Context, cursor []byte) {
	if !filepath.IsAbs(s.Name) {
		return
	}
	enough := errors.New("enough")
	file := tailer.File{Path: s.Name, Once: true, Log: slog.New(slog.DiscardHandler)}
	err := file.Follow(ctx, cursor, func(c tailer.Chunk) error {
		s.LagBytes = int64(len(c.Text)) + c.Lag
		return enough
	})
	if !errors.Is(err, enough) {
		s.Problem = text(err)
	}
}

// Health returns what keeps the agent from counting lines or writing its files,
// or nil. A failing receiver is not ill health: its events wait.
func (a *Agent) Health() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	problems := []error{a.storeErr}
	for _, s := range a.sources {
		if s.problem != nil {
			problems = append(problems, fmt.Errorf("source %s: %w", s.Name, s.problem))
		}
	}
	for _, s := range a.sinks {
		if err := s.problem.Load(); err != nil && s.Local {
			problems = append(problems, fmt.Errorf("sink %s: %w", s.Name, *err))
		}
	}
	return errors.Join(problems...)
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// Rates returns the remote attempts since a time, retries included.
func (a *Agent) Rates(since time.Time) (rates []store.Rate, err error) {
	err = a.store.View(func(tx *store.Tx) { rates = tx.Rates(since) })
	return rates, err
}
