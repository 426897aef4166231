package store_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
)

// The folder testdata/state keeps a state of each release as NAME.db.gz, and what that release
// read from it as NAME.txt.gz. Neither is ever changed. TestWriteAState makes the next pair.

const testdata = "../../testdata/"

// Each kept state has read the first halves of these logs.
var keptLogs = []string{"postfix/rsyslog-rfc3339.log", "exim/syslog-traditional.log", "stalwart/v0.16-multiline.log"}

// keptAt is what the clock shows while a state is written. The logs are from before then.
var keptAt = time.Date(2026, 12, 21, 0, 0, 0, 0, time.UTC)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keptStates(t *testing.T) []string {
	files, _ := filepath.Glob(testdata + "state/*.db.gz")
	if len(files) == 0 {
		t.Fatal("no state is kept")
	}
	var names []string
	for _, file := range files {
		names = append(names, strings.TrimSuffix(filepath.Base(file), ".db.gz"))
	}
	return names
}

func readKept(t *testing.T, file string) []byte {
	packed, err := os.ReadFile(testdata + "state/" + file + ".gz")
	check(t, err)
	z, err := gzip.NewReader(bytes.NewReader(packed))
	check(t, err)
	data, err := io.ReadAll(z)
	check(t, err)
	return data
}

// unpackState returns a new state folder with a kept state in it.
func unpackState(t *testing.T, name string) string {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, store.FileName), readKept(t, name+".db"), 0o600))
	return dir
}

// readLogs runs an agent on the first halves of the logs, or on both. It returns what Run does.
func readLogs(t *testing.T, st *store.Store, halves int, to ...outbox.Sink) (*service.Service, error) {
	rules, err := classifier.New(nil)
	check(t, err)
	o := agent.Options{Config: config.Default(), Store: st, Classifier: rules, Counters: stats.NewCounters(""), Log: slog.New(slog.DiscardHandler), Sinks: to}
	o.Config.Fleet.Role = "hub" // This role stores the most.
	for _, name := range keptLogs {
		text, err := os.ReadFile(testdata + name)
		check(t, err)
		path := filepath.Join(t.TempDir(), "log")
		check(t, os.WriteFile(path, text[:len(text)*halves/2], 0o600))
		o.Sources = append(o.Sources, agent.Source{Name: name, Follow: tailer.File{Path: path, Once: true}.Follow})
	}
	s, err := service.New(o)
	check(t, err)
	check(t, fleet.Join("hub", "", s.Agent.Update))
	return s, s.Agent.Run(t.Context())
}

// dump returns a line for each record of a state, and then for each answer of lookUp.
// A line is a kind, a quoted key and JSON.
func dump(t *testing.T, dir string) []string {
	var lines []string
	add := func(kind, key string, record any) {
		data, err := json.Marshal(record)
		check(t, err)
		lines = append(lines, fmt.Sprintf("%s %q %s", kind, key, data))
	}
	check(t, store.Check(filepath.Join(dir, store.FileName), add))
	st, err := store.Open(dir)
	check(t, err)
	defer st.Close()
	check(t, st.View(func(tx *store.Tx) {
		lookUp(tx, func(question string, answer ...any) { add("answer", question, answer) })
	}))
	return lines
}

// lookUp asks for what addFilledRecords has stored and Check does not show: packed
// values, hashed keys, and the marks of imports. A new question goes at the end.
func lookUp(tx *store.Tx, answer func(question string, answer ...any)) {
	tx.Now = keptAt.AddDate(50, 0, 0) // By then everything is due.
	answer("due", tx.Recipients.Due(1000))
	for _, address := range []string{filledAddress, importedAddress} {
		if e := tx.Recipients.Get(address).Entry; e != nil {
			answer("mark of "+address, e.Mark)
		}
	}
	answer("overruled", tx.Recipients.Overruled(filledAddress).UTC())
	answer("domain", tx.Domains.LastDelivery(filledDomain).UTC())
	for _, address := range []string{filledAddress, foldedAddress, overturnedAddress} {
		delivered, handedOff := tx.Known.Last(store.HashOf(address))
		answer("known "+address, delivered.UTC(), handedOff.UTC())
	}
	tx.Recent.Load(time.Hour, 1000)
	answer("recent", tx.Recent.Last(filledAddress).UTC())
	answer("bounced", tx.Brake.Bounced(filledScope, filledIncident))
	answer("taken", len(tx.Taken(filledMinute)), tx.Taken(filledMinute)[filledFingerprint])
	answer("seen", tx.Sources.Seen(filledName))
	answer("deferred", tx.Trends.SetDeferred(store.HashOf(filledName), true))

	records := 0
	isFilled := func(key []byte) bool { return string(key) == filledAddress }
	tx.Trail.Each(0, isFilled, func(*store.Record) bool {
		records++
		return true
	})
	answer("trail", records)

	// Rows that are the same as the one before are only counted.
	var previous *parsers.Attempt
	rows := 0
	mayHaveFilled := func(x store.Index) bool { return x.MayHave(store.HashOf(filledAddress)) }
	tx.History.Scan(0, mayHaveFilled, func(row store.Row) {
		a := row.Attempt(row.Index)
		if !reflect.DeepEqual(a, previous) {
			answer("history", rows, a)
		}
		previous = a
		rows++
	})
	first, last := tx.History.Span()
	answer("history's rows and span", rows, first.UTC(), last.UTC())
}

// normalize returns a line of a dump with the fields of its JSON in a fixed order.
func normalize(t *testing.T, line string) string {
	var kind, key string
	rest := strings.NewReader(line)
	_, err := fmt.Fscanf(rest, "%s %q", &kind, &key)
	check(t, err)
	decoder := json.NewDecoder(rest)
	decoder.UseNumber()
	var record any
	check(t, decoder.Decode(&record))
	data, err := json.Marshal(record)
	check(t, err)
	return fmt.Sprintf("%s %q %s", kind, key, data)
}

func TestEveryKeptStateOpensWhole(t *testing.T) {
	for _, name := range keptStates(t) {
		t.Run(name, func(t *testing.T) {
			got := dump(t, unpackState(t, name))
			for i, want := range strings.Split(string(readKept(t, name+".txt")), "\n") {
				if i == len(got) {
					t.Fatalf("line %d is missing:\n%s", i+1, want)
				}
				if normalize(t, got[i]) != normalize(t, want) {
					t.Fatalf("line %d is no longer\n%s\nbut\n%s", i+1, want, got[i])
				}
			}
		})
	}
}

func TestEveryKindOfRecordIsInAKeptState(t *testing.T) {
	var lines []string
	for _, name := range keptStates(t) {
		lines = append(lines, dump(t, unpackState(t, name))...)
	}
	if lacking := lackingKinds(lines); len(lacking) > 0 {
		t.Errorf("no kept state has a record of %q; add one to addFilledRecords, and see TestWriteAState", lacking)
	}
}

// lackingKinds returns the buckets, and the keys of the meta bucket, of which a dump has no line.
func lackingKinds(lines []string) []string {
	kinds := store.Kinds()
	for _, key := range store.MetaKeys() {
		kinds = append(kinds, fmt.Sprintf("meta %q", key))
	}
	return slices.DeleteFunc(kinds, func(kind string) bool {
		return slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, kind+" ") })
	})
}

// Records age by the wall clock, so the test sets that.
func TestEveryKeptStateReadsOn(t *testing.T) {
	for _, name := range keptStates(t) {
		for _, now := range []time.Time{keptAt.Add(time.Hour), keptAt.AddDate(10, 0, 0)} {
			t.Run(name+" on "+now.Format(time.DateOnly), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					time.Sleep(time.Until(now))
					readOn(t, unpackState(t, name))
				})
			})
		}
	}
}

// readOn checks that a state's cursors and its messages in flight carry on: each attempt counts once, and knows its sender.
func readOn(t *testing.T, dir string) {
	st, err := store.Open(dir)
	check(t, err)
	defer st.Close()
	const inLogs = 283 + 264 + 12
	want := inLogs + webhookAttempts + edgeAttempts
	check(t, st.View(func(tx *store.Tx) { want += len(tx.Sources.Waiting(filledName)) }))

	s, err := readLogs(t, st, 2)
	check(t, err)
	status, err := s.Status(t.Context())
	check(t, err)
	if status.Attempts != want {
		t.Errorf("got %d attempts, want %d", status.Attempts, want)
	}
	failures, err := s.Query.Failures(query.FailureFilter{}, 0, 1000)
	check(t, err)
	if len(failures.Items) == 0 {
		t.Error("there are no failures")
	}
	for _, a := range failures.Items {
		if a.Sender == nil && a.SendingIP != webhookIP {
			t.Errorf("the sender of %+v was lost", a)
		}
	}
	if e, err := s.Query.Entry(manualAddress); err != nil || e == nil || e.Source != policy.Manual {
		t.Errorf("the entry that a person added is %+v, %v", e, err)
	}
}
