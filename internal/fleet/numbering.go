package fleet

import (
	"maps"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxEdges bounds the edges on record. The one that has been silent longest gives way.
const maxEdges = 1024

// ApplyReports applies what is new in the edges' reports, and returns after the
// commit. Each edge's must come in order, but may come again.
func ApplyReports(a *agent.Agent, reports []Report) error {
	return a.Update(func(b *batch.Batch) error {
		taken := newLedger(b.Tx)
		for i := range reports {
			r := &reports[i]
			if r.count() > len(r.Mails) {
				applyItems(a, b, taken, r)
			}
			for j := range r.Mails {
				a.TakeReport(b, &r.Mails[j], false)
			}
		}
		taken.save()
		return nil
	})
}

func applyItems(a *agent.Agent, b *batch.Batch, taken *ledger, r *Report) {
	edge := edgeRecord(b, r)
	skipTo(b, edge, r.First)
	edgeHash := hashOf([]byte(stateID(r.State)))
	reused := false
	isNew := func(item *Item, numberUsed bool) bool {
		admitted := taken.admit(edgeHash, item, numberUsed, edge.SharedUntil)
		reused = reused || admitted && numberUsed
		return admitted
	}
	var scratch parsers.Attempt
	for i := range r.Learned {
		in := b.Input(r.Learned[i].delivery(&scratch), batch.Arrival{})
		history.Learn(b, &in)
	}
	for i, attempt := range r.attempts() {
		item := &r.Items[i]
		switch {
		case !isNew(item, r.First+i < edge.Next):
			// It came before.
		case item.State != nil:
			a.List.Merge(b, item.Recipient, *item.State, "edge "+edge.Name)
		default:
			a.Apply(b, attempt, batch.Arrival{Origin: item.Origin, Edge: edge.Name, Past: item.Past})
			edge.LastAttempt = attempt.Time
		}
	}
	for i, attempt := range r.Untried {
		if attempt != nil && isNew(&Item{Failure: attempt}, r.FirstUntried+i < edge.NextUntried) {
			a.Apply(b, attempt, batch.Arrival{})
		}
	}
	if reused {
		alertNumbersReused(b, edge)
	}
	edge.Next = max(edge.Next, r.First+len(r.Items))
	edge.NextUntried = max(edge.NextUntried, r.FirstUntried+len(r.Untried))
	edge.LastReport = b.Now
}

// edgeRecord returns the record of a report's edge. One that is new starts at this report.
func edgeRecord(b *batch.Batch, r *Report) *store.Edge {
	edges := b.Fleet().Edges
	key := edgeKey(r.Edge, r.State)
	if edges[key] != nil {
		return edges[key]
	}
	if len(edges) >= maxEdges {
		byLastReport := func(x, y string) int { return edges[x].LastReport.Compare(edges[y].LastReport) }
		delete(edges, slices.MinFunc(slices.Collect(maps.Keys(edges)), byLastReport))
	}
	edge := &store.Edge{Name: display.Clip(r.Edge, 64), Next: r.First, LastReport: b.Now}
	for otherKey, other := range edges {
		isClone := otherKey == edgeKey(other.Name, r.State)
		if isClone && other.LastAttempt.After(edge.SharedUntil) {
			edge.SharedUntil = other.LastAttempt
		}
	}
	edges[key] = edge
	return edge
}

// joinRuns makes one record of those that a hub of the first release has kept for each run of an edge.
func joinRuns(edges map[string]*store.Edge) {
	for _, key := range slices.Collect(maps.Keys(edges)) {
		edge := edges[key]
		joined := edgeKey(edge.Name, strings.TrimPrefix(key, edge.Name+" "))
		delete(edges, key)
		if other := edges[joined]; other == nil || other.Next < edge.Next {
			edges[joined] = edge
		}
	}
}

// edgeKey is the same for all runs of an edge.
func edgeKey(name, state string) string {
	return display.Clip(name, 64) + " " + display.Clip(stateID(state), 64)
}

func stateID(state string) string {
	id, _, _ := strings.Cut(state, ".")
	return id
}
