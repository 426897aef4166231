package dsn

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
)

// TestCorpus reads real bounce mails, which are kept outside the repository.
func TestCorpus(t *testing.T) {
	const dir = "../../../shared/dsn"
	truth, err := os.ReadFile(filepath.Join(dir, "truth.jsonl"))
	if err != nil {
		t.Skipf("the corpus of real bounce mails is absent: %v", err)
	}
	type row struct {
		File, Recipient string
		Status          classifier.Status
		Code            string `json:"enhanced_code"`
		Dead, None      bool
	}
	want := map[string][]row{}
	for line := range bytes.Lines(truth) {
		var r row
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		if want[r.File] = append(want[r.File], r); r.None {
			want[r.File] = nil
		}
	}

	c := newClassifier(t)
	var agree, total int
	var mbox bytes.Buffer
	for _, file := range slices.Sorted(maps.Keys(want)) {
		mail := readFile(t, filepath.Join(dir, file))
		if !Detect([]byte(mail[:min(len(mail), 4096)])) {
			t.Errorf("%s is not detected", file)
		}
		attempts := parse(t, mail)
		if len(attempts) != len(want[file]) {
			t.Errorf("%s: %d attempts, want %d", file, len(attempts), len(want[file]))
			continue
		}
		agree++
		for i, a := range attempts {
			a.Classify(c)
			got := row{file, a.Recipient, a.Status, a.EnhancedCode, a.Class == classifier.Hard, false}
			if missed := want[file][i]; got != missed {
				if missed.Dead = false; got != missed {
					t.Errorf("got %+v, want %+v", got, want[file][i])
				}
				t.Logf("%s: %s by %s: %q", file, a.Reason, a.Rule, a.Diagnostic)
				agree--
				break
			}
		}
		total += len(attempts)
		if !separator.MatchString(mail) {
			mbox.WriteString(fromLine)
		}
		fmt.Fprintf(&mbox, "%s\n\n", mail)
	}
	t.Logf("%d of %d files agree", agree, len(want))
	if agree < len(want)-2 {
		t.Error("too few files agree")
	}

	for _, mail := range split(t, &mbox) {
		total -= len(parse(t, mail))
	}
	if total != 0 {
		t.Errorf("as one mbox, the corpus gives %d fewer attempts", total)
	}
}
