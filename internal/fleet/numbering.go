package fleet

import (
	"maps"
	"slices"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxEdges bounds the edges on record. The one that has been silent longest gives way.
const maxEdges = 1024

// ApplyReports applies what is new in the edges' reports, and returns after the
// commit. Each edge's must come in order, but may come again.
func ApplyReports(a *agent.Agent, reports []Report) error {
	return a.Update(func(b *batch.Batch) error {
		for i := range reports {
			applyReport(a, b, &reports[i])
		}
		return nil
	})
}

func applyReport(a *agent.Agent, b *batch.Batch, r *Report) {
	edge := edgeRecord(b, r)
	if lost := r.First - edge.Next; lost > 0 {
		b.Log.Error("attempts are missing; the broker has lost them", "edge", edge.Name, "count", lost)
		b.Tally.AddLines(sourceName, stats.Lines{Gaps: 1})
	}
	var scratch parsers.Attempt
	for i := range r.Learned {
		in := b.Input(r.Learned[i].delivery(&scratch), batch.Arrival{})
		history.Learn(b, &in)
	}
	for i, attempt := range r.attempts() {
		item := &r.Items[i]
		switch {
		case r.First+i < edge.Next:
			// It came before.
		case item.State != nil:
			a.List.Merge(b, item.Recipient, *item.State, "edge "+edge.Name)
		default:
			a.Apply(b, attempt, batch.Arrival{Origin: item.Origin, Edge: edge.Name, Past: item.Past})
			edge.LastAttempt = attempt.Time
		}
	}
	for i, attempt := range r.Untried {
		if r.FirstUntried+i >= edge.NextUntried && attempt != nil {
			a.Apply(b, attempt, batch.Arrival{})
		}
	}
	for i := range r.Mails {
		a.TakeReport(b, &r.Mails[i], false)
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
	edges[key] = &store.Edge{Name: display.Clip(r.Edge, 64), Next: r.First, LastReport: b.Now}
	return edges[key]
}

func edgeKey(name, state string) string {
	return display.Clip(name, 64) + " " + display.Clip(state, 64)
}
