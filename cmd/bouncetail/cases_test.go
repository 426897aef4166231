package main

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// A logCase is a row of an index in testdata/cases/logs, whose README explains it.
type logCase struct {
	Name, List string
	Quiet      bool
}

func TestLogsAsStrangersHaveThem(t *testing.T) {
	t.Parallel()
	indexes, err := filepath.Glob("../../testdata/cases/logs/*.index.jsonl")
	if err != nil || len(indexes) == 0 {
		t.Fatalf("there are no cases: %v", err)
	}
	for _, index := range indexes {
		for _, c := range jsonLines[logCase](t, sample(t, "cases/logs/"+filepath.Base(index))) {
			t.Run(c.Name, func(t *testing.T) {
				h := newHost(t, followMailLog)
				h.write("mail.log", sample(t, "cases/logs/"+c.Name+".log"))
				c.checkAttempts(t, h)
				c.checkDaemon(t, h)
			})
		}
	}
}

func (c logCase) checkAttempts(t *testing.T, h *host) {
	got := jsonLines[map[string]any](t, h.run("scan", "--json", "mail.log"))
	want := jsonLines[map[string]any](t, sample(t, "cases/logs/"+c.Name+".truth.jsonl"))
	if len(got) != len(want) {
		t.Fatalf("got %d attempts, want %d: %v", len(got), len(want), got)
	}
	for i := range want {
		got[i]["dead"] = got[i]["class"] == "hard"
		for field, value := range want[i] {
			if !reflect.DeepEqual(got[i][field], value) {
				t.Errorf("attempt %d: %s is %v, want %v", i+1, field, got[i][field], value)
			}
		}
	}
}

func (c logCase) checkDaemon(t *testing.T, h *host) {
	if c.List == "" && !c.Quiet {
		return
	}
	out, err := h.command("run", "--once").CombinedOutput()
	check(t, err)
	if c.Quiet && strings.Contains(string(out), "not understood") {
		t.Errorf("a line counts as not understood:\n%s", out)
	}
	for _, e := range jsonLines[policy.Entry](t, h.run("suppressions", "list", "--json")) {
		if c.List == "empty" || c.List == "not_for_good" && e.Permanent() {
			t.Errorf("the list has %+v", e)
		}
	}
}
