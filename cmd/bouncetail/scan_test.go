package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// truth is a row of a .truth.jsonl file, or the same fields of an attempt.
type truth struct {
	QueueID      string `json:"queue_id"`
	Recipient    string `json:"recipient"`
	Sender       any    `json:"sender"`
	Status       string `json:"status"`
	SMTPCode     int    `json:"smtp_code"`
	EnhancedCode string `json:"enhanced_code"`
	Phase        string `json:"phase"`
	Dead         bool   `json:"dead"`
	Class        string `json:"class"`
}

func scanned(t *testing.T, args ...string) []truth {
	t.Helper()
	out, err := exec.Command(binary, append([]string{"scan", "--json", "--config", os.DevNull}, args...)...).Output()
	check(t, err)
	rows := jsonLines[truth](t, string(out))
	for i := range rows {
		rows[i].Dead, rows[i].Class = rows[i].Class == "hard", ""
	}
	return rows
}

func TestScanAgreesWithTheTruth(t *testing.T) {
	logs, _ := filepath.Glob("../../testdata/*/*.log")
	if len(logs) == 0 {
		t.Fatal("no sample logs")
	}
	for _, log := range logs {
		t.Run(strings.TrimPrefix(log, "../../testdata/"), func(t *testing.T) {
			data, err := os.ReadFile(strings.TrimSuffix(log, ".log") + ".truth.jsonl")
			check(t, err)
			got, want := scanned(t, log), jsonLines[truth](t, string(data))
			if len(got) != len(want) {
				t.Errorf("got %d attempts, want %d", len(got), len(want))
			}
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("attempt %d:\n got %+v\nwant %+v", i+1, got[i], want[i])
				}
			}
		})
	}
}
