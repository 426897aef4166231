package stalwart

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/inflight"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

// A queue sorts events into tries, and turns each try that ends into attempts.
// It knows nothing of how events are written.
type queue struct {
	site     *peer.Site
	tries    *inflight.Table[try]
	attempts []parsers.Attempt // add appends to these, and its caller empties them
}

func newQueue(o parsers.Options) *queue {
	return &queue{site: peer.NewSite(o), tries: inflight.New[try]("stalwart", o.State)}
}

// add takes the next event from host, whose syslog tag may be "". It does not retain e.
func (q *queue) add(host, tag string, e *event) error {
	k := kinds[e.Name]
	switch {
	case k.role == 0, k.role == failsIfStrict && !e.Strict, k.role == reschedules && e.QueueID == "":
		return nil
	case !isNumber(e.QueueID):
		return unreadable(e.Name, "has no queue ID")
	case e.Time.IsZero():
		return unreadable(e.Name, "has no time stamp")
	}
	id := e.QueueID + " " + e.Queue // Tries of one message in different queues can overlap.
	t := q.tries.Get(host, id)
	from := origin{host, tag, e.QueueID}
	switch {
	case k.role == starts:
		// What came before is a try cut short, or else this one's first events out of order.
		found := q.conclude(from, t, cutShort)
		if found > 0 || t.Started || !t.Time.Equal(e.Time) {
			*t = try{}
		}
		t.Started = true
		t.Ambiguous = e.Ambiguous
	case !t.Started && t.followedBy(e, k):
		q.conclude(from, t, cutShort)
		*t = try{}
	}
	err := t.add(e, k)
	switch {
	case k.role == ends:
		q.conclude(from, t, ended)
	case t.Started:
		return err
	case k.role == reschedules:
		q.conclude(from, t, cutShort)
	default:
		q.conclude(from, t, running)
		if !t.allReported() {
			return err
		}
	}
	q.tries.Delete(host, id)
	return err
}

// An origin says whose a try is.
type origin struct{ host, tag, queueID string }

// A progress is how much of a try has been logged.
type progress int

const (
	running  progress = iota // only some recipients have had their last word
	cutShort                 // nothing more will come, but silence proves nothing
	ended
)

// conclude appends the attempts of t that are certain and not yet reported, and returns how many there are.
func (q *queue) conclude(from origin, t *try, p progress) int {
	if t.Ambiguous {
		return 0
	}
	if p != running {
		t.placeDeferrals()
	}
	before := len(q.attempts)
	for i := range t.Recipients {
		to := &t.Recipients[i]
		if to.Reported || p == running && !to.hasLastWord() {
			continue
		}
		d := t.findDomain(domainOf(to.Address))
		status, r := decide(to, d, p == ended)
		to.Reported = status != "" || to.Success != nil
		if status == "" || t.Incomplete && to.Delivered == nil && to.Rejected == nil {
			continue
		}
		q.attempts = append(q.attempts, parsers.Attempt{
			Time: t.Time, MTA: "stalwart", Host: from.host, QueueID: from.queueID,
			Sender: t.Sender, Recipient: to.Address, Recipients: 1,
			Status: status, Route: parsers.Remote, Phase: r.Phase,
			SMTPCode: r.Code, EnhancedCode: t.enhanced(to, &r), Diagnostic: r.Text, Relay: r.Host,
		})
		a := &q.attempts[len(q.attempts)-1]
		if r.Phase == classifier.PhaseData && status != classifier.StatusSent {
			a.Recipients = t.sharing(to)
		}
		var via link
		if d != nil && strings.EqualFold(d.Link.Host, r.Host) {
			via = d.Link
		}
		a.RelayIP, a.SendingIP = via.RemoteIP, via.LocalIP
		if r.Phase == classifier.PhaseLocal || via.Port == lmtpPort {
			a.Route = parsers.Local
		}
		q.site.Place(a, from.tag, via.Port)
	}
	return len(q.attempts) - before
}

// lmtpPort is all that tells a mail store from another site's server.
const lmtpPort = "24"
