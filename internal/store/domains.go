package store

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"time"
)

// Domains holds when each domain and provider took mail.
type Domains struct {
	tx         *Tx
	deliveries map[string]*deliveries
	delivered  []*deliveries
}

// A domain's deliveries are stored as runs, oldest first: a second, and how many fell in it.
const runSize = 8

func readRun(runs []byte) (second int64, n int) {
	return int64(binary.BigEndian.Uint32(runs)), int(binary.BigEndian.Uint32(runs[4:]))
}

// AddDelivery notes that a domain or provider took mail. Its deliveries within
// window are remembered, and its latest keep whatever their age.
func (m *Domains) AddDelivery(scope string, at time.Time, window time.Duration, keep int) {
	d := m.deliveries[scope]
	if d == nil {
		if m.deliveries == nil {
			m.deliveries = map[string]*deliveries{}
		}
		d = &deliveries{scope: strings.Clone(scope), runs: bytes.Clone(unstamp(m.tx.get(domains, scope)))}
		m.deliveries[d.scope] = d
	}
	if !d.changed {
		d.changed, d.runs = true, append(d.runs[:0], trimRuns(d.runs, at, window, keep)...)
		m.delivered = append(m.delivered, d)
	}
	if last := d.runs[max(0, len(d.runs)-runSize):]; len(last) > 0 && binary.BigEndian.Uint32(last) == uint32(at.Unix()) {
		binary.BigEndian.PutUint32(last[4:], binary.BigEndian.Uint32(last[4:])+1)
	} else {
		d.runs = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(d.runs, uint32(at.Unix())), 1)
	}
}

// deliveries are kept at hand between commits, as the same domains keep coming.
type deliveries struct {
	scope   string
	runs    []byte
	changed bool
}

func (m *Domains) save() {
	const maxAtHand = 20_000
	now := m.tx.stamp(0)
	for _, d := range m.delivered {
		d.changed = false
		m.tx.put(domains, d.scope, slices.Concat(now, d.runs))
	}
	if m.delivered = nil; len(m.deliveries) > maxAtHand {
		m.deliveries = nil
	}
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
// its remembered deliveries came after a given time. Those after until are left out.
func (m *Domains) Deliveries(scope string, after, until time.Time) (last time.Time, count int) {
	var latest int64
	runs := unstamp(m.tx.get(domains, scope))
	if d := m.deliveries[scope]; d != nil {
		runs = d.runs
	}
	for ; len(runs) >= runSize; runs = runs[runSize:] {
		second, n := readRun(runs)
		if second > until.Unix() {
			continue
		}
		if latest = max(latest, second); second > after.Unix() {
			count += n
		}
	}
	return time.Unix(latest, 0), count
}
