package list

import (
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

func TestAPauseEndsByTheClock(t *testing.T) {
	h := newHost(t)
	h.logEach(3, "a@example.com", full)
	h.wantEvents("added")
	h.wait(71 * time.Hour)
	Expire(h.Batch.Batch)
	h.want("a@example.com", "automatic paused for a time")
	h.wait(2 * time.Hour)
	Expire(h.Batch.Batch)
	h.want("a@example.com", "")
	h.wantEvents("removed expired")
}

func TestABounceThatIsReadAgainDoesNotUndoARemoval(t *testing.T) {
	for _, forget := range []bool{false, true} {
		h := newHost(t)
		old := []*parsers.Attempt{h.log("a@example.com", full), h.log("a@example.com", full), h.log("a@example.com", full), h.log("a@example.com", noSuchUser)}
		unread := h.attempt("a@example.com", noSuchUser)
		theirs := h.Recipients.Get("a@example.com")
		h.wait(5 * day)
		h.remove("a@example.com", forget)
		h.Restart()
		for _, a := range append(old, unread) {
			h.apply(a)
		}
		h.list.Merge(h.Batch.Batch, "a@example.com", theirs, "edge mx")
		h.log("a@example.com", full)
		h.want("a@example.com", "")

		h.log("a@example.com", noSuchUser)
		h.want("a@example.com", forGood)
	}
}

func TestABounceInTheSecondOfARemovalIsNewUnlessItWasSeen(t *testing.T) {
	h := newHost(t)
	h.log("a@example.com", noSuchUser)
	seen := h.attempt("b@example.com", noSuchUser)
	h.apply(seen)
	h.wait(500 * time.Millisecond)
	_, err := Remove(h.Update, []string{"a@example.com", "b@example.com"}, false, "ada")
	h.Check(err)

	fresh := *seen
	fresh.Recipient = "a@example.com"
	h.apply(&fresh)
	h.apply(seen)
	h.want("a@example.com", forGood)
	h.want("b@example.com", "")
}

func TestALoggedMessageDoesNotStrikeAgainAsABounceMail(t *testing.T) {
	for name, blank := range map[string]func(logged, report *parsers.Attempt){
		"with both IDs":       func(_, _ *parsers.Attempt) {},
		"with its queue ID":   func(_, report *parsers.Attempt) { report.MessageID = "" },
		"with its Message-ID": func(_, report *parsers.Attempt) { report.QueueID = "" },
		"from another server": func(_, report *parsers.Attempt) { report.QueueID = "THEIRS" },
		"with Exim's own Message-ID": func(logged, report *parsers.Attempt) {
			logged.MessageID, report.QueueID, report.MessageID = "", "", "E"+logged.QueueID+"@mx.example.org"
		},
	} {
		for _, reportFirst := range []bool{false, true} {
			h := newHost(t)
			first := h.attempt("a@example.com", full)
			second := new(*first)
			second.MTA, second.Host = policy.BounceMail, ""
			blank(first, second)
			if reportFirst {
				first, second = second, first
			}
			h.apply(first)
			h.apply(second)
			h.log("a@example.com", full)
			if state := h.Recipients.Get("a@example.com"); state.Standing() != 2 {
				t.Errorf("%s: two messages gave %d strikes", name, state.Standing())
			}
		}
	}
}

func TestAKeyOfTheFirstReleaseCanBeRemoved(t *testing.T) {
	h := newHost(t)
	h.log("bob@example.com", noSuchUser)
	h.log("bob@example.com..", noSuchUser)
	h.Recipients.Set("bob@example.com.", policy.RecipientState{Entry: &policy.Entry{Recipient: "bob@example.com.", State: policy.Suppressed}})
	for _, key := range []string{"bob@example.com..", "bob@example.com."} {
		if done := h.remove(key, false); done.Removed != 1 {
			t.Errorf("%s: %+v", key, done)
		}
		h.want(key, "")
	}
	h.want("bob@example.com", forGood)
}

func TestAddingKeepsTheEvidenceAndTheLaterEnd(t *testing.T) {
	h := newHost(t)
	h.log("a@example.com", noSuchUser)
	h.add(policy.Entry{Recipient: "a@example.com", Note: "asked us to stop", ExpiresAt: new(h.Now.Add(day))})
	h.want("a@example.com", "manual suppressed for good")
	h.wantEvents("added")
	if e := h.Recipients.Get("a@example.com").Entry; e.Reason != classifier.UserUnknown || e.Evidence == nil || e.Note != "asked us to stop" {
		t.Errorf("got %+v", e)
	}
}
