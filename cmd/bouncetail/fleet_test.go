package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/service"
)

// A broker is one nats-server.
type broker struct {
	t       testing.TB
	address string
	args    []string
	process *exec.Cmd
}

func newBroker(t testing.TB, args ...string) *broker {
	b := &broker{t: t, address: freeAddress(t)}
	_, port, _ := net.SplitHostPort(b.address)
	b.args = append([]string{need(t, "nats-server"), "-js", "-sd", t.TempDir(), "-a", "127.0.0.1", "-p", port}, args...)
	t.Cleanup(b.kill)
	return b
}

func (b *broker) start() {
	b.process = exec.Command(b.args[0], b.args[1:]...)
	check(b.t, b.process.Start())
	eventually(b.t, "the broker", func() bool {
		conn, err := net.Dial("tcp", b.address)
		return err == nil && conn.Close() == nil
	})
}

func (b *broker) kill() {
	if b.process != nil {
		_ = b.process.Process.Kill()
		_ = b.process.Wait()
		b.process = nil
	}
}

func fleetTable(url, role, name string) string {
	return fmt.Sprintf("[fleet]\nurl = '%s'\nrole = '%s'\nname = '%s'\n", url, role, name)
}

// list returns what the order of arrival must not change.
func (h *host) list() string {
	var b strings.Builder
	for _, e := range jsonLines[policy.Entry](h.t, h.run("suppressions", "list", "--json")) {
		fmt.Fprintln(&b, e.Recipient, e.State, e.Reason, e.Source, e.Strikes, e.CreatedAt.UnixMicro())
		if e.ExpiresAt != nil {
			fmt.Fprintln(&b, " until", e.ExpiresAt.UnixMicro())
		}
	}
	return b.String()
}

func (h *host) awaitList(want string) {
	h.t.Helper()
	eventually(h.t, "the list to be\n"+want, func() bool { return h.list() == want })
}

func TestAFleetEqualsOneDaemonWhoeverIsKilled(t *testing.T) {
	t.Parallel()
	routes := []string{"nats://" + freeAddress(t), "nats://" + freeAddress(t), "nats://" + freeAddress(t)}
	var brokers []*broker
	var urls []string
	for i, route := range routes {
		b := newBroker(t, "--name", fmt.Sprint("n", i), "--cluster_name", "test", "--cluster", route, "--routes", strings.Join(routes, ","))
		b.start()
		brokers, urls = append(brokers, b), append(urls, "nats://"+b.address)
	}
	url := strings.Join(urls, ",")
	hub := newHost(t, fleetTable(url, "hub", "hub")+"replicas = 3\n")
	var edges []*host
	for i := range 3 {
		edge := newHost(t, followMailLog+fleetTable(url, "edge", fmt.Sprint("mx", i))+"replicas = 3\n")
		edge.append("mail.log", "")
		edge.start()
		edges = append(edges, edge)
	}
	hub.start()

	rng, clock, attempts := rand.New(rand.NewPCG(1, 1)), time.Now().Add(-time.Hour).Truncate(time.Second), 0
	var merged strings.Builder
	write := func() {
		logs := make([]string, len(edges))
		for range 150 {
			attempts++
			clock = clock.Add(100 * time.Millisecond)
			recipient, reply := fmt.Sprintf("user%d@example.com", rng.IntN(40)), "452 4.2.2 Mailbox full"
			if n := rng.IntN(10); n < 2 {
				reply = "250 Ok"
			} else if n == 2 {
				recipient, reply = fmt.Sprintf("gone@example%d.com", attempts), noSuchUser
			}
			line := postfixLine(clock, fmt.Sprint("A", attempts), recipient, reply)
			logs[rng.IntN(len(logs))] += line
			merged.WriteString(line)
		}
		for i, edge := range edges {
			edge.append("mail.log", logs[i])
			time.Sleep(time.Duration(rng.IntN(150)) * time.Millisecond)
		}
	}
	write()
	hub.settle(attempts)
	for _, h := range append(edges, hub) {
		write()
		h.kill()
		write()
		h.start()
	}
	for _, b := range brokers {
		write()
		b.kill()
		write()
		hub.settle(attempts)
		b.start()
		eventually(t, "the broker to catch up", func() bool { return replicasAreCurrent(t, url) })
	}

	single := newHost(t, followMailLog)
	single.write("mail.log", merged.String())
	single.run("run", "--once")
	want := single.list()
	if got := hub.list(); got != want || !strings.Contains(want, "paused") {
		t.Fatalf("the hub has\n%s\nand one daemon\n%s", got, want)
	}
	for _, edge := range edges {
		edge.awaitList(want)
	}
	if got, want := hub.status(), single.status(); got.Attempts != want.Attempts || got.Paused != want.Paused || len(got.Edges) != 3 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func replicasAreCurrent(t *testing.T, url string) bool {
	conn, err := nats.Connect(url)
	check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	current := 0
	for _, name := range []string{"BOUNCETAIL", "BOUNCETAIL_MAILS", "KV_bouncetail-list", "KV_bouncetail-hub"} {
		if s, err := js.Stream(ctx, name); err == nil {
			for _, replica := range s.CachedInfo().Cluster.Replicas {
				if replica.Current {
					current++
				}
			}
		}
	}
	return current == 8
}

func TestAHostJoinsAndCarriesOnAlone(t *testing.T) {
	t.Parallel()
	b := newBroker(t, "--user", "bouncetail", "--pass", "the-password")
	table := func(role, name string) string {
		return fleetTable("nats://"+b.address, role, name) + "user = 'bouncetail'\nsecret_file = 'password'\n"
	}
	member := func(config string) *host {
		h := newHost(t, config)
		h.write("password", "the-password\n")
		return h
	}
	full := func(id string) string {
		return postfixLine(time.Now(), id, "full@example.com", "452 4.2.2 Mailbox full")
	}

	// It has a list and two strikes of its own, and joins before there is a broker.
	policyAddress := freeAddress(t)
	edge := member(followMailLog)
	edge.append("mail.log", postfixLine(time.Now(), "A1", "own@example.com", noSuchUser)+full("A2")+full("A3"))
	edge.run("run", "--once")
	edge.configure(followMailLog + "[[sink]]\ntype = 'table'\npath = 'access'\n[enforce]\nlisten = '" + policyAddress + "'\n" + table("edge", "mx1"))
	edge.append("mail.log", full("A4"))
	edge.start()
	contains(t, edge.fail("suppressions", "add", "a@example.com"), "make the change on the hub")

	hub := member(archiveSink + table("hub", "first"))
	hub.run("suppressions", "add", "manual@example.com")
	b.start()
	hub.start()
	hub.settle(1)
	contains(t, hub.list(), "own@example.com suppressed", "full@example.com paused", "manual@example.com")
	edge.awaitList(hub.list())
	hub.await("word from the edge", func(st service.Status) bool { return len(st.Edges) == 1 && st.Edges[0].LagAttempts == 0 })
	_, metrics := get(t, hub.metrics+"/metrics")
	contains(t, metrics, `bouncetail_edge_lag_attempts{edge="mx1"} 0`)

	second := member(table("hub", "second"))
	contains(t, second.fail("run"), `has a hub already: "first" is running`)
	hub.run("suppressions", "remove", "own@example.com")
	edge.awaitList(hub.list())
	hub.stop()
	contains(t, second.fail("run"), "with another state")

	// A new edge catches up without the hub.
	late := member(followMailLog + table("edge", "mx2"))
	late.append("mail.log", "")
	late.run("run", "--once")
	late.awaitList(hub.list())

	// Without broker or hub, the edge still refuses, and keeps what it reads.
	b.kill()
	edge.kill()
	edge.append("mail.log", postfixLine(time.Now(), "A5", "outage@example.com", noSuchUser))
	edge.start()
	contains(t, policyClient(t, policyAddress)("manual@example.com"), "550")
	b.start()
	hub.start()
	hub.settle(2)
	eventually(t, "the table", func() bool { return strings.Contains(edge.read("access"), "outage@example.com") })
	if strings.Contains(edge.read("daemon.log")+hub.read("daemon.log"), "the-password") {
		t.Error("the password is in a log")
	}
}

func TestARepeatedReportCountsOnce(t *testing.T) {
	t.Parallel()
	pem, _ := newCertificate(t)
	b := newBroker(t, "--tls", "--tlscert", pem, "--tlskey", pem)
	b.start()
	table := func(role string) string {
		return fleetTable("tls://"+b.address, role, role) + "tls_ca_file = '" + pem + "'\n"
	}
	edge, hub := newHost(t, followMailLog+table("edge")), newHost(t, table("hub"))
	edge.append("mail.log", "")
	edge.run("run", "--once")
	edge.run("db", "backup", "backup.db")
	edge.append("mail.log", deadAddresses(0, 10))
	for range 2 { // The second time, under new message IDs that the broker cannot tell for repeats.
		edge.write("state/bouncetail.db", edge.read("backup.db"))
		edge.run("run", "--once")
		hub.run("run", "--once")
		if st := hub.status(); st.Attempts != 10 || st.Suppressed != 10 {
			t.Errorf("got %+v", st)
		}
	}
}

func BenchmarkHub(b *testing.B) {
	nats := newBroker(b)
	nats.start()
	log := generate(b, 3_000_000)
	for b.Loop() {
		edge := newHost(b, fmt.Sprintf("[[source]]\npath = '%s'\n", log)+fleetTable("nats://"+nats.address, "edge", "mx"))
		hub := newHost(b, archiveSink+fleetTable("nats://"+nats.address, "hub", "hub")+"take_over = true\n")
		reading := measure(b, edge.command("run", "--once"))
		start := time.Now()
		taking := measure(b, hub.command("run", "--once"))
		took, attempts := time.Since(start), float64(hub.status().Attempts)
		if int(attempts) != edge.status().Attempts {
			b.Fatalf("the hub has %v attempts, and the edge %d", attempts, edge.status().Attempts)
		}
		b.ReportMetric(attempts/took.Seconds(), "hub-attempts/s")
		b.ReportMetric(attempts/taking.cpu.Seconds(), "hub-attempts/cpu-s")
		b.ReportMetric(taking.anonMiB, "hub-MiB")
		b.ReportMetric(attempts/reading.cpu.Seconds(), "edge-attempts/cpu-s")
	}
}

func TestEdgesFollowARestoredHubAndANewBroker(t *testing.T) {
	t.Parallel()
	b := newBroker(t)
	b.start()
	hub, edge := newHost(t, fleetTable("nats://"+b.address, "hub", "hub")), newHost(t, followMailLog+fleetTable("nats://"+b.address, "edge", "mx"))
	edge.append("mail.log", "")
	edge.start()
	hub.start()
	hub.run("suppressions", "add", "kept@example.com", "removed@example.com")
	hub.run("db", "backup", "backup.db")
	hub.run("suppressions", "add", "later@example.com")
	edge.awaitList(hub.list())

	hub.stop()
	hub.write("state/bouncetail.db", hub.read("backup.db"))
	hub.start()
	list := hub.list()
	edge.awaitList(list)

	hub.stop()
	b.kill()
	check(t, os.RemoveAll(b.args[3]))
	hub.run("suppressions", "remove", "removed@example.com")
	b.start()
	eventually(t, "the edge to notice", func() bool { return strings.Contains(edge.read("daemon.log"), "lost the list") })
	if edge.list() != list {
		t.Error("the edge dropped its list with the broker's")
	}
	hub.start()
	edge.awaitList(hub.list())
}

func TestTheHubMatchesAReportThatAnotherEdgeGets(t *testing.T) {
	t.Parallel()
	b := newBroker(t)
	b.start()
	member := func(config, role, name string) *host {
		h := newHost(t, config+fleetTable("nats://"+b.address, role, name))
		h.append("mail.log", "")
		h.start()
		return h
	}
	hub, sender, receiver := member("", "hub", "hub"), member(followMailLog, "edge", "out"), member(followMailLog, "edge", "in")
	if got := receiver.ingest(bounceMail(time.Now(), "ann@one.example", noSuchUser, returnedID("A0000001"))); got != "ann@one.example  forwarded" {
		t.Errorf("the edge says %q", got)
	}
	hub.await("the report", func(st service.Status) bool { return st.Review == 1 })
	sender.append("mail.log", sentLines(time.Now(), "A0000001", tookIt, "ann@one.example"))
	for _, h := range []*host{hub, sender} {
		h.await("the entry", func(st service.Status) bool { return st.Suppressed == 1 && st.Review == 0 })
	}
}
