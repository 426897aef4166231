package service

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

var newFormat = flag.String("new-format", "", "write testdata/state/`NAME`.db.gz, once for each new format")

// Each kept state has read the first half of these logs, and has beside it a dump of its records.
var keptLogs = []string{"postfix/rsyslog-rfc3339.log", "exim/syslog-traditional.log", "stalwart/v0.16-multiline.log"}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, name string) []byte {
	data, err := os.ReadFile("../../testdata/" + name)
	check(t, err)
	if !strings.HasSuffix(name, ".gz") {
		return data
	}
	z, err := gzip.NewReader(bytes.NewReader(data))
	check(t, err)
	data, err = io.ReadAll(z)
	check(t, err)
	return data
}

// readLogs runs an agent on the logs, or on their first halves, and returns it.
func readLogs(t *testing.T, st *store.Store, halves int, to ...outbox.Sink) *Service {
	rules, err := classifier.New(nil)
	check(t, err)
	o := agent.Options{Config: config.Default(), Store: st, Classifier: rules, Counters: stats.NewCounters(""), Log: slog.New(slog.DiscardHandler), Sinks: to}
	o.Config.Fleet.Role = "hub" // Which stores the most.
	for _, name := range keptLogs {
		text, path := readFile(t, name), filepath.Join(t.TempDir(), "log")
		check(t, os.WriteFile(path, text[:len(text)*halves/2], 0o600))
		o.Sources = append(o.Sources, agent.Source{Name: name, Follow: tailer.File{Path: path, Once: true}.Follow})
	}
	a, err := New(o)
	check(t, err)
	check(t, fleet.Join("hub", "", a.Agent.Update))
	if err := a.Agent.Run(t.Context()); len(to) == 0 {
		check(t, err)
	}
	return a
}

func dump(t *testing.T, dir string) (lines []string) {
	check(t, store.Check(filepath.Join(dir, store.FileName), func(kind, key string, record any) {
		data, err := json.Marshal(record)
		check(t, err)
		lines = append(lines, fmt.Sprintf("%s %q %s", kind, key, data))
	}))
	return lines
}

func TestEveryKeptStateOpensWhole(t *testing.T) {
	if *newFormat != "" {
		writeState(t, "../../testdata/state/"+*newFormat)
	}
	files, _ := filepath.Glob("../../testdata/state/*.db.gz")
	if len(files) == 0 {
		t.Fatal("no state is kept")
	}
	for _, file := range files {
		name, dir := "state/"+strings.TrimSuffix(filepath.Base(file), ".db.gz"), t.TempDir()
		check(t, os.WriteFile(filepath.Join(dir, store.FileName), readFile(t, name+".db.gz"), 0o600))
		got := dump(t, dir)
		for i, want := range strings.Split(string(readFile(t, name+".txt.gz")), "\n") {
			if i >= len(got) || got[i] != want {
				t.Fatalf("%s: record %d is no longer\n%s\nbut\n%s", name, i+1, want, got[min(i, len(got)-1)])
			}
		}

		// Its cursors and its messages in flight carry on: each attempt counts once, and knows its sender.
		st, err := store.Open(dir)
		check(t, err)
		defer st.Close()
		a := readLogs(t, st, 2)
		status, err := a.Status(t.Context())
		check(t, err)
		if want := 283 + 264 + 12 + madeUpAttempts + 1; status.Attempts != want {
			t.Errorf("%s: got %d attempts, want %d", name, status.Attempts, want)
		}
		failures, err := a.Query.Failures(query.FailureFilter{}, 0, 1000)
		check(t, err)
		if i := slices.IndexFunc(failures.Items, func(a *parsers.Attempt) bool { return a.Sender == nil && a.SendingIP != "192.0.2.7" }); i >= 0 {
			t.Errorf("%s: the sender of %+v was lost", name, failures.Items[i])
		}
	}
}

const madeUpAttempts = 5

type refuser struct{}

func (refuser) Send(context.Context, []sinks.Event) (int, error) { return 0, sinks.ErrRefused }

// writeState makes a state with every kind of record.
func writeState(t *testing.T, name string) {
	dir := t.TempDir()
	st, err := store.Open(dir)
	check(t, err)
	a := readLogs(t, st, 1, outbox.Sink{Sink: refuser{}, Name: "app", Types: []string{sinks.SuppressionAdded, sinks.SuppressionRemoved}})
	for i, reply := range [madeUpAttempts]string{"Mailbox full", "Mailbox full", "Mailbox full", "Flurble", "Your IP is blocklisted"} {
		body := strings.NewReader(fmt.Sprintf(`{"events":[{"id":"%d","createdAt":%q,"type":"smtp.delivery.failure",
			"data":{"ip":"192.0.2.7","recipient":"a@example.com","smtp_code":550,"reason":%q}}]}`, i, time.Now().Add(time.Duration(i-5)*time.Hour).Format(time.RFC3339), reply))
		_, err := a.ApplyStalwartWebhook(io.NewSectionReader(body, 0, body.Size()))
		check(t, err)
	}
	check(t, fleet.ApplyReports(a.Agent, []fleet.Report{{Edge: "mx1", State: "ID", Items: []fleet.Item{{Recipient: "c@example.com", Time: time.Now().UnixMicro(), MTA: "exim"}}}}))
	_, err = a.Add(&policy.Entry{Recipient: "b@example.com", Note: "asked"}, "ada")
	check(t, err)
	_, err = a.Quarantine("192.0.2.7", true, "moving", "ada")
	check(t, errors.Join(err,
		a.SetDNSBL(reputation.DNSBLCheck{IP: "192.0.2.7", Listed: true, Listings: []string{"bl.example"}}, "ada"),
		a.SetDNSBL(reputation.DNSBLCheck{IP: "192.0.2.7"}, ""),
		st.Close()))
	_, _, err = store.Compact(dir)
	check(t, err)

	records := strings.Join(dump(t, dir), "\n")
	for _, kind := range store.Kinds() {
		if !strings.Contains("\n"+records, "\n"+kind+" ") {
			t.Fatalf("there is no record of kind %s", kind)
		}
	}
	file, err := os.ReadFile(filepath.Join(dir, store.FileName))
	check(t, err)
	for suffix, data := range map[string][]byte{".db.gz": file, ".txt.gz": []byte(records)} {
		var b bytes.Buffer
		z := gzip.NewWriter(&b)
		_, err := z.Write(data)
		check(t, errors.Join(err, z.Close(), os.WriteFile(name+suffix, b.Bytes(), 0o644)))
	}
}

func TestAClosedAgentChangesNothing(t *testing.T) {
	st, err := store.Open(t.TempDir())
	check(t, err)
	defer st.Close()
	a := readLogs(t, st, 0)
	a.Agent.Close()
	_, err = a.Add(&policy.Entry{Recipient: "a@example.com"}, "ada")
	if e, _ := a.Query.Entry("a@example.com"); err == nil || e != nil {
		t.Errorf("got %+v, %v", e, err)
	}
}
