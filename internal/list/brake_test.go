package list

import (
	"testing"

	"github.com/bouncetail/bouncetail/internal/policy"
)

func TestTheBrakeTakesBackAndHoldsAnOutage(t *testing.T) {
	h := newHost(t)
	h.logEach(30, "u#@example.com", ok)
	h.wait(day / 2)
	h.log("gone@example.net", noSuchUser)
	h.logEach(30, "u#@example.com", noSuchUser)
	h.want("u0@example.com", held)
	h.want("u29@example.com", held)
	h.want("gone@example.net", forGood)

	h.log("u0@example.com", ok)
	h.want("u0@example.com", "")
}

func TestTheBrakeLeavesAPersonsEntries(t *testing.T) {
	h := newHost(t)
	h.logEach(40, "u#@example.com", ok)
	h.wait(day / 2)
	h.add(policy.Entry{Recipient: "u0@example.com", ExpiresAt: new(h.Now.Add(30 * day))})
	h.logEach(4, "u#@example.com", noSuchUser)
	h.add(policy.Entry{Recipient: "u1@example.com", Note: "asked us to stop"})
	h.list.Import(h.Batch.Batch, []*policy.Entry{{Recipient: "u2@example.com"}}, "ada")
	h.logEach(40, "u#@example.com", noSuchUser)

	h.want("u0@example.com", "manual suppressed for a time")
	h.want("u1@example.com", "manual suppressed for good")
	h.want("u2@example.com", "import suppressed for good")
	h.want("u3@example.com", held)
}

func TestTheBrakeLeavesADirtyListAlone(t *testing.T) {
	h := newHost(t)
	for range 3 {
		h.logEach(20, "u#@example.com", ok)
		h.logEach(10, "dead#-"+h.Now.Format("150405")+"@example.com", noSuchUser)
	}
	if n := h.Totals().Listed(policy.Suppressed); n != 30 {
		t.Errorf("%d are suppressed, want 30", n)
	}
}

func TestTheBrakeHoldsWhileEveryDomainIsUnknown(t *testing.T) {
	h := newHost(t)
	h.logEach(30, "a@d#.example", noDomain)
	h.want("a@d0.example", held)
	h.want("a@d29.example", held)
}
