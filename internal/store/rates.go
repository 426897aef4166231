package store

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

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
func (tx *Tx) Counts(at time.Time, provider string) *Counts {
	if tx.rate == nil || at.Before(tx.rate.Start) || at.Sub(tx.rate.Start) >= RateStep {
		tx.saveRate()
		tx.rate = &Rate{at.Truncate(RateStep), map[string]*Counts{}}
		tx.decode(unstamp(tx.get(rates, timeKey(tx.rate.Start, ""))), tx.rate)
	}
	c := tx.rate.ByProvider[provider]
	if c == nil {
		c = new(Counts)
		tx.rate.ByProvider[provider] = c
	}
	return c
}

func (tx *Tx) saveRate() {
	if tx.rate != nil {
		tx.put(rates, timeKey(tx.rate.Start, ""), tx.encode(stamp(0), tx.rate))
		tx.rate = nil
	}
}

// Rates returns the steps since a time that had any attempts, oldest first.
func (tx *Tx) Rates(since time.Time) []Rate {
	all := []Rate{}
	tx.each(rates, timeKey(since.Truncate(RateStep), ""), func(_, value []byte) bool {
		all = append(all, Rate{})
		tx.decode(unstamp(value), &all[len(all)-1])
		return true
	})
	return all
}
