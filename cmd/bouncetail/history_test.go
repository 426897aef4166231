package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

func TestTheHistoryIsWhatScanPrints(t *testing.T) {
	t.Parallel()
	for _, name := range oneOfEach {
		h := newHost(t, followMailLog)
		h.readInParts(sample(t, name), 3)
		sameLines(t, "the history of "+name, h.history(), h.run("scan", "--json", "mail.log"))
	}
}

func (h *host) history() string { return h.run("trace", "--json", "--limit", "10000000") }

func (h *host) someoneWhoTookMail() string {
	for _, a := range jsonLines[parsers.Attempt](h.t, h.history()) {
		if a.Status == classifier.StatusSent && a.Route == parsers.Remote {
			return a.Recipient
		}
	}
	h.t.Fatal("nobody took mail")
	return ""
}

func TestAnUpgradeSaysWhatItStoresAndLearnsFromTheLogs(t *testing.T) {
	t.Parallel()
	const log = "postfix/rsyslog-rfc3339.log"
	h := newHost(t, followMailLog)
	h.write("mail.log", sample(t, log))
	h.run("run", "--once")
	delivered := h.someoneWhoTookMail()
	want := h.run("status", "--json") + h.run("suppressions", "list", "--json")

	// The first release had none of this.
	db, err := bolt.Open(h.path("state/bouncetail.db"), 0o600, nil)
	check(t, err)
	check(t, db.Update(func(tx *bolt.Tx) error {
		for _, name := range store.Kinds()[slices.Index(store.Kinds(), "aside")+1:] {
			check(t, tx.DeleteBucket([]byte(name)))
		}
		return tx.Bucket([]byte("meta")).Delete([]byte("history"))
	}))
	check(t, db.Close())
	contains(t, h.run("explain", delivered, "--json"), `"last_delivery":null`)

	for _, first := range []bool{true, false} {
		out, err := h.command("run", "--once").CombinedOutput()
		check(t, err)
		if says := strings.Contains(string(out), "also stores deliveries"); says != first || first != strings.Contains(string(out), "to learn") {
			t.Errorf("the first run is %v, and its log:\n%s", first, out)
		}
	}
	contains(t, h.run("explain", delivered), "It last took mail")
	if got := h.run("status", "--json") + h.run("suppressions", "list", "--json"); got != want || h.history() != "" {
		t.Errorf("something was counted again:\n%s\nwant\n%s", got, want)
	}
}

func TestTheHistoryOverHTTP(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "")
	now := time.Now()
	h.append("mail.log", repeated(3, now, "u#@example.com", "250 Ok")+repeated(2, now.Add(time.Second), "gone#@example#.net", noSuchUser))
	h.start()
	h.settle(5)
	recipients := func(path string) string {
		page := jsonLines[query.Page[parsers.Attempt]](t, h.call(200, "GET", path, ""))[0]
		var all []string
		for _, a := range page.Items {
			all = append(all, a.Recipient)
		}
		return strings.Join(all, " ")
	}
	for path, want := range map[string]string{
		"/api/attempts?status=sent&limit=2":             "u2@example.com u1@example.com",
		"/api/attempts?q=U0@example.com":                "u0@example.com",
		"/api/attempts?until=1h":                        "",
		"/api/failures?recipient=Gone1@example1.net":    "gone1@example1.net",
		"/api/failures?domain=example0.net":             "gone0@example0.net",
		"/api/failures?class=soft":                      "",
		"/api/suppressions?recipient=one0@example0.net": "",
	} {
		if got := recipients(path); got != want {
			t.Errorf("%s gives %q, want %q", path, got, want)
		}
	}
	h.call(400, "GET", "/api/attempts?status=lost", "")
	contains(t, h.call(200, "GET", "/api/failures?rcpt=a", ""), `"warnings":["unknown parameter \"rcpt\" was ignored; this route takes after,`, `"items":[`)

	audience := append(slices.Repeat([]string{strings.Repeat("a", 100) + "@example.com"}, api.MaxChecked-2), "nonsense", "Gone0@Example0.net")
	body := func() string {
		data, err := json.Marshal(api.Check{Recipients: audience})
		check(t, err)
		return string(data)
	}
	listed := jsonLines[query.Page[query.Checked]](t, h.call(200, "POST", "/api/check", body()))[0].Items
	if len(listed) != 1 || listed[0].Address != "Gone0@Example0.net" || listed[0].Recipient != "gone0@example0.net" {
		t.Errorf("got %+v", listed)
	}
	audience = append(audience, "one@too.many")
	contains(t, h.call(400, "POST", "/api/check", body()), "at most 100,000")
	h.call(400, "POST", "/api/check", `{"addresses":[]}`)
}

func TestAHubHasItsEdgesHistoryAndHasThemForget(t *testing.T) {
	t.Parallel()
	b := newBroker(t)
	b.start()
	hub, edge := newHost(t, fleetTable("nats://"+b.address, "hub", "hub")), newHost(t, followMailLog+fleetTable("nats://"+b.address, "edge", "mx"))
	edge.write("mail.log", sample(t, "postfix/rsyslog-rfc3339.log"))
	edge.run("run", "--once")
	hub.run("run", "--once")
	sameLines(t, "the hub's history", hub.history(), edge.history())

	address := edge.someoneWhoTookMail()
	hub.run("suppressions", "remove", "--forget", address)
	hub.run("run", "--once")
	edge.run("run", "--once")
	for _, h := range []*host{hub, edge} {
		contains(t, h.run("explain", address), "Never seen")
	}
}
