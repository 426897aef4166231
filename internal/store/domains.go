package store

import (
	"encoding/binary"
	"strings"
	"time"
)

// A domain's deliveries are stored as runs, oldest first: a second, and how many fell in it.
const runSize = 8

func readRun(runs []byte) (second int64, n int) {
	return int64(binary.BigEndian.Uint32(runs)), int(binary.BigEndian.Uint32(runs[4:]))
}

// AddDelivery notes that a domain or provider took mail. Its deliveries within
// window are remembered, and its latest keep whatever their age.
func (tx *Tx) AddDelivery(scope string, at time.Time, window time.Duration, keep int) {
	value := tx.deliveries[scope]
	if value == nil {
		if tx.deliveries == nil {
			tx.deliveries = map[string]*[]byte{}
		}
		old := trimRuns(unstamp(tx.get(domains, scope)), at, window, keep)
		value = new(append(stamp(len(old)+4*runSize), old...))
		tx.deliveries[strings.Clone(scope)] = value
	} else if last := (*value)[len(*value)-runSize:]; binary.BigEndian.Uint32(last) == uint32(at.Unix()) {
		binary.BigEndian.PutUint32(last[4:], binary.BigEndian.Uint32(last[4:])+1)
		return
	}
	*value = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(*value, uint32(at.Unix())), 1)
}

func (tx *Tx) saveDeliveries() {
	for scope, value := range tx.deliveries {
		tx.put(domains, scope, *value)
	}
	tx.deliveries = nil
}

func trimRuns(runs []byte, now time.Time, window time.Duration, keep int) []byte {
	const maxRuns = 10_000 // However the stamps jump about.
	start := len(runs)
	for ; start >= runSize && len(runs)-start < maxRuns*runSize; start -= runSize {
		second, n := readRun(runs[start-runSize:])
		if keep <= 0 && second < now.Add(-window).Unix() {
			break
		}
		keep -= n
	}
	return runs[start:]
}

// Deliveries returns when a domain or provider last took mail, and how many of
// its remembered deliveries came after a given time.
func (tx *Tx) Deliveries(scope string, after time.Time) (last time.Time, count int) {
	var latest int64
	value := tx.deliveries[scope]
	if value == nil {
		value = new(tx.get(domains, scope))
	}
	for runs := unstamp(*value); len(runs) >= runSize; runs = runs[runSize:] {
		second, n := readRun(runs)
		if latest = max(latest, second); second > after.Unix() {
			count += n
		}
	}
	return time.Unix(latest, 0), count
}
