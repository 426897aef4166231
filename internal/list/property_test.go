package list

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// An outage hits several edges, whose clocks differ and whose logs arrive in any
// interleaving, while people edit the list and the daemon restarts.
func TestNoInterleavingLosesALivingAddressOrAPersonsEntry(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
		_ = flag.Set("rapid.checks", "150")
	}
	rapid.Check(t, func(r *rapid.T) {
		h := newHost(t)
		h.configure(func(c *config.Config) { c.Fleet.Role = "hub" })
		start := h.Now
		logs := make([][]*parsers.Attempt, rapid.IntRange(1, 4).Draw(r, "edges"))
		var hit []string
		for edge := range logs {
			users := fmt.Sprintf("u%d-", edge)
			slow := rapid.SampledFrom([]time.Duration{0, 0, time.Second, 10 * time.Minute, time.Hour}).Draw(r, "slow")
			step := rapid.SampledFrom([]time.Duration{0, time.Second, 3 * time.Minute}).Draw(r, "step")
			mail := func(at time.Duration, n int, name, reply string) {
				h.Now = start.Add(at - slow)
				for i := range n {
					h.wait(step)
					logs[edge] = append(logs[edge], h.attempt(fmt.Sprint(users, name, i, "@example.com"), reply))
				}
			}
			n := rapid.IntRange(5, 30).Draw(r, "hit")
			mail(0, n, "", ok)
			mail(day-2*time.Hour, rapid.IntRange(0, 39).Draw(r, "deliveries just before"), "before", ok)
			mail(day, n, "", noSuchUser)
			mail(day+4*time.Hour, 60, "after", ok)
			mail(2*day, 1, "dead", noSuchUser)
			for i := range n {
				hit = append(hit, fmt.Sprint(users, i, "@example.com"))
			}
		}

		h.Now = start.Add(3 * day)
		edges, people := len(logs), map[string]string{}
		for slices.ContainsFunc(logs, func(log []*parsers.Attempt) bool { return len(log) > 0 }) {
			edge := rapid.IntRange(0, edges-1).Draw(r, "edge")
			for len(logs[edge]) == 0 {
				edge = (edge + 1) % edges
			}
			h.from.Edge = fmt.Sprint("mx", edge)
			n := min(len(logs[edge]), rapid.SampledFrom([]int{1, 1, 3, 30, 1000}).Draw(r, "lines"))
			for _, a := range logs[edge][:n] {
				h.apply(a)
			}
			logs[edge] = logs[edge][n:]

			switch key := rapid.SampledFrom(hit).Draw(r, "address"); rapid.IntRange(0, 15).Draw(r, "meanwhile") {
			case 15:
				h.Restart()
			case 14:
				h.add(policy.Entry{Recipient: key, ExpiresAt: new(h.Now.Add(30 * day))})
				people[key] = strings.Split(h.standing(key), ",")[0]
			case 13:
				h.remove(key, false)
				delete(people, key)
			}
		}

		for _, key := range hit {
			got := h.standing(key)
			if want, ok := people[key]; ok && (!strings.HasPrefix(got, want) || !strings.HasPrefix(got, "manual")) {
				r.Fatalf("%s is %q, but a person made it %q", key, got, want)
			} else if !ok && h.Recipients.Get(key).Entry.Permanent() {
				r.Fatalf("%s is alive, but %q", key, got)
			}
		}
		// The brake has let go, since each edge's later mail got through.
		h.wait(time.Minute)
		for edge := range edges {
			h.from.Edge = fmt.Sprint("mx", edge)
			key := fmt.Sprintf("gone%d@example.com", edge)
			if h.log(key, noSuchUser); h.standing(key) != forGood {
				r.Fatalf("%s is %q after the outage", key, h.standing(key))
			}
		}
	})
}
