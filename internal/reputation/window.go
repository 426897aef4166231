package reputation

import (
	"cmp"
	"hash/maphash"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Run is a second, in Unix time, and the number of deliveries in it.
type Run [2]int64

// A failure is one failed attempt in a window.
type failure struct {
	at       time.Time
	pair     uint64
	counted  bool // it is the latest try of its message and recipient
	evidence bool // no later try was refused as well
	hard     bool
	test     bool
	rejected bool
	concern  Concern

	// Only for a concern or a rejection.
	domain, receiver, major, code string
}

// A pair is a message and one of its recipients that may be tried again.
type pair struct{ latest, refusal *failure }

var seed = maphash.MakeSeed()

func pairOf(key string, a *parsers.Attempt) uint64 {
	return maphash.Comparable(seed, [3]string{a.Host, a.QueueID, key})
}

// counts holds positive numbers only, so that its length counts distinct keys.
type counts map[string]int

func (c counts) add(key string, n int) {
	c[key] += n
	if c[key] == 0 {
		delete(c, key)
	}
}

// A window is one address's recent attempts. Its totals are kept up to date as
// attempts enter and leave, so that judging it costs the same at any volume.
type window struct {
	failures []*failure
	pairs    map[uint64]pair

	delivered, failed, hard, rejected, tests int
	domains, majors, codes                   counts // of the rejections
	receivers                                [plainRefusal + 1]counts
	concerns                                 [plainRefusal + 1]int
}

func newWindow() window {
	w := window{pairs: map[uint64]pair{}, domains: counts{}, majors: counts{}, codes: counts{}}
	for c := range w.receivers {
		w.receivers[c] = counts{}
	}
	return w
}

func newFailure(key string, a *parsers.Attempt, at time.Time, major string) *failure {
	f := &failure{
		at: at, pair: pairOf(key, a), hard: a.Class == classifier.Hard, concern: concernOf(a),
		rejected: isRejection(a),
	}
	if f.rejected || f.concern != None {
		f.domain = strings.Clone(policy.Domain(key))
		f.major = major
		f.receiver = cmp.Or(major, a.Provider, f.domain)
		f.code = strings.Clone(cmp.Or(a.EnhancedCode, strconv.Itoa(a.SMTPCode)))
	}
	return f
}

// add enters f in place of the earlier tries of its pair. A refusal stays on
// record until another replaces it: that a retry got through does not undo it.
func (w *window) add(f *failure, mayBeRetried bool) {
	p := w.pairs[f.pair]
	w.uncount(p.latest)
	p.latest = f
	f.counted = true
	w.failed++
	if f.hard {
		w.hard++
	}
	if f.test {
		w.tests++
	}
	if f.rejected || f.concern != None {
		w.setEvidence(p.refusal, false)
		w.setEvidence(f, true)
		p.refusal = f
	}
	if mayBeRetried {
		w.pairs[f.pair] = p
	} else {
		delete(w.pairs, f.pair)
	}
	w.failures = append(w.failures, f)
}

// endPair ends a pair that has been delivered, and reports whether it had failed in the window.
func (w *window) endPair(key string, a *parsers.Attempt) bool {
	if len(w.pairs) == 0 {
		return false
	}
	id := pairOf(key, a)
	p, ok := w.pairs[id]
	if ok {
		w.uncount(p.latest)
		delete(w.pairs, id)
	}
	return ok
}

func (w *window) dropOldest() {
	f := w.failures[0]
	w.failures[0] = nil
	w.failures = w.failures[1:]
	w.uncount(f)
	w.setEvidence(f, false)
	if f.test {
		w.tests--
	}
	if w.pairs[f.pair].latest == f {
		delete(w.pairs, f.pair)
	}
}

func (w *window) uncount(f *failure) {
	if f == nil || !f.counted {
		return
	}
	f.counted = false
	w.failed--
	if f.hard {
		w.hard--
	}
}

func (w *window) setEvidence(f *failure, on bool) {
	if f == nil || f.evidence == on {
		return
	}
	f.evidence = on
	n := -1
	if on {
		n = 1
	}
	if f.concern != None {
		w.concerns[f.concern] += n
		w.receivers[f.concern].add(f.receiver, n)
	}
	if f.rejected {
		w.rejected += n
		w.domains.add(f.domain, n)
		w.codes.add(f.code, n)
		if f.major != "" {
			w.majors.add(f.major, n)
		}
	}
}

// resolve says which concern the plain refusals count toward at present.
func (w *window) resolve(c Concern) Concern {
	switch {
	case c != plainRefusal:
		return c
	case len(w.receivers[plainRefusal]) >= 2:
		return Reputation
	}
	return Policy
}

func (w *window) count(c Concern) int {
	if c == w.resolve(plainRefusal) {
		return w.concerns[c] + w.concerns[plainRefusal]
	}
	return w.concerns[c]
}
