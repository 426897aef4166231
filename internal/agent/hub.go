package agent

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxEdges bounds the edges on record. The one that has been silent longest gives way.
const maxEdges = 1024

// Take applies what is new in the edges' reports, and returns after the commit.
// Each edge's must come in order, but may come again.
func (a *Agent) Take(reports []Report) error {
	return a.update(func() {
		now := time.Now()
		var delivery parsers.Attempt
		for _, r := range reports {
			edge := a.edgeRecord(r.Edge, r.State, r.First, now)
			if lost := r.First - edge.Next; lost > 0 {
				a.log.Error("attempts are missing; the broker has lost them", "edge", edge.Name, "count", lost)
				a.tally.addLines(FleetSource, lineCounts{gaps: 1})
			}
			for i := max(0, edge.Next-r.First); i < len(r.Items); i++ {
				item := &r.Items[i]
				if item.History != nil {
					a.merge(item.Recipient, *item.History, edge.Name, now)
					continue
				}
				attempt := item.Failure
				if attempt == nil {
					attempt = item.delivery(&delivery)
				}
				edge.LastAttempt = attempt.Time
				a.apply(attempt, arrival{now, item.Origin, item.Past})
			}
			edge.Next, edge.LastReport = max(edge.Next, r.First+len(r.Items)), now
		}
	})
}

func (a *Agent) edgeRecord(name, state string, next int, now time.Time) *store.Edge {
	edges, key := a.tx.Fleet().Edges, edgeKey(name, state)
	if edges[key] == nil {
		if len(edges) >= maxEdges {
			delete(edges, slices.MinFunc(slices.Collect(maps.Keys(edges)), func(x, y string) int { return edges[x].LastReport.Compare(edges[y].LastReport) }))
		}
		edges[key] = &store.Edge{Name: display.Clip(name, 64), Next: next, LastReport: now}
	}
	return edges[key]
}

func edgeKey(name, state string) string {
	return display.Clip(name, 64) + " " + display.Clip(state, 64)
}

// merge takes in what a host knew of an address before it joined.
func (a *Agent) merge(address string, theirs policy.History, edge string, now time.Time) {
	key, ok := policy.Key(address)
	if !ok {
		return
	}
	h := a.tx.History(key)
	h.Merge(theirs)
	a.tx.SetHistory(key, h)
	if e := theirs.Entry; e != nil {
		if e.Recipient = key; a.complete(e, policy.Import, now) == nil && !e.Expired(now) && !h.Entry.Outweighs(e) {
			a.list(e, "edge "+edge)
		} else {
			a.emit(EntryChanged, now, e) // So that the edge gets our word on it.
		}
	}
}

type contact struct {
	Contact
	at time.Time
}

// Heard notes an edge's word. It is not stored, so that an idle hub writes nothing.
func (a *Agent) Heard(c Contact) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.contacts) >= maxEdges {
		clear(a.contacts)
	}
	a.contacts[edgeKey(c.Edge, c.State)] = contact{c, time.Now()}
}

// EdgeStatus says how far behind an edge is.
type EdgeStatus struct {
	Name        string    `json:"name"`
	LastContact time.Time `json:"last_contact"`
	LagAttempts int       `json:"lag_attempts"` // that it has read and the hub has not counted
	LagBytes    int64     `json:"lag_bytes"`    // of log that it has not read
	LagSeconds  float64   `json:"lag_seconds"`  // if it has either, the age of its last attempt counted
}

// edges reports on each name, by the state that was last heard from. The caller holds a.mu.
func (a *Agent) edges() []EdgeStatus {
	defer a.tx.Release()
	records, all := a.tx.Fleet().Edges, []EdgeStatus{}
	for key, edge := range records {
		if _, heard := a.contacts[key]; !heard {
			all = append(all, EdgeStatus{Name: edge.Name, LastContact: edge.LastReport})
		}
	}
	for key, c := range a.contacts {
		edge := cmp.Or(records[key], &store.Edge{Name: display.Clip(c.Edge, 64)})
		st := EdgeStatus{edge.Name, c.at, max(0, c.Reported-edge.Next), c.LagBytes, 0}
		if (st.LagAttempts > 0 || st.LagBytes > 0) && !edge.LastAttempt.IsZero() {
			st.LagSeconds = max(0, time.Since(edge.LastAttempt).Seconds())
		}
		all = append(all, st)
	}
	slices.SortFunc(all, func(x, y EdgeStatus) int {
		return cmp.Or(cmp.Compare(x.Name, y.Name), y.LastContact.Compare(x.LastContact))
	})
	return slices.CompactFunc(all, func(x, y EdgeStatus) bool { return x.Name == y.Name })
}
