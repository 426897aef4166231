package list

import (
	"fmt"
	"strings"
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
	h.list.Import(h.Batch.Batch, []*policy.Entry{{Recipient: "u2@example.com"}}, ImportOptions{}, "ada")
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

func TestHeldAddressesSettleByThemselves(t *testing.T) {
	h := newHost(t)
	h.logEach(30, "u#@gmail.com", ok)
	h.logEach(10, "u#@example.com", ok)
	h.wait(day)
	h.logEach(30, "u#@gmail.com", noSuchUser)
	h.logEach(10, "u#@example.com", noSuchUser)
	if got := h.alerts(); got != "brake @google, brake example.com" {
		t.Errorf("two incidents have the alerts %q", got)
	}
	if got := h.Alerts.Open()["brake @google"].Summary; !strings.Contains(got, "held 30 addresses") {
		t.Errorf("the alert says %q", got)
	}

	// Time alone ends nothing. The company has closed, and Gmail is back.
	h.wait(4 * day)
	h.Restart()
	h.log("new@example.com", noSuchUser)
	h.want("new@example.com", held)
	h.log("u0@example.com", noSuchUser)
	h.want("u0@example.com", forGood)
	h.logEach(24, "u#@gmail.com", ok)
	h.want("u0@gmail.com", "")
	if !strings.Contains(h.alerts(), "google") {
		t.Error("the brake let go before its score was 0")
	}
	h.log("u24@gmail.com", ok)
	h.log("gone@gmail.com", noSuchUser)
	h.want("gone@gmail.com", forGood)
	if got := h.alerts(); got != "brake example.com" {
		t.Errorf("the alerts are %q", got)
	}
}

func TestAProviderThatRefusesEveryoneForDaysHasNotClosed(t *testing.T) {
	h := newHost(t)
	h.logEach(60, "u#@gmail.com", noSuchUser)
	h.wait(4 * day)
	h.logEach(60, "u#@gmail.com", noSuchUser)
	h.want("u0@gmail.com", held)
}

func TestWhileOurResolverIsBrokenABounceCountsForNothing(t *testing.T) {
	h := newHost(t)
	h.logEach(3, "a@d#.example", noDomain)
	h.want("a@d0.example", domainGone)
	h.log("a@gmail.com", noDomain)
	for range 30 { // Mail to an address literal needs no resolver.
		staff := h.attempt("staff@example.org", ok)
		staff.Relay, staff.RelayIP = "10.0.0.5", "10.0.0.5"
		h.apply(staff)
	}
	h.wait(4 * day)
	h.logEach(3, "a@d#.example", noDomain)
	h.want("a@d0.example", held)
	h.want("a@gmail.com", held)
	if got := h.alerts(); got != "brake dns mx" {
		t.Errorf("the alerts are %q", got)
	}

	h.logEach(25, "b@e#.example", ok)
	h.wait(4 * day)
	h.log("a@d0.example", noDomain)
	h.want("a@d0.example", domainGone)
}

func TestOneDeadDomainIsNotOurFault(t *testing.T) {
	h := newHost(t)
	h.logEach(40, "u#@gone.example", noDomain)
	h.log("a@other.example", noDomain)
	h.want("a@other.example", domainGone)
	if got := h.alerts(); got != "brake gone.example" {
		t.Errorf("the alerts are %q", got)
	}
}

func TestARelayIsToldFromAHostersMX(t *testing.T) {
	for name, c := range map[string]struct {
		port        int
		first, want string
	}{
		"on a submission port":     {587, "a@example.com", held},
		"answering for a provider": {25, "a@gmail.com", held},
		"a hoster":                 {25, "a@example.com", forGood},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t)
			h.peer, h.port = "out.isp.example", c.port
			h.log(c.first, ok)
			h.Restart()
			h.logEach(30, "a@d#.example", noSuchUser)
			h.want("a@d0.example", held)
			h.wait(4 * day)
			h.log("a@d0.example", noSuchUser)
			h.want("a@d0.example", c.want)
		})
	}
}

func TestOneEdgesResolverIsNotMendedByAnothersDeliveries(t *testing.T) {
	h := newHost(t)
	for i := range 40 {
		h.from.Edge = "broken"
		h.log(fmt.Sprintf("a@d%d.example", i), noDomain)
		h.from.Edge = "sound"
		h.logEach(3, "b#@example.com", ok)
	}
	h.log("a@gone.example", noDomain)
	h.want("a@d0.example", held)
	h.want("a@d39.example", held)
	h.want("a@gone.example", domainGone)
}
