package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/sinks"
)

// smallFleet returns a running broker, and a hub and an edge that do not run yet.
func smallFleet(t *testing.T, brokerArgs ...string) (b *broker, hub, edge *host) {
	t.Parallel()
	b = newBroker(t, brokerArgs...)
	b.start()
	return b, newHost(t, archiveSink+fleetTable("nats://"+b.address, "hub", "hub")), b.newEdge("mx")
}

func (b *broker) newEdge(name string) *host {
	edge := newHost(b.t, followMailLog+fleetTable("nats://"+b.address, "edge", name))
	edge.append("mail.log", "")
	return edge
}

// snapshot returns a function that restarts the broker without the writes that come after now.
func (b *broker) snapshot() (goBack func()) {
	saved := b.t.TempDir()
	check(b.t, b.process.Process.Signal(syscall.SIGINT))
	_ = b.process.Wait()
	check(b.t, os.CopyFS(saved, os.DirFS(b.args[3])))
	b.start()
	return func() {
		b.kill()
		check(b.t, os.RemoveAll(b.args[3]))
		check(b.t, os.CopyFS(b.args[3], os.DirFS(saved)))
		b.start()
	}
}

func (b *broker) client() jetstream.JetStream {
	conn, err := nats.Connect("nats://" + b.address)
	check(b.t, err)
	b.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	check(b.t, err)
	return js
}

func fleetAlerts(st service.Status) []sinks.Alert {
	return slices.DeleteFunc(slices.Clone(st.Alerts), func(a sinks.Alert) bool { return a.Kind != "fleet" })
}

func (h *host) awaitAlert(key, summary string) {
	h.t.Helper()
	h.await("the alert "+key, func(st service.Status) bool {
		return slices.ContainsFunc(fleetAlerts(st), func(a sinks.Alert) bool {
			return a.Key == key && strings.Contains(a.Summary, summary)
		})
	})
}

// listByEvents returns the addresses that a follower of the archive has.
func (h *host) listByEvents() string {
	var listed []string
	for _, e := range jsonLines[sinks.Event](h.t, h.read("events.jsonl")) {
		var entry struct{ Recipient string }
		check(h.t, json.Unmarshal(e.Data, &entry))
		if e.Type == sinks.SuppressionAdded || e.Type == sinks.SuppressionRemoved {
			listed = slices.DeleteFunc(listed, func(address string) bool { return address == entry.Recipient })
		}
		if e.Type == sinks.SuppressionAdded {
			listed = append(listed, entry.Recipient)
		}
	}
	slices.Sort(listed)
	return strings.Join(listed, " ")
}

// bouncesAndDeliveries returns n of each.
func bouncesAndDeliveries(name string, n int) string {
	var log strings.Builder
	for i := range n {
		log.WriteString(postfixLine(time.Now(), fmt.Sprint("A", i), fmt.Sprintf("gone@%s%d.example", name, i), noSuchUser))
		log.WriteString(postfixLine(time.Now(), fmt.Sprint("B", i), fmt.Sprintf("here@%s%d.example", name, i), "250 Ok"))
	}
	return log.String()
}

func TestARestoredOrClonedEdgeCountsEachLineOnce(t *testing.T) {
	b, hub, edge := smallFleet(t)
	edge.run("run", "--once")
	edge.run("db", "backup", "backup.db")
	shared := bouncesAndDeliveries("shared", 10)
	want := 0
	read := func(h *host, log string, fresh int) {
		t.Helper()
		h.append("mail.log", log)
		h.run("run", "--once")
		hub.run("run", "--once")
		want += fresh
		if got := hub.status().Attempts; got != want {
			t.Fatalf("%d attempts are counted, want %d", got, want)
		}
	}
	cloneAs := func(name string) *host {
		clone := b.newEdge(name)
		clone.write("state/bouncetail.db", edge.read("backup.db"))
		return clone
	}
	read(edge, shared+bouncesAndDeliveries("first", 10), 40)
	twin := cloneAs("mx")
	read(twin, bouncesAndDeliveries("twin", 3)+shared, 6)
	read(edge, bouncesAndDeliveries("second", 2), 4)
	read(twin, bouncesAndDeliveries("third", 2), 4)
	read(cloneAs("renamed"), shared+bouncesAndDeliveries("renamed", 1), 2)

	edge.write("state/bouncetail.db", edge.read("backup.db"))
	edge.write("mail.log", "")
	read(edge, bouncesAndDeliveries("restored", 10), 20)
	if st := hub.status(); st.Suppressed != want/2 || len(fleetAlerts(st)) != 1 {
		t.Errorf("got %+v", st)
	}
	hub.awaitAlert("fleet numbers mx", "restored or cloned")
}

func TestLostReportsRaiseAnAlertAndCanBeReadAgain(t *testing.T) {
	b, hub, edge := smallFleet(t)
	edge.append("mail.log", bouncesAndDeliveries("before", 1))
	edge.run("run", "--once")
	hub.run("run", "--once")
	edge.run("db", "backup", "backup.db")
	goBack := b.snapshot()
	edge.append("mail.log", bouncesAndDeliveries("lost", 3))
	edge.run("run", "--once")
	goBack()
	edge.start()
	hub.start()
	hub.awaitAlert("fleet gap mx", "lacks 6 ") // No later report shows it.

	edge.append("mail.log", bouncesAndDeliveries("after", 1))
	hub.settle(4)
	edge.stop()
	edge.write("state/bouncetail.db", edge.read("backup.db"))
	edge.run("run", "--once")
	hub.settle(10)
}

func TestEdgesConvergeAfterTheBrokerLosesItsLastWrites(t *testing.T) {
	b, hub, edge := smallFleet(t)
	hub.run("suppressions", "add", "kept@example.com", "removed@example.com", "later@example.com")
	hub.run("run", "--once")
	goBack := b.snapshot()
	behind := b.newEdge("behind")
	behind.run("run", "--once")
	hub.start()
	edge.start()
	hub.run("suppressions", "remove", "removed@example.com")
	hub.run("suppressions", "add", "added@example.com")
	hub.settle(0)
	edge.awaitList(hub.list())

	goBack()
	hub.run("suppressions", "remove", "later@example.com")
	edge.awaitList(hub.list())
	behind.run("run", "--once") // Which has no check by the hub to rely on.
	behind.awaitList(hub.list())
	if alerts := fleetAlerts(hub.status()); len(alerts) > 0 {
		t.Errorf("nothing is lost, but the hub says %+v", alerts)
	}
}

func TestAnEdgeKeepsWhatTheBrokerLosesWhileTheHubIsDown(t *testing.T) {
	b, hub, edge := smallFleet(t)
	hub.run("suppressions", "add", "removed@example.com")
	hub.run("run", "--once")
	goBack := b.snapshot()
	hub.run("suppressions", "remove", "removed@example.com")
	hub.run("suppressions", "add", "added@example.com")
	hub.run("run", "--once")
	edge.run("run", "--once")
	goBack()
	for _, h := range []*host{edge, edge, hub, edge} {
		h.run("run", "--once")
		if got := edge.list(); got != hub.list() {
			t.Fatalf("the edge has\n%s", got)
		}
	}
}

func TestARestoredHubKeepsRemovalsAndTellsItsSinks(t *testing.T) {
	_, hub, edge := smallFleet(t)
	hub.run("suppressions", "add", "kept@example.com", "removed@example.com", "forgotten@example.com")
	hub.run("run", "--once")
	hub.run("db", "backup", "backup.db")
	hub.run("suppressions", "remove", "removed@example.com")
	hub.run("suppressions", "remove", "--forget", "forgotten@example.com")
	hub.run("suppressions", "add", "later@example.com")
	hub.run("run", "--once")
	edge.run("run", "--once")

	hub.write("state/bouncetail.db", hub.read("backup.db"))
	// These take the list's version past the bucket's.
	hub.run("suppressions", "add", "a@example.com", "b@example.com", "c@example.com", "d@example.com")
	for range 2 {
		hub.run("run", "--once")
		edge.run("run", "--once")
		if list := hub.list(); strings.Count(list, "\n") != 5 || edge.list() != list {
			t.Errorf("the hub has\n%s\nand the edge\n%s", list, edge.list())
		}
		if got := hub.listByEvents(); got != "a@example.com b@example.com c@example.com d@example.com kept@example.com" {
			t.Errorf("a sink has %s", got)
		}
	}
	hub.awaitAlert("fleet restored", "lacks 1 ")
	if story := hub.run("explain", "forgotten@example.com"); strings.Contains(story, "removed") {
		t.Errorf("the erasure is undone:\n%s", story)
	}
	contains(t, hub.run("explain", "removed@example.com"), "removed (hub)")
}

func TestTheHubMendsAnEdgesCopy(t *testing.T) {
	b, hub, edge := smallFleet(t, smallPayload(t)...)
	add := []string{"suppressions", "add"}
	for i := range 50 { // These take several samples.
		add = append(add, fmt.Sprintf("u%02d@example.com", i))
	}
	hub.run(add...)
	hub.run("run", "--once")
	kv, err := b.client().KeyValue(t.Context(), "bouncetail-list")
	check(t, err)
	name := func(address string) string { return base64.RawURLEncoding.EncodeToString([]byte(address)) }
	check(t, kv.Delete(t.Context(), name("u03@example.com")))
	for _, address := range []string{"a@example.com", "u30@example.com", "z@example.com"} {
		_, err = kv.PutString(t.Context(), name(address), `{"recipient":"`+address+`","state":"paused"}`)
		check(t, err)
	}
	edge.run("run", "--once")
	contains(t, edge.list(), "z@example.com")
	hub.start()
	edge.start()
	edge.awaitList(hub.list())
}

func smallPayload(t *testing.T) (brokerArgs []string) {
	path := t.TempDir() + "/nats.conf"
	check(t, os.WriteFile(path, []byte("max_payload: 4096\n"), 0o644))
	return []string{"-c", path}
}

func TestReportsAreSplitToFitTheBroker(t *testing.T) {
	_, hub, edge := smallFleet(t, smallPayload(t)...)
	long := postfixLine(time.Now(), "C1", "long@example.com", noSuchUser+strings.Repeat(" <and more>", 300))
	edge.append("mail.log", long+bouncesAndDeliveries("many", 200))
	for _, h := range []*host{edge, hub, edge} {
		h.run("run", "--once")
	}
	if st := hub.status(); st.Attempts != 401 || st.Suppressed != 201 || len(fleetAlerts(st)) > 0 || edge.list() != hub.list() {
		t.Errorf("got %+v", st)
	}
	contains(t, hub.run("trace", "here@many150.example"), "B150")
}

func TestMailsWaitWhereAHubOfTheFirstReleaseDoesNotLook(t *testing.T) {
	b, hub, edge := smallFleet(t)
	edge.append("mail.log", sentLines(time.Now(), "A0000001", tookIt, "ann@one.example"))
	edge.run("run", "--once")
	hub.run("run", "--once")
	edge.ingest(bounceMail(time.Now(), "ann@one.example", noSuchUser, returnedID("A0000001")))
	edge.run("run", "--once")
	reports, err := b.client().Stream(t.Context(), "BOUNCETAIL")
	check(t, err)
	check(t, reports.Purge(t.Context()))
	hub.run("run", "--once")
	contains(t, hub.list(), "ann@one.example suppressed")
}
