package history

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const day = 24 * time.Hour

type host struct {
	*batchtest.Batch
	t      *testing.T
	keeper *Keeper
	serial int
}

func newHost(t *testing.T) *host {
	h := &host{Batch: batchtest.New(t), t: t, keeper: NewKeeper(config.Default())}
	h.keeper.Start(h.Batch.Batch)
	return h
}

func (h *host) add(a parsers.Attempt) {
	in := h.Input(&a, batch.Arrival{})
	h.keeper.Add(h.Batch.Batch, &in)
}

// deliver adds n deliveries, a step apart, to u0@, u1@ and so on, and commits.
func (h *host) deliver(n int, step time.Duration) {
	for range n {
		h.Now = h.Now.Add(step)
		h.add(parsers.Attempt{
			Time: h.Now, QueueID: fmt.Sprint("Q", h.serial), Recipient: fmt.Sprintf("U%d@example.com", h.serial), Sender: new("news@example.org"),
			Status: classifier.StatusSent, Route: parsers.Remote, Diagnostic: fmt.Sprintf("250 Ok %x", store.HashOf(fmt.Sprint(h.serial))),
		})
		h.serial++
	}
	h.Check(h.Commit())
}

func (h *host) maintain() {
	for again := true; again; again = h.keeper.expireFrom > 0 {
		h.Check(h.keeper.Trim(h.Batch.Batch))
		h.Check(h.keeper.Expire(h.Batch.Batch))
		h.Check(h.Commit())
	}
	h.Check(h.keeper.ExpireKnown(h.Batch.Batch))
}

// serials returns the numbers of the attempts that fit, oldest first, read in pages.
func (h *host) serials(f Filter) []int {
	var all []int
	for before := store.End; before > 0; {
		page, next, err := Attempts(h.t.Context(), h.Store, f, before, 777)
		h.Check(err)
		for _, a := range page {
			var n int
			_, err := fmt.Sscanf(a.QueueID, "Q%d", &n)
			h.Check(err)
			all = append(all, n)
		}
		before = next
	}
	slices.Reverse(all)
	return all
}

func (h *host) wantRange(f Filter, from, to int) {
	h.t.Helper()
	got := h.serials(f)
	ok := len(got) == to-from
	for i, n := range got {
		ok = ok && n == from+i
	}
	if !ok {
		h.t.Errorf("%+v gives %d attempts, %v..., want %d to %d", f, len(got), got[:min(len(got), 5)], from, to)
	}
}

func (h *host) known(n int) bool {
	delivered, _ := h.Known.Last(store.HashOf(fmt.Sprintf("u%d@example.com", n)))
	return !delivered.IsZero()
}

func TestEachAttemptIsFoundOnceHoweverItWasCommitted(t *testing.T) {
	h := newHost(t)
	for i, n := range slices.Concat([]int{1, 2046, 1, 1, 5000}, slices.Repeat([]int{3}, 70)) {
		h.deliver(n, time.Second)
		if i%3 == 0 {
			h.Restart()
		}
	}
	h.wantRange(Filter{}, 0, h.serial)
	h.wantRange(Filter{Sender: "Example.org", Domain: "example.com", Status: classifier.StatusSent}, 0, h.serial)
	h.wantRange(Filter{Sender: "*@example.com"}, 0, 0)
	h.wantRange(Filter{Since: batchtest.Start.Add(2001 * time.Second), Until: batchtest.Start.Add(4501 * time.Second)}, 2000, 4500)
	for _, n := range []int{0, 2047, 2048, 7000, h.serial - 1} {
		h.wantRange(Filter{Q: fmt.Sprintf("u%d@Example.COM", n)}, n, n+1)
		h.wantRange(Filter{Q: fmt.Sprint("Q", n)}, n, n+1)
	}
}

func TestTheHistoryKeepsWithinItsAge(t *testing.T) {
	h := newHost(t)
	h.deliver(6000, 10*time.Minute) // These span 41 days.
	h.maintain()
	h.wantRange(Filter{}, 6000-30*24*6-1, 6000)

	h.Now = h.Now.Add(31 * day)
	h.maintain()
	h.wantRange(Filter{}, 0, 0)
	if h.History.Meta().Size != 0 || !h.known(0) {
		t.Errorf("%d bytes are left, or an address was forgotten early", h.History.Meta().Size)
	}
	h.Now = h.Now.Add(20 * day)
	h.maintain()
	if h.known(0) || !h.known(5999) {
		t.Error("addresses are not known for 90 days exactly")
	}
}

func TestALogThatIsOldAsAWholeIsKeptFromWhenItWasRead(t *testing.T) {
	h := newHost(t)
	h.add(parsers.Attempt{Time: h.Now.Add(-300 * day), QueueID: "Q0"})
	h.maintain()
	h.wantRange(Filter{}, 0, 1)
	h.Now = h.Now.Add(31 * day)
	h.maintain()
	h.wantRange(Filter{}, 0, 0)
}

func TestTheHistoryKeepsWithinItsSize(t *testing.T) {
	h := newHost(t)
	h.keeper.maxSize = 1e6
	for range 30 {
		h.deliver(3000, time.Millisecond)
		h.maintain()
	}
	got := h.serials(Filter{})
	if size := h.History.Meta().Size; size > 1e6 || size < 5e5 || got[0] == 0 || got[len(got)-1] != h.serial-1 {
		t.Errorf("attempts %d to %d take %d bytes", got[0], got[len(got)-1], size)
	}
}

func TestWithKeepAtZeroOnlyWhoTookMailIsKept(t *testing.T) {
	h := newHost(t)
	h.deliver(3000, time.Second)
	h.keeper.keep = 0
	h.deliver(1, time.Second)
	h.maintain()
	h.wantRange(Filter{}, 0, 0)
	if !h.known(0) || !h.known(3000) {
		t.Error("an address is not known")
	}
}

func TestAddressesStayKnownThroughAFold(t *testing.T) {
	h := newHost(t)
	h.keeper.keep = 0
	for range 2 {
		h.deliver(260_000, time.Millisecond)
		h.maintain()
		h.Restart()
	}
	h.deliver(1, time.Second)
	for n := 0; n <= h.serial; n += 101 {
		if !h.known(n) || h.known(h.serial+n) {
			t.Fatalf("address %d is not known, or a stranger is", n)
		}
	}
	h.Check(Erase(h.Update, map[store.Hash]bool{store.HashOf("u7@example.com"): true}))
	if h.known(7) {
		t.Error("an erased address is known")
	}
}

func TestErasingLeavesNoTraceOfAnAddressAndAllOfTheOthers(t *testing.T) {
	h := newHost(t)
	h.deliver(70*2048, time.Second)
	for range 5 {
		h.deliver(1, time.Second)
	}
	erased := map[store.Hash]bool{}
	for n := 2; n < h.serial; n += 2048 {
		erased[store.HashOf(fmt.Sprintf("u%d@example.com", n))] = true
	}
	h.Check(Erase(h.Update, erased))
	h.Restart()
	got := h.serials(Filter{})
	if len(got) != h.serial-71 || slices.ContainsFunc(got, func(n int) bool { return n%2048 == 2 }) || h.known(2) || !h.known(3) {
		t.Errorf("%d of %d attempts are left", len(got), h.serial)
	}

	snapshot, err := h.Store.Snapshot()
	h.Check(err)
	defer snapshot.Close()
	backup, err := os.Create(filepath.Join(t.TempDir(), "backup"))
	h.Check(err)
	defer backup.Close()
	_, err = backup.ReadFrom(snapshot)
	h.Check(err)
	h.Check(store.Check(backup.Name(), func(string, string, any) {}))
}

func TestAttemptsAreSortedIntoMails(t *testing.T) {
	for name, c := range map[string]struct{ log, q, want string }{
		"a queue ID that recurs":        {"A sent; A deferred; A sent", "A", "A A delivered; A delivered"},
		"one that recurs in the queue":  {"A deferred m1; A bounced m2", "A", "A bounced; A queued"},
		"two filters, by the last ID":   {"A >B; B >C; C deferred; C expired; D sent", "C", "A B C C expired"},
		"a filter that answers late":    {"B sent; A >B", "A", "A B delivered"},
		"a second host, by Message-ID":  {"A sent m1; X bounced m1; B sent m2", "A", "A X bounced"},
		"a relay whose log is not read": {"A >B", "a@example.com", "A handed_on"},
	} {
		h := newHost(t)
		for line := range strings.SplitSeq(c.log, "; ") {
			words := append(strings.Fields(line), "")
			h.Now = h.Now.Add(time.Second)
			a := parsers.Attempt{Time: h.Now, Recipient: "a@example.com", QueueID: words[0], Status: classifier.Status(words[1]), MessageID: words[2], Route: parsers.Remote}
			if next, ok := strings.CutPrefix(words[1], ">"); ok {
				a.Status, a.Route, a.Diagnostic = classifier.StatusSent, parsers.Handoff, "250 Ok: queued as "+next
			}
			h.add(a)
		}
		h.Check(h.Commit())
		trace, err := Mails(t.Context(), h.Store, Filter{Q: c.q}, 10)
		h.Check(err)
		var mails []string
		for _, m := range trace.Mails {
			var story string
			for _, a := range m.Attempts {
				story += a.QueueID + " "
			}
			mails = append(mails, story+string(m.Fate))
		}
		if got := strings.Join(mails, "; "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
