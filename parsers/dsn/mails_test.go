package dsn

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
)

// A label is a model's reading of one recipient of a real mail.
type label struct {
	File, Family, Recipient     string
	Status                      classifier.Status
	Original                    string `json:"original_recipient"`
	MessageID                   string `json:"message_id"`
	FeedbackType                string `json:"feedback_type"`
	Dead, None, Complaint, Stop bool
}

// TestCorpusOfProseAndComplaints reads real mails, which are kept outside the repository.
func TestCorpusOfProseAndComplaints(t *testing.T) {
	const dir = "../../../shared/mails"
	truth, err := os.ReadFile(filepath.Join(dir, "truth.jsonl"))
	if err != nil {
		t.Skipf("the corpus of real prose bounces and complaints is absent: %v", err)
	}
	labels := map[string][]label{}
	for line := range bytes.Lines(truth) {
		var l label
		if err := json.Unmarshal(line, &l); err != nil {
			t.Fatal(err)
		}
		labels[l.File] = append(labels[l.File], l)
	}

	c := newClassifier(t)
	var bounces, right, dead, foundDead int
	for _, file := range slices.Sorted(maps.Keys(labels)) {
		want := labels[file]
		t.Run(want[0].Family+"/"+file, func(t *testing.T) {
			got := read(t, readFile(t, filepath.Join(dir, file)))
			if !want[0].None && got.MessageID != want[0].MessageID {
				t.Logf("message id %q, want %q", got.MessageID, want[0].MessageID)
			}
			switch {
			case want[0].None:
				if got.Kind != Other {
					t.Errorf("it is taken for %q", got.Kind)
				}
			case want[0].Complaint:
				checkComplaint(t, got, want)
			default:
				bounces++
				same, found := checkBounce(t, c, got, want)
				if same {
					right++
				}
				foundDead += found
				for _, l := range want {
					if l.Dead {
						dead++
					}
				}
			}
		})
	}
	t.Logf("%d of %d bounces give the right recipients; %d of %d dead addresses are found", right, bounces, foundDead, dead)
	if right < bounces-2 {
		t.Error("too few bounces give the right recipients")
	}
}

func checkComplaint(t *testing.T, got *Report, want []label) {
	t.Helper()
	if got.Kind != Feedback || got.FeedbackType != want[0].FeedbackType || (len(got.Attempts) == 1) != want[0].Stop {
		t.Fatalf("got %+v, want %+v", got, want)
	}
	complainer := want[0].Recipient
	if len(want) > 1 {
		complainer = ""
	}
	if want[0].Stop && got.Attempts[0].Recipient != complainer {
		t.Errorf("the complainer is %q, want %q", got.Attempts[0].Recipient, complainer)
	}
}

// checkBounce reports whether the recipients are right, and how many dead ones were found.
func checkBounce(t *testing.T, c *classifier.Classifier, got *Report, want []label) (same bool, foundDead int) {
	t.Helper()
	same = got.Kind == Bounce && len(got.Attempts) == len(want)
	for _, a := range got.Attempts {
		a.Classify(c)
		var l label
		if i := slices.IndexFunc(want, func(l label) bool { return l.Recipient == a.Recipient }); i >= 0 {
			l = want[i]
		} else {
			same = false
		}
		hard := a.Class == classifier.Hard
		switch {
		case hard && !l.Dead && a.Recipient != "":
			t.Errorf("%s is called dead by %s: %q", a.Recipient, a.Rule, a.Diagnostic)
		case hard && l.Dead:
			foundDead++
		case l.Dead:
			t.Logf("%s is dead, but %s by %s: %q", a.Recipient, a.Reason, a.Rule, a.Diagnostic)
		}
		if a.Status != l.Status || l.Original != "" && a.OriginalRecipient != l.Original {
			t.Logf("%s is %s from %q, want %s from %q: %q", a.Recipient, a.Status, a.OriginalRecipient, l.Status, l.Original, a.Diagnostic)
		}
	}
	if !same {
		t.Logf("wrong recipients: %s %s", got.Kind, outcomes(got.Attempts))
	}
	return same, foundDead
}

func read(t *testing.T, mail string) *Report {
	t.Helper()
	report, err := Read(strings.NewReader(mail))
	if err != nil {
		t.Fatal(err)
	}
	return report
}
