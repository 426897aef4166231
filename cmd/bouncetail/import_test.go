package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// A listCase is a row of the index in testdata/cases/lists, whose README explains it.
type listCase struct {
	File, Date, Note, Warning string
	ForGood                   []string `json:"for_good"`
	Reasons                   map[string]string
}

func TestListsAsOtherServicesWriteThem(t *testing.T) {
	t.Parallel()
	for _, c := range jsonLines[listCase](t, sample(t, "cases/lists/index.jsonl")) {
		t.Run(c.File, func(t *testing.T) {
			h := newHost(t, "")
			h.write("list", sample(t, "cases/lists/"+c.File))
			h.run("suppressions", "add", "first@example.org")
			h.run("suppressions", "remove", "first@example.org")
			out, err := h.command("suppressions", "import", "list").CombinedOutput()
			if err != nil || !strings.Contains(string(out), c.Warning) || c.Warning == "" && strings.Contains(string(out), "warning") {
				t.Errorf("want the warning %q, got %v:\n%s", c.Warning, err, out)
			}
			var listed []string
			for _, e := range jsonLines[policy.Entry](t, h.run("suppressions", "list", "--json")) {
				listed = append(listed, e.Recipient)
				c.checkEntry(t, &e)
			}
			if !slices.Equal(listed, c.ForGood) {
				t.Errorf("listed %v, want %v", listed, c.ForGood)
			}
		})
	}
}

func (c listCase) checkEntry(t *testing.T, e *policy.Entry) {
	wrongReason := c.Reasons != nil && string(e.Reason) != c.Reasons[e.Recipient]
	wrongDate := c.Date != "" && e.CreatedAt.UTC().Format(time.DateOnly) != c.Date
	wrongNote := c.Note != "" && e.Note != c.Note
	if !e.Permanent() || wrongReason || wrongDate || wrongNote {
		t.Errorf("got %+v, want %+v", e, c)
	}
}

func TestUndoingAnImportLeavesWhatWasThere(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.write("mail.log", postfixLine(time.Now().Add(-time.Hour), "AA1", "bounced@example.com", "550 5.1.1 User unknown"))
	h.run("run", "--once")
	h.run("suppressions", "add", "left@example.com", "--reason", "unsubscribed")
	h.run("suppressions", "add", "resting@example.com", "--for", "3d")
	before := h.run("suppressions", "list", "--json")
	h.write("list", "bounced@example.com\nleft@example.com\nresting@example.com\nnew@example.com\nnew@example.com\n")

	dry := jsonLines[importTotals](t, h.run("suppressions", "import", "list", "--dry-run", "--json"))[0]
	if got := h.run("suppressions", "list", "--json"); got != before {
		t.Errorf("a dry run changed the list to\n%s", got)
	}
	done := jsonLines[importTotals](t, h.run("suppressions", "import", "list", "--json"))[0]
	if done.Added != 2 || done.Kept != 3 || dry.Added != 2 || dry.Kept != 3 {
		t.Errorf("the import gave %+v, and its dry run %+v", done, dry)
	}
	h.run("suppressions", "remove", "--import", done.ImportID, "--yes")
	if got := h.run("suppressions", "list", "--json"); got != before {
		t.Errorf("after the undo the list is\n%swant\n%s", got, before)
	}

	done = jsonLines[importTotals](t, h.run("suppressions", "import", "list", "--json"))[0]
	h.run("suppressions", "add", "new@example.com")
	h.run("suppressions", "remove", "--import", done.ImportID, "--yes")
	if !strings.Contains(h.run("suppressions", "list"), "new@example.com") {
		t.Error("the undo took back what a person added later")
	}
}

// sesList returns SES's suppression list, for addresses that were listed in January 2020 for some reason.
func sesList(reason string, addresses ...string) string {
	var rows []string
	for _, address := range addresses {
		rows = append(rows, fmt.Sprintf(`{"EmailAddress": %q, "Reason": %q, "LastUpdateTime": "2020-01-10T21:03:05+00:00"}`, address, reason))
	}
	return `{"SuppressedDestinationSummaries": [` + strings.Join(rows, ",") + "]}"
}

func TestAnOldBounceDoesNotUndoARemoval(t *testing.T) {
	t.Parallel()
	h := newHost(t, "")
	h.write("bounces", sesList("BOUNCE", "alive@example.com", "dead@example.com"))
	h.run("suppressions", "import", "bounces")
	h.run("suppressions", "export", "own.csv")
	h.write("complaints", sesList("COMPLAINT", "alive@example.com"))
	h.write("plain", "alive@example.com\n")
	h.write("later.csv", "email,status,date\nalive@example.com,hard bounce,"+time.Now().Add(time.Hour).Format(time.RFC3339)+"\n")
	h.run("suppressions", "remove", "alive@example.com")

	for _, flag := range []string{"--dry-run", "--no-events"} {
		contains(t, h.run("suppressions", "import", "bounces", flag), "0 added, 1 listed already, 0 expired, 0 bad\n1 skipped: a person has removed")
	}
	for _, args := range []string{"bounces --all-rows", "own.csv", "complaints", "plain", "later.csv"} {
		contains(t, h.run(strings.Fields("suppressions import --dry-run "+args)...), "1 added")
	}
}

func TestARecipientsWishReplacesABounce(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	h.write("mail.log", postfixLine(time.Now().Add(-time.Hour), "AA1", "ada@example.com", noSuchUser))
	h.run("run", "--once")
	h.write("bounces", sesList("BOUNCE", "ada@example.com"))
	h.write("complaints", sesList("COMPLAINT", "ada@example.com"))
	h.run("suppressions", "import", "bounces")
	before := h.run("suppressions", "list", "--json")

	done := jsonLines[importTotals](t, h.run("suppressions", "import", "complaints", "--json"))[0]
	contains(t, h.run("suppressions", "import", "complaints"), "0 added, 1 listed already")
	contains(t, h.run("suppressions", "import", "bounces"), "0 added, 1 listed already")
	contains(t, h.run("suppressions", "list"), "complaint")
	h.run("suppressions", "remove", "--import", done.ImportID, "--yes")
	if got := h.run("suppressions", "list", "--json"); got != before {
		t.Errorf("after the undo the list is\n%swant\n%s", got, before)
	}

	h.run("suppressions", "add", "ada@example.com", "--reason", "unsubscribed")
	contains(t, h.run("suppressions", "list"), "unsubscribed")
}

func TestOnlyARealImportStartsAStateAndSaysSo(t *testing.T) {
	t.Parallel()
	h := newHost(t, "")
	h.write("list", "email,status\nalive@example.com,enabled\ndead@example.com,bounced\n")
	h.run("suppressions", "import", "list", "--dry-run")
	if _, err := os.Stat(h.path("state")); err == nil {
		t.Error("a dry run made a state")
	}
	for _, want := range []bool{true, false} {
		out, err := h.command("suppressions", "import", "list", "--all-rows").CombinedOutput()
		if err != nil || strings.Contains(string(out), "started a new state") != want {
			t.Errorf("want a notice: %v, got %v:\n%s", want, err, out)
		}
	}
	if out := h.run("suppressions", "check", "list", "--json"); strings.Count(out, "\n") != 2 {
		t.Errorf("want both addresses listed and checked, got\n%s", out)
	}
}

func TestAWrongFileGetsAFewErrorsAndACount(t *testing.T) {
	t.Parallel()
	h := newHost(t, "")
	h.write("mail.log", strings.Repeat(postfixLine(time.Now(), "AA1", "alive@example.com", "250 OK"), 2000))
	out := h.fail("suppressions", "import", "mail.log")
	if strings.Count(out, "\n") > 15 || !strings.Contains(out, "1,990 more bad rows") || !strings.Contains(out, "0 added, 0 listed") {
		t.Errorf("got\n%.3000s", out)
	}
}

// shuffledAddresses returns n addresses of 27 characters on average, on a line each and in no order.
func shuffledAddresses(n int) string {
	var list strings.Builder
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		fmt.Fprintf(&list, "customer%d@example%d.com\n", i, i%10)
	}
	return list.String()
}

func TestALargeImportIsSmallAndKeepsEachStory(t *testing.T) {
	t.Parallel()
	const n = 20_000
	h := newHost(t, followMailLog)
	h.write("list", shuffledAddresses(n))
	done := jsonLines[importTotals](t, h.run("suppressions", "import", "list", "--json"))[0]
	if size := len(h.read("state/bouncetail.db")); done.Added != n || size > 300*n+2<<20 {
		t.Errorf("got %+v in a state of %d bytes", done, size)
	}
	if got, want := h.run("suppressions", "export", "--format", "lines"), slices.Sorted(strings.Lines(h.read("list"))); got != strings.Join(want, "") {
		t.Error("the export has other addresses")
	}
	if csv := h.run("suppressions", "export"); strings.Count(csv, "\n") != n+1 {
		t.Error("want one header, and a row for each address")
	}

	const forgotten, neighbour = "customer1234@example4.com", "customer12350@example0.com"
	contains(t, h.run("explain", forgotten), "added by")
	h.run("suppressions", "remove", "--forget", forgotten)
	h.run("db", "compact")
	if strings.Contains(h.read("state/bouncetail.db"), forgotten) {
		t.Error("the forgotten address is still in the state")
	}
	contains(t, h.run("explain", neighbour), "added by")

	h.run("suppressions", "remove", "--import", done.ImportID, "--yes")
	if left := h.run("suppressions", "export", "--format", "lines"); left != "" {
		t.Errorf("the undo left %.200s", left)
	}
	h.run("db", "check")
}
