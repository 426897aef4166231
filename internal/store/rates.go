package store

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

// Rates holds the counts of remote attempts over time.
type Rates struct {
	tx *Tx
	// current is the step that is being added to.
	current *Rate
}

// RateStep is the span of one Rate.
const RateStep = 15 * time.Minute

// A Rate is the remote attempts of one RateStep, by provider; "" is all others.
type Rate struct {
	Start      time.Time          `json:"start"`
	ByProvider map[string]*Counts `json:"by_provider"`
}

// Counts are attempts by class.
type Counts struct {
	Delivered int `json:"delivered,omitempty"`
	Hard      int `json:"hard,omitempty"`
	Soft      int `json:"soft,omitempty"`
	Block     int `json:"block,omitempty"`
	Unknown   int `json:"unknown,omitempty"`
}

// Add counts one attempt.
func (c *Counts) Add(class classifier.Class) {
	switch class {
	case classifier.Delivered:
		c.Delivered++
	case classifier.Hard:
		c.Hard++
	case classifier.Soft:
		c.Soft++
	case classifier.Block:
		c.Block++
	case classifier.Unknown:
		c.Unknown++
	}
}

// Counts returns a provider's counts at a time, for the caller to add to.
func (r *Rates) Counts(at time.Time, provider string) *Counts {
	if r.current == nil || at.Before(r.current.Start) || at.Sub(r.current.Start) >= RateStep {
		r.save()
		r.current = &Rate{at.Truncate(RateStep), map[string]*Counts{}}
		r.tx.decode(unstamp(r.tx.get(rates, timeKey(r.current.Start, ""))), r.current)
	}
	c := r.current.ByProvider[provider]
	if c == nil {
		c = new(Counts)
		r.current.ByProvider[provider] = c
	}
	return c
}

func (r *Rates) save() {
	if r.current != nil {
		r.tx.put(rates, timeKey(r.current.Start, ""), r.tx.encode(r.tx.stamp(0), r.current))
		r.current = nil
	}
}

// Since returns the steps since a time that had any attempts, oldest first.
func (r *Rates) Since(since time.Time) []Rate {
	all := []Rate{}
	r.tx.each(rates, timeKey(since.Truncate(RateStep), ""), func(_, value []byte) bool {
		all = append(all, Rate{})
		r.tx.decode(unstamp(value), &all[len(all)-1])
		return true
	})
	return all
}
