package classifier

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"testing"
)

const (
	corpusFile = "../../shared/replies/corpus.jsonl"
	goldenFile = "../testdata/replies/golden.jsonl"
)

var (
	showMisses  = flag.Bool("misses", false, "print the corpus replies that are judged wrongly")
	corpusToUse = flag.String("corpus", corpusFile, "the labelled replies to score")
)

// alive is a label that accepts any class but hard.
const alive Class = "alive"

// labelled is a reply with the verdict that it should get.
type labelled struct {
	Reply     string   `json:"reply"`
	Phase     Phase    `json:"phase"`
	Reason    Reason   `json:"reason"`
	Also      []Reason `json:"also"`  // equally right
	Class     Class    `json:"class"` // counts only without a reason; may be alive
	Source    string   `json:"source"`
	Ambiguous bool     `json:"ambiguous"`
	KnownMiss bool     `json:"known_miss"`
}

func (l labelled) reply() Reply { return Reply{Text: l.Reply, Phase: l.Phase} }

func (l labelled) class() Class { return cmp.Or(l.Reason.Class(), l.Class) }

func (l labelled) allowsReason(r Reason) bool {
	return r == l.Reason || slices.Contains(l.Also, r) || l.Reason == "" && l.allowsClass(r.Class())
}

func (l labelled) allowsClass(c Class) bool {
	return c == l.class() || l.class() == alive && c != Hard ||
		slices.ContainsFunc(l.Also, func(r Reason) bool { return r.Class() == c })
}

func (l labelled) describe(got Explanation) string {
	want := cmp.Or(string(l.Reason), string(l.Class))
	return fmt.Sprintf("want %s %v, got %s by %s %q at %q: %s", want, l.Also, got.Reason, got.Rule, got.Words, l.Phase, l.Reply)
}

// readLabelled returns the unambiguous rows of a file, or nil if it is absent.
func readLabelled(t testing.TB, name string) []labelled {
	t.Helper()
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		t.Fatal(err)
	}
	var rows []labelled
	for line := range bytes.Lines(data) {
		var row labelled
		if err := json.Unmarshal(line, &row); err != nil || row.class() == "" || !row.Phase.Valid() {
			t.Fatalf("%s: bad row %s: %v", name, line, err)
		}
		if !row.Ambiguous {
			rows = append(rows, row)
		}
	}
	return rows
}

// tally counts how often something happened, and how often it could have.
type tally struct{ hits, of int }

func (t *tally) add(hit bool) {
	t.of++
	if hit {
		t.hits++
	}
}

func (t tally) percent() float64 { return 100 * float64(t.hits) / float64(max(t.of, 1)) }

func (t tally) String() string { return fmt.Sprintf("%d/%d (%.1f%%)", t.hits, t.of, t.percent()) }

type score struct{ calledDead, caught, class, reason tally }

// add counts a verdict. A living address that may also be read as dead is
// not held against it.
func (s *score) add(want labelled, got Verdict) {
	switch {
	case want.class() == Hard:
		s.caught.add(got.Class == Hard)
	case !want.allowsClass(Hard):
		s.calledDead.add(got.Class == Hard)
	}
	s.class.add(want.allowsClass(got.Class))
	s.reason.add(want.allowsReason(got.Reason))
}

func (s score) String() string {
	return fmt.Sprintf("living called dead %v, dead caught %v, class %v, reason %v", s.calledDead, s.caught, s.class, s.reason)
}

func TestCorpus(t *testing.T) {
	rows := readLabelled(t, *corpusToUse)
	if rows == nil {
		t.Skipf("%s is absent: the corpus is not part of the project", *corpusToUse)
	}
	c := mustNew(t, "")
	var all score
	bySource := map[string]score{}
	for _, row := range rows {
		got := c.Explain(row.reply())
		all.add(row, got.Verdict)
		s := bySource[row.Source]
		s.add(row, got.Verdict)
		bySource[row.Source] = s

		switch {
		case !*showMisses:
		case !row.allowsClass(got.Class), row.class() == Hard && got.Class != Hard:
			t.Logf("wrong class: %s", row.describe(got))
		case !row.allowsReason(got.Reason):
			t.Logf("wrong reason: %s", row.describe(got))
		}
	}
	for _, source := range slices.Sorted(maps.Keys(bySource)) {
		t.Logf("source %s: %v", source, bySource[source])
	}
	t.Logf("all: %v", all)
	if all.calledDead.hits > 2 || all.caught.percent() < 97 || all.class.percent() < 95 {
		t.Error("want at most 2 living called dead, 97% of the dead caught and 95% of the classes right")
	}
}

func TestGoldenReplies(t *testing.T) {
	c := mustNew(t, "")
	var all score
	covered := map[Reason]bool{}
	for _, row := range readLabelled(t, goldenFile) {
		got := c.Explain(row.reply())
		all.add(row, got.Verdict)
		right := row.allowsReason(got.Reason)
		switch {
		case right && row.KnownMiss:
			t.Errorf("no longer a known miss: %s", row.Reply)
		case right:
			covered[got.Reason] = true
		case !row.KnownMiss, got.Class == Hard && !row.allowsClass(Hard):
			t.Error(row.describe(got))
		}
	}
	for reason := range reasons {
		ofReplies := reason == ReasonDelivered || reason.explainsFailure()
		if ofReplies && !covered[reason] {
			t.Errorf("no golden reply has the reason %s", reason)
		}
	}
	t.Log(all)
}

func BenchmarkCorpus(b *testing.B) {
	rows := readLabelled(b, *corpusToUse)
	if rows == nil {
		b.Logf("%s is absent: using the golden set", *corpusToUse)
		rows = readLabelled(b, goldenFile)
	}
	c := mustNew(b, "")
	replies := make([]Reply, len(rows))
	for i, row := range rows {
		replies[i] = row.reply()
	}
	for i := 0; b.Loop(); i++ {
		c.Classify(replies[i%len(replies)])
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "replies/s")
}
