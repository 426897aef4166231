package store

import (
	"encoding/binary"
	"slices"
	"time"
)

const day = 24 * time.Hour

// bounds limit the buckets of stamped values. Age runs by the wall clock from a
// value's last write, so that no date in a log can empty or freeze a bucket.
var bounds = []struct {
	bucket bucket
	age    time.Duration
	count  int
}{
	{messages, 14 * day, 1_000_000},
	{domains, 30 * day, 200_000},
	{review, 90 * day, 100_000},
	{actions, 30 * day, 100_000},
	{windows, 30 * day, 500_000},
	{rates, 30 * day, 20_000},
	{seen, 7 * day, 1_000_000},
	{alerts, 30 * day, 10_000},
}

// stamp starts a stamped value, with room for n more bytes.
func stamp(n int) []byte {
	return binary.BigEndian.AppendUint32(make([]byte, 0, 4+n), uint32(time.Now().Unix()))
}

func unstamp(value []byte) []byte {
	if len(value) < 4 {
		return nil
	}
	return value[4:]
}

func stampOf(value []byte) uint32 {
	if len(value) < 4 {
		return 0
	}
	return binary.BigEndian.Uint32(value)
}

// Prune deletes what is too old by now, and the oldest of what is too many. It
// reads whole buckets. It may commit along the way, so call it only between batches.
func (tx *Tx) Prune(now time.Time) {
	tx.inFlight, tx.inDoubt = filter{}, filter{}
	for _, bound := range bounds {
		tx.prune(bound.bucket, now.Add(-bound.age), bound.count)
	}
	tx.pruneTrail(now.Add(-trailAge))
}

// Trim is like Prune, but is cheap enough to follow every commit: it ignores age,
// and passes over a bucket until it may have outgrown its bound by a tenth.
func (tx *Tx) Trim() {
	tx.pruneTrail(time.Time{})
	for _, bound := range bounds {
		if tx.written[bound.bucket] > bound.count/10 {
			tx.prune(bound.bucket, time.Unix(0, 0), bound.count)
		}
	}
}

func (tx *Tx) prune(b bucket, oldest time.Time, count int) {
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
		return
	}
	// Of those written in the same second as the last to go, only some need to.
	last := stamps[drop-1]
	older, _ := slices.BinarySearch(stamps, last)
	ties := drop - older
	for from, more := "", true; more; more = from != "" && tx.Commit() == nil { // The caller's commit meets an error again.
		start := from
		from = ""
		tx.each(b, start, func(key, value []byte) bool {
			if len(tx.writes[b]) >= maxScattered/5 {
				from = string(key)
				return false
			}
			at := stampOf(value)
			if at == last {
				ties--
			}
			if at < last || at == last && ties >= 0 {
				tx.put(b, string(key), nil)
			}
			return true
		})
	}
}
