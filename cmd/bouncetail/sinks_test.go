//go:build linux

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/sinks"
)

func TestAnImportWithoutEventsReachesOnlyTables(t *testing.T) {
	h := newHost(t, "[[source]]\npath = 'mail.log'\n[[sink]]\ntype = 'table'\npath = 'table'\n[[sink]]\ntype = 'file'\npath = 'events'\n")
	h.write("mail.log", "")
	h.write("list", "quiet@example.com\n")
	h.start()
	eventually(t, "the table", func() bool { return h.read("table") != "" })
	h.run("suppressions", "import", "--no-events", "list")
	eventually(t, "the address in the table", func() bool { return strings.Contains(h.read("table"), "quiet@") })
	h.run("suppressions", "add", "loud@example.com")
	eventually(t, "the next event", func() bool { return strings.Contains(h.read("events"), "loud@") })
	if events := h.read("events"); strings.Contains(events, "quiet@") {
		t.Errorf("the events are\n%s", events)
	}
}

func TestAWebhookWithAWeakSecretThatIsGone(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusGone) }))
	defer server.Close()
	h := newHost(t, "[[source]]\npath = 'mail.log'\n[[sink]]\ntype = 'webhook'\nconcurrency = 4\nsecret_file = 'weak'\nurl = '"+server.URL+"'\n")
	h.write("mail.log", "")
	h.write("weak", "whsec_QQ==\n")
	contains(t, h.run("config", "check"), "under 24 bytes")
	h.start()
	h.run("suppressions", "add", "a@example.com")
	h.await("the alert", func(st service.Status) bool {
		return slices.ContainsFunc(st.Alerts, func(a sinks.Alert) bool { return a.Kind == "gone" }) && st.Sinks[0].KeptAside == 0
	})
}

func TestPostmapOnAFullDiskLeavesTheOldTable(t *testing.T) {
	m := newPostfix(t, "Table")
	m.setUp("1h")
	var recipe config.Config
	_, err := toml.Decode(m.recipes[daemon.SystemConfig], &recipe)
	check(t, err)
	command := recipe.Sinks[0].Command
	m.write("rebuild", command[len(command)-1])
	var table strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&table, "%d@example.com REJECT\n", i)
	}
	m.write("large", table.String())
	m.write("story", `mount -t tmpfs -o size=4m none state
		echo 'old@example.com REJECT' >state/suppressed
		sh -e rebuild
		cp large state/suppressed
		for room in 0 200k; do
			head -c $room /dev/zero >state/room
			cat /dev/zero >state/filler || true
			rm state/room
			if sh -e rebuild; then exit 1; fi
			postmap -q old@example.com hash:state/suppressed
			rm state/filler
		done
		sh -e rebuild
		postmap -q 19999@example.com hash:state/suppressed`)
	m.spawn("(sh -e story && echo passed || echo failed) >story.log 2>&1")
	eventually(t, "the story to end", func() bool {
		log := m.read("story.log")
		return strings.HasSuffix(log, "passed\n") || strings.HasSuffix(log, "failed\n")
	})
	contains(t, m.read("story.log"), "passed\n")
}
