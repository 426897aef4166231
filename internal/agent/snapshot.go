package agent

import "github.com/bouncetail/bouncetail/internal/logfile"

// A Snapshot is how the agent stood at its last try to commit. It is never changed.
type Snapshot struct {
	// StoreErr says why the batch cannot be committed, or is nil.
	StoreErr error
	Sources  []SourceStatus
	// backlog says that the sources which are marked AfterBacklog must still wait.
	backlog bool
}

// SourceStatus says how far a source has been read.
type SourceStatus struct {
	Name string `json:"name"`
	// LagBytes are on disk, and not yet counted.
	LagBytes int64 `json:"lag_bytes"`
	// CatchingUp is all that the journal tells of its lag.
	CatchingUp bool   `json:"catching_up"`
	Problem    string `json:"problem,omitempty"`
	// NotUnderstood is stored, so a Snapshot leaves it empty.
	NotUnderstood logfile.Missed `json:"not_understood,omitzero"`
}

// Snapshot does not wait for the lock, so it answers however busy the agent is.
func (a *Agent) Snapshot() *Snapshot { return a.snapshot.Load() }

func (a *Agent) takeSnapshot() {
	snapshot := &Snapshot{StoreErr: a.storeErr}
	for _, s := range a.sources {
		st := SourceStatus{Name: s.Name, LagBytes: s.unread + s.uncommitted, CatchingUp: s.behind()}
		if s.problem != nil {
			st.Problem = s.problem.Error()
		}
		snapshot.Sources = append(snapshot.Sources, st)
		if s.behind() && !s.AfterBacklog {
			snapshot.backlog = true
		}
	}
	a.snapshot.Store(snapshot)
}
