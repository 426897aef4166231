package list

import (
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

func TestAHardBounceIsForGoodOnlyIfCorroborated(t *testing.T) {
	const stock = "550 Requested action not taken: mailbox unavailable"
	const stockWords = "automatic suppressed provisionally: stock_words"
	// Each step is a wait, or an attempt to a@ or b@example.com: ok, dead or dns, which is an unknown domain.
	for _, c := range []struct{ name, steps, want string }{
		{"a stranger", "a:dead", forGood},
		{"a known address", "a:ok 24h a:dead", noWitness},
		{"one that was known too long ago", "a:ok 2200h a:dead", forGood},
		{"with a witness", "a:ok 24h b:ok 59m a:dead", forGood},
		{"with one too long ago", "a:ok 24h b:ok 61m a:dead", noWitness},
		{"with a bounce after the witness", "a:ok 24h b:ok b:dead a:dead", noWitness},
		{"again too soon", "a:ok 24h a:dead 71h b:ok a:dead", noWitness},
		{"again", "a:ok 24h a:dead 72h a:dead", forGood},
		{"again after the entry has ended", "a:ok 24h a:dead 500h a:dead", forGood},
		{"again with a delivery between", "a:ok 24h a:dead 24h a:ok 72h a:dead", noWitness},
		{"an unknown domain", "a:dns", domainGone},
		{"an unknown domain that just took mail", "b:ok a:dns", domainGone},
		{"an unknown domain again", "a:dns 72h a:dns", forGood},
		{"an unknown domain that took mail between", "a:dns 1h b:ok 72h a:dns", domainGone},
		{"a domain that is back", "a:dns 24h a:ok", ""},
		{"stock words", "a:stock", stockWords},
		{"stock words again", "a:stock 72h a:stock", forGood},
		{"a delivery by the same host", "a:dead 719h a:ok", ""},
		{"one that is too late", "a:dead 721h a:ok", forGood + ", review: took_mail"},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := newHost(t)
			for step := range strings.FieldsSeq(c.steps) {
				if user, reply, ok := strings.Cut(step, ":"); ok {
					h.log(user+"@example.com", map[string]string{"ok": "250 Ok", "dead": noSuchUser, "dns": noDomain, "stock": stock}[reply])
					continue
				}
				d, err := time.ParseDuration(step)
				h.Check(err)
				h.wait(d)
				h.Restart()
				Expire(h.Batch.Batch)
			}
			h.want("a@example.com", c.want)
		})
	}

	h := newHost(t)
	h.log("a@outlook.com", stock)
	h.want("a@outlook.com", forGood)
	h.log("a@hotmail.con", noDomain)
	h.want("a@hotmail.con", domainGone)
}

func TestAProvisionalEntryIsAnnouncedAgainWhenItIsConfirmed(t *testing.T) {
	h := newHost(t)
	h.log("a@example.com", noDomain)
	if e := h.Recipients.Get("a@example.com").Entry; e.Class != classifier.Hard || e.ExpiresAt.Sub(h.Now) != 7*day {
		t.Errorf("got %+v", e)
	}
	h.log("a@example.com", noDomain)
	h.wait(3 * day)
	h.log("a@example.com", noDomain)
	h.wantEvents("added", "added")
	h.log("a@example.com", ok)
	h.wantEvents("removed delivered")
}

func TestKeysKeepTheirSense(t *testing.T) {
	h := newHost(t)
	h.configure(func(c *config.Config) {
		c.Policy.ProvisionalFor.Duration = 0
		c.Policy.TrustDomainFor.Duration = day
		c.Brake.Enabled = false
	})
	h.log("a@gone.example", noDomain)
	h.want("a@gone.example", forGood)
	h.log("a@example.com", ok)
	h.log("b@example.com", noDomain)
	h.want("b@example.com", "review: domain_took_mail")
	h.log("a@gmail.com", noDomain)
	h.want("a@gmail.com", "review: provider_unknown")
	h.logEach(30, "u#@example.net", noSuchUser)
	h.want("u29@example.net", forGood)
}

func TestOnlyWhoRefusedAnAddressCanTakeThatBack(t *testing.T) {
	h := newHost(t)
	h.peer = "alt1.gmail-smtp-in.l.google.com"
	h.logEach(2, "u#@gmail.com", noSuchUser)
	h.add(policy.Entry{Recipient: "asked@gmail.com"})
	late := h.attempt("late@gmail.com", noSuchUser)
	late.MTA = policy.BounceMail
	h.apply(late)

	h.peer = "alt2.gmail-smtp-in.l.google.com"
	for _, key := range []string{"u0@gmail.com", "asked@gmail.com", "late@gmail.com"} {
		h.log(key, ok)
	}
	h.peer = "smarthost.example"
	h.log("u1@gmail.com", ok)
	h.want("u0@gmail.com", "")
	h.want("u1@gmail.com", forGood+", review: took_mail")
	h.want("asked@gmail.com", "manual suppressed for good")
	h.want("late@gmail.com", forGood)
}

func TestOurFilterDoesNotMakeAStrangerKnown(t *testing.T) {
	h := newHost(t)
	for _, c := range []struct {
		key, want string
		between   time.Duration
	}{{"a@example.com", forGood, 0}, {"b@example.com", noWitness, day}} {
		handoff := h.attempt(c.key, ok)
		handoff.Route, handoff.RelayIP = parsers.Handoff, "127.0.0.1"
		h.apply(handoff)
		h.wait(c.between)
		bounce := h.attempt(c.key, noSuchUser)
		bounce.DelaySeconds = 1
		h.apply(bounce)
		h.want(c.key, c.want)
	}
}

func TestAHostThatIsDownStrikesIfMailGotThroughWhileItWasTried(t *testing.T) {
	for queued, want := range map[time.Duration]int{5 * day: 1, 2 * day: 0} {
		h := newHost(t)
		h.log("other@example.net", ok)
		h.wait(3 * day)
		a := h.attempt("a@example.com", "connect to mx.example.com[192.0.2.1]:25: Connection timed out")
		a.Status, a.Phase, a.DelaySeconds = classifier.StatusExpired, classifier.PhaseConnect, queued.Seconds()
		h.apply(a)
		if state := h.Recipients.Get("a@example.com"); state.Standing() != want {
			t.Errorf("queued for %v: %d strikes, want %d", queued, state.Standing(), want)
		}
	}
}
