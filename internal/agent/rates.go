package agent

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

func (a *Agent) countRate(attempt *parsers.Attempt, at time.Time) {
	switch c := a.tx.Counts(at, attempt.Provider); attempt.Class {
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

// Rates returns the remote attempts since a time, retries included.
func (a *Agent) Rates(since time.Time) (rates []store.Rate, err error) {
	err = a.store.View(func(tx *store.Tx) { rates = tx.Rates(since) })
	return rates, err
}
