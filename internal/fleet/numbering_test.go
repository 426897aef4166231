package fleet

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/parsers"
)

// A testEdge makes reports as an edge does, and hands them over in place of a broker.
type testEdge struct {
	*batchtest.Batch
	reporter *Reporter
	serial   int
}

func newTestEdge(t *testing.T) *testEdge {
	return &testEdge{Batch: batchtest.New(t), reporter: NewReporter("mx")}
}

// report logs n deliveries in one batch, and returns the reports that it queues.
func (e *testEdge) report(n int) []Report {
	for range n {
		e.serial++
		e.forward(&parsers.Attempt{
			Time: e.Now, Recipient: fmt.Sprintf("u%d@example.com", e.serial), Route: parsers.Remote, Status: classifier.StatusSent,
			Verdict: classifier.Verdict{Class: classifier.Delivered},
		})
	}
	return e.flush()
}

func (e *testEdge) forward(a *parsers.Attempt) {
	in := e.Input(a, batch.Arrival{})
	e.reporter.Forward(e.Batch.Batch, &in)
}

func (e *testEdge) flush() []Report {
	e.reporter.Flush(e.Batch.Batch)
	e.Restart()
	events := e.Outbox.Pending(reportQueue, 100)
	e.Release()
	e.Check(e.Store.Ack(reportQueue, len(events), false))
	reports := make([]Report, len(events))
	for i, event := range events {
		e.Check(json.Unmarshal(event.Data, &reports[i]))
	}
	return reports
}

// A testHub is started anew for each delivery of reports.
type testHub struct {
	*batchtest.Batch
	log strings.Builder
}

// take returns how many attempts the hub has counted in all.
func (h *testHub) take(reports ...Report) int {
	rules, err := classifier.New(nil)
	h.Check(err)
	cfg := config.Default()
	cfg.Fleet.Role = "hub"
	h.Discard()
	a, err := agent.New(agent.Options{Config: cfg, Store: h.Store, Classifier: rules, Counters: h.Counters, Log: slog.New(slog.NewTextHandler(&h.log, nil))})
	h.Check(err)
	h.Check(Join("hub", "hub", a.Update))
	h.Check(ApplyReports(a, reports))
	return h.Totals().Attempts
}

func TestEachAttemptCountsOnceHoweverItsReportIsRepeated(t *testing.T) {
	hub, edge, twin := &testHub{Batch: batchtest.New(t)}, newTestEdge(t), newTestEdge(t)
	first, second := edge.report(3)[0], edge.report(4)[0]
	overlapping := second
	overlapping.Items = append(overlapping.Items, edge.report(2)[0].Items...)
	for _, step := range []struct {
		name    string
		reports []Report
		want    int
	}{
		{"a first report, twice", []Report{first, first}, 3},
		{"the next", []Report{second}, 7},
		{"both again, after a restart", []Report{first, second}, 7},
		{"one that is partly new", []Report{overlapping}, 9},
		{"the same name with a new state", twin.report(5), 14},
		{"more than one report holds", edge.report(maxReportItems + 1), 14 + maxReportItems + 1},
	} {
		if got := hub.take(step.reports...); got != step.want {
			t.Fatalf("%s: %d attempts are counted, want %d", step.name, got, step.want)
		}
	}
	if hub.log.Len() > 0 {
		t.Errorf("the hub complains: %s", &hub.log)
	}
}

func TestALostReportIsNamedAndTheRestCounted(t *testing.T) {
	hub, edge := &testHub{Batch: batchtest.New(t)}, newTestEdge(t)
	hub.take(edge.report(3)...)
	edge.report(4)
	if got := hub.take(edge.report(5)...); got != 8 || !strings.Contains(hub.log.String(), "edge=mx count=4") {
		t.Errorf("%d attempts are counted, and the log says %q", got, &hub.log)
	}
}

func TestAHeartbeatShowsTheLag(t *testing.T) {
	hub, edge := &testHub{Batch: batchtest.New(t)}, newTestEdge(t)
	hub.take(edge.report(3)...)
	edge.report(4)
	hub.Now = edge.Now.Add(time.Minute)
	var heartbeats Heartbeats
	heartbeats.record(heartbeat{Edge: "mx", State: edge.Fleet().ID, Reported: edge.Fleet().Reported}, hub.Now)
	want := EdgeStatus{Name: "mx", LastContact: hub.Now, LagAttempts: 4, LagSeconds: 60}
	if got := heartbeats.Edges(hub.Tx); len(got) != 1 || got[0] != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
