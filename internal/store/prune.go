package store

import (
	"slices"
	"time"
)

// Prune deletes what is too old, and the oldest of what is too many. It reads
// whole buckets. It may commit along the way, so call it only between batches.
func (tx *Tx) Prune() error {
	tx.Sources.inFlight = filter{}
	tx.Recipients.deliveryMatters = filter{}
	tx.Domains = Domains{tx: tx}
	tx.Brake = Brake{tx: tx}
	tx.Trail.prune(tx.Now.Add(-trailAge))
	for b := range bucketCount {
		if l := &layouts[b]; l.maxCount > 0 {
			if err := prune(tx, b, tx.Now.Add(-l.maxAge), l.maxCount); err != nil {
				return err
			}
		}
	}
	return nil
}

// Trim is like Prune, but is cheap enough to follow every commit: it ignores age,
// and passes over a bucket until it may have outgrown its bound by a tenth.
func (tx *Tx) Trim() error {
	tx.Trail.prune(time.Time{})
	for b := range bucketCount {
		if l := &layouts[b]; l.maxCount > 0 && tx.written[b] > l.maxCount/10 {
			if err := prune(tx, b, time.Unix(0, 0), l.maxCount); err != nil {
				return err
			}
		}
	}
	return nil
}

// A cutoff selects the values stamped before a second, and so many stamped within it.
type cutoff struct {
	second uint32
	ties   int
}

func prune(tx *Tx, b bucket, oldest time.Time, count int) error {
	defer func() { tx.written[b] = 0 }()
	var stamps []uint32
	tx.each(b, "", func(_, value []byte) bool {
		stamps = append(stamps, stampOf(value))
		return true
	})
	slices.Sort(stamps)
	tooOld, _ := slices.BinarySearch(stamps, uint32(oldest.Unix()))
	drop := max(tooOld, len(stamps)-count)
	if drop == 0 {
		return nil
	}
	older, _ := slices.BinarySearch(stamps, stamps[drop-1])
	c := cutoff{second: stamps[drop-1], ties: drop - older}
	for from := ""; ; {
		from = c.deleteSome(tx, b, from)
		if from == "" {
			return nil
		}
		if err := tx.Commit(); err != nil {
			return err
		}
	}
}

// deleteSome deletes as much as suits one commit, and returns the key to go on from, or "".
func (c *cutoff) deleteSome(tx *Tx, b bucket, from string) (next string) {
	tx.each(b, from, func(key, value []byte) bool {
		if len(tx.writes[b]) >= maxScattered/5 {
			next = string(key)
			return false
		}
		at := stampOf(value)
		if at == c.second {
			c.ties--
		}
		if at < c.second || at == c.second && c.ties >= 0 {
			tx.put(b, string(key), nil)
		}
		return true
	})
	return next
}
