package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A heartbeat is an edge's regular word that it is alive.
type heartbeat struct {
	Edge     string `json:"edge"`
	State    string `json:"state"`
	Reported int    `json:"reported"`
	LagBytes int64  `json:"lag_bytes"`
	// AllSent says that the broker has acknowledged all that is Reported.
	AllSent bool `json:"all_sent,omitempty"`

	heardAt time.Time
}

// sendHeartbeats tells the hub that we are alive, until ctx ends.
func (n *edgeNode) sendHeartbeats(ctx context.Context) {
	for ctx.Err() == nil {
		h := heartbeat{Edge: n.config.Name}
		for _, s := range n.agent.Snapshot().Sources {
			h.LagBytes += s.LagBytes
		}
		own, err := n.read.Fleet()
		h.State = stateAndRun(&own)
		h.Reported = own.Reported
		h.AllSent = n.reportQueueIsEmpty() // This comes second, so that it holds for all of Reported.
		if data, _ := json.Marshal(h); err == nil {
			_ = n.conn.Publish(contactSubject, data) // The next one will do as well.
		}
		pace.Sleep(ctx, checkEvery)
	}
}

func (n *edgeNode) reportQueueIsEmpty() bool {
	pending := 0
	err := n.agent.Inspect(func(b *batch.Batch) { pending, _ = b.Outbox.Backlog(reportQueue) })
	return err == nil && pending == 0
}

// Heartbeats are the latest that a hub has had from each edge. They are not stored,
// so that an idle hub writes nothing. The zero value has none.
type Heartbeats struct {
	mu     sync.Mutex
	latest map[string]heartbeat
}

func (hs *Heartbeats) record(h heartbeat, now time.Time) {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	if hs.latest == nil || len(hs.latest) >= maxEdges {
		hs.latest = map[string]heartbeat{}
	}
	h.heardAt = now
	hs.latest[edgeKey(h.Edge, h.State)] = h
}

// sent returns, by edgeKey, how many items the edges have got into the broker, where that is known.
func (hs *Heartbeats) sent() map[string]int {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	sent := map[string]int{}
	for key, h := range hs.latest {
		if h.AllSent {
			sent[key] = h.Reported
		}
	}
	return sent
}

// EdgeStatus says how far behind an edge is.
type EdgeStatus struct {
	Name        string    `json:"name"`
	LastContact time.Time `json:"last_contact"`
	LagAttempts int       `json:"lag_attempts"` // that it has read and the hub has not counted
	LagBytes    int64     `json:"lag_bytes"`    // of log that it has not read
	LagSeconds  float64   `json:"lag_seconds"`  // if it has either, the age of its last attempt counted
}

// Edges reports on each name, by the state that was last heard from.
func (hs *Heartbeats) Edges(tx *store.Tx) []EdgeStatus {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	records := tx.Fleet().Edges
	var all []EdgeStatus
	for key, edge := range records {
		if _, heard := hs.latest[key]; !heard {
			all = append(all, EdgeStatus{Name: edge.Name, LastContact: edge.LastReport})
		}
	}
	for key, h := range hs.latest {
		edge := cmp.Or(records[key], &store.Edge{Name: display.Clip(h.Edge, 64)})
		st := EdgeStatus{Name: edge.Name, LastContact: h.heardAt, LagAttempts: max(0, h.Reported-edge.Next), LagBytes: h.LagBytes}
		if (st.LagAttempts > 0 || st.LagBytes > 0) && !edge.LastAttempt.IsZero() {
			st.LagSeconds = max(0, tx.Now.Sub(edge.LastAttempt).Seconds())
		}
		all = append(all, st)
	}
	slices.SortFunc(all, func(x, y EdgeStatus) int {
		return cmp.Or(cmp.Compare(x.Name, y.Name), y.LastContact.Compare(x.LastContact))
	})
	return slices.CompactFunc(all, func(x, y EdgeStatus) bool { return x.Name == y.Name })
}
