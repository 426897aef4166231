package report

import "time"

// A Timeline divides the mails by the time of their last attempt.
type Timeline struct {
	StepSeconds int64    `json:"step_seconds"`
	Buckets     []Bucket `json:"buckets"` // without gaps
}

// A Bucket is one step of a timeline.
type Bucket struct {
	Start time.Time `json:"start"`
	Counts
}

// growth takes a step from 1 s by 5 s, 15 s, 1 min, 5 min, 15 min, 1 h, 3 h, 6 h
// and a day to a week, after which it doubles. Each step holds a whole number of
// the one before, so buckets merge exactly.
var growth = []int64{5, 3, 4, 5, 3, 4, 3, 2, 4, 7}

// timeline widens its buckets as it learns how long the log is.
type timeline struct {
	offset      int64 // of the first stamp's zone, whose days the buckets keep to
	first, last int64 // Unix time
	step        int64
	grown       int               // how many times the step has been widened
	buckets     map[int64]*bucket // by start
	latest      *bucket
}

type bucket struct {
	start int64
	Counts
	// waits are by the number of their provider.
	waits []Waits
}

func (b *bucket) waitsOf(provider int) *Waits {
	for len(b.waits) <= provider {
		b.waits = append(b.waits, Waits{})
	}
	return &b.waits[provider]
}

func (b *bucket) merge(o *bucket) {
	b.Counts.merge(o.Counts)
	for provider, w := range o.waits {
		b.waitsOf(provider).merge(w)
	}
}

// cover makes room for a time.
func (t *timeline) cover(at time.Time) {
	s := at.Unix()
	if t.buckets == nil {
		_, offset := at.Zone()
		*t = timeline{offset: int64(offset), first: s, last: s, step: 1, buckets: map[int64]*bucket{}}
	}
	t.first = min(t.first, s)
	t.last = max(t.last, s)
	for t.last-t.first > (maxBuckets-1)*t.step {
		factor := int64(2)
		if t.grown < len(growth) {
			factor = growth[t.grown]
		}
		narrow := t.buckets
		t.latest = nil
		t.step *= factor
		t.grown++
		t.buckets = map[int64]*bucket{}
		for start, c := range narrow {
			t.at(start).merge(c)
		}
	}
}

func (t *timeline) start(s int64) int64 { return s - ((s+t.offset)%t.step+t.step)%t.step }

// at returns the bucket of a time that is covered.
func (t *timeline) at(s int64) *bucket {
	if t.latest != nil && t.latest.start <= s && s < t.latest.start+t.step {
		return t.latest
	}
	s = t.start(s)
	c := t.buckets[s]
	if c == nil {
		c = &bucket{start: s}
		t.buckets[s] = c
	}
	t.latest = c
	return c
}

// all returns the buckets in order, without gaps.
func (t *timeline) all() (all []*bucket) {
	if t.buckets == nil {
		return nil
	}
	for s := t.start(t.first); s <= t.last; s += t.step {
		all = append(all, t.at(s))
	}
	return all
}

func (t *timeline) finish() Timeline {
	r := Timeline{StepSeconds: t.step, Buckets: []Bucket{}}
	zone := time.FixedZone("", int(t.offset))
	for _, b := range t.all() {
		r.Buckets = append(r.Buckets, Bucket{time.Unix(b.start, 0).In(zone), b.Counts})
	}
	return r
}
