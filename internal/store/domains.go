package store

import (
	"encoding/binary"
	"time"
)

// Domains holds when each domain last took mail.
type Domains struct {
	tx *Tx
	// seconds are in Unix time.
	seconds cache[uint32]
	key     []byte
}

// A domain's value is a second and a count, of four bytes each. The first release stored several of these.
const runSize = 8

func latestRun(runs []byte) (second uint32) {
	for ; len(runs) >= runSize; runs = runs[runSize:] {
		second = max(second, binary.BigEndian.Uint32(runs))
	}
	return second
}

func (d *Domains) find(domain string) *cached[uint32] {
	d.key = append(d.key[:0], domain...)
	return d.seconds.find(d.tx, domains, d.key, latestRun)
}

// LastDelivery returns the second in which a domain last took mail, or the zero time.
func (d *Domains) LastDelivery(domain string) time.Time {
	r := d.find(domain)
	if r == nil || d.ahead(r.value) {
		return time.Time{}
	}
	return time.Unix(int64(r.value), 0)
}

// ahead reports whether a second was stored while our clock was far ahead.
func (d *Domains) ahead(second uint32) bool { return int64(second) > d.tx.Now.Unix()+60*60 }

// AddDelivery notes that a domain took mail.
func (d *Domains) AddDelivery(domain string, at time.Time) {
	r := d.find(domain)
	if r == nil {
		r = d.seconds.add(d.tx, domain)
	}
	if second := uint32(at.Unix()); second > r.value || d.ahead(r.value) {
		r.value = second
		d.seconds.markChanged(r)
	}
}

func (d *Domains) save() {
	d.seconds.save(d.tx, domains, func(value []byte, second *uint32) []byte {
		return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(value, *second), 1)
	})
}
