package fleet

import (
	"fmt"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// raiseFleetAlert opens an alert that ends a day after its latest evidence.
func raiseFleetAlert(b *batch.Batch, alert sinks.Alert) {
	alert.Kind = "fleet"
	alerts.Raise(b, alert, b.Now, b.Now.Add(24*time.Hour))
}

// skipTo gives up waiting for an edge's items below a number, and alerts if there are any.
func skipTo(b *batch.Batch, edge *store.Edge, number int) {
	lost := number - edge.Next
	if lost <= 0 {
		return
	}
	edge.Next = number
	b.Log.Error("attempts are missing; the broker has lost them, or the hub was restored", "edge", edge.Name, "count", lost)
	b.Tally.AddLines(sourceName, stats.Lines{Gaps: 1})
	raiseFleetAlert(b, sinks.Alert{
		Key: "fleet gap " + edge.Name, Severity: "high",
		Summary: fmt.Sprintf("The hub lacks %d of the attempts that edge %s has sent, with any bounces among them", lost, edge.Name),
		Remedy:  "The broker has lost them, or the hub was restored. If the edge still has those logs, restore an earlier backup of it: the hub takes only what it lacks.",
	})
}

func alertNumbersReused(b *batch.Batch, edge *store.Edge) {
	raiseFleetAlert(b, sinks.Alert{
		Key: "fleet numbers " + edge.Name, Severity: "low",
		Summary: fmt.Sprintf("Edge %s was restored or cloned; its new attempts are counted all the same", edge.Name),
		Remedy:  "After a restore there is nothing to do. Give a clone its own fleet.name, or the hub shows the two as one and can miss a gap.",
	})
}

func alertRestored(b *batch.Batch, dropped int) {
	raiseFleetAlert(b, sinks.Alert{
		Key: "fleet restored", Severity: "high",
		Summary: fmt.Sprintf("The hub was restored from a backup that lacks %d of the list's entries", dropped),
		Remedy:  "The sinks and the edges are told that they are removed. Add again those that a person had added; a dead address is listed when it next bounces.",
	})
}
