package brake

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/config"
)

var start = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)

// play gives a scope events such as "5k", five known addresses' bounces, from stream a at the start.
// The letters are k, s for strangers, r for repeats and d for deliveries. A word such as "b@-1h" changes the stream and the time.
func play(id ID, events string) (b Brake, s *Scope, last Event) {
	b, s, last = Brake{config.Default().Brake}, new(Scope), Event{At: start, Stream: "a"}
	domains := 0
	for word := range strings.FieldsSeq(events) {
		if stream, offset, ok := strings.Cut(word, "@"); ok {
			d, _ := time.ParseDuration(offset)
			last = Event{At: start.Add(d), Stream: stream}
			continue
		}
		var n int
		var kind rune
		_, _ = fmt.Sscanf(word, "%d%c", &n, &kind)
		domains++
		for range n {
			last.At = last.At.Add(time.Millisecond)
			if kind == 'd' {
				b.AddDelivery(s, last)
			} else {
				b.AddBounce(id, s, Bounce{Event: last, Known: kind != 's', Repeated: kind == 'r', Domain: fmt.Sprint(domains)})
			}
		}
	}
	return b, s, last
}

func TestWhatHoldsABounce(t *testing.T) {
	for _, c := range []struct {
		name   string
		kind   Kind
		events string
		want   bool
	}{
		{"four known", Domain, "4k", false},
		{"five known", Domain, "5k", true},
		{"24 strangers", Domain, "24s", false},
		{"25 strangers", Domain, "25s", true},
		{"a delivery takes off two", Domain, "4k 3d 2k", false},
		{"and no more", Domain, "4k 2d 2k", true},
		{"down to 0", Domain, "100d 4k 100d 5k", true},
		{"repeats do not trip it", Domain, "4k 30r", false},
		{"but keep it on", Domain, "5k 24d 1r 2d", true},
		{"the cap", Domain, "100k 25d", false},
		{"just short of letting go", Domain, "5k 24d", true},
		{"time alone", Domain, "5k a@1000h", true},
		{"ours counts a domain once", Relay, "30k 30k 30k 30k", false},
		{"ours with five domains", Relay, "1k 1k 1k 1k 1k", true},
		{"spread over streams", Domain, "2k b@0s 2k c@0s 1k d@1s", true},
		{"diluted by another stream", Domain, "3k b@0s 50d a@1s 2k b@2s 50d a@3s", true},
		{"diluted by later deliveries", Domain, "5k b@9h 50d a@1s 1k", true},
		{"old deliveries", Domain, "5k a@-1h 50d a@1s", true},
		{"a late bounce from an outage that is over", Domain, "5k a@10m 1k a@1h 25d b@5m", true},
		{"one from after it", Domain, "5k a@1h 25d b@2h", false},
		{"a slow clock's outage, on another stream", Domain, "1k a@1s 9d b@-1h 5k a@-1s", true},
		{"a late dirty list does not hold up the others", Domain, "1k b@-9h 20s 20d 20s 20d 20s a@1s", false},
		{"a stream that comes back long after others recovered", Domain, "5k b@9h 25d a@10h 1s", false},
	} {
		b, s, last := play(ID{Kind: c.kind}, c.events)
		if _, got := b.Holds(s, last); got != c.want {
			t.Errorf("%s: held is %v after %q", c.name, got, c.events)
		}
	}
}

func TestItTakesBackFromAnHourBeforeTheScoreWasLastZero(t *testing.T) {
	b, s, last := play(ID{Kind: Domain}, "1k 3d a@5h 4k a@9h")
	incident, tripped := b.AddBounce(ID{Kind: Domain}, s, Bounce{Event: last, Known: true})
	if from := incident.From.Sub(start).Truncate(time.Second); !tripped || from != 4*time.Hour {
		t.Errorf("tripped is %v, from %v on", tripped, from)
	}
}

func TestAStreamThatFallsSilentDoesNotKeepTheAlertOpen(t *testing.T) {
	for events, want := range map[string]bool{"5k b@1h 25d": true, "5k b@3h 25d": false, "5k b@3h 24d": true} {
		if _, s, _ := play(ID{Kind: Domain}, events); s.On() != want {
			t.Errorf("on is %v after %q", !want, events)
		}
	}
}
