package store

import (
	"encoding/binary"
	"time"

	"github.com/bouncetail/bouncetail/internal/reputation"
)

// IPs returns the sending addresses.
func (tx *Tx) IPs() []*reputation.IP {
	var all []*reputation.IP
	tx.each(ips, "", func(_, value []byte) bool {
		ip := new(reputation.IP)
		tx.decode(value, ip)
		all = append(all, ip)
		return true
	})
	return all
}

// SetIP stores a sending address, or with nil forgets it.
func (tx *Tx) SetIP(address string, ip *reputation.IP) {
	if ip == nil {
		tx.put(ips, address, nil)
	} else {
		tx.put(ips, address, tx.encode(nil, ip))
	}
}

func serialKey(address string, serial uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte(address+"\x00"), serial))
}

func (tx *Tx) addTo(b bucket, address string, v any) {
	tx.Totals().Serial++
	tx.put(b, serialKey(address, tx.Totals().Serial), tx.encode(stamp(0), v))
}

// latest returns an address's records from before a position, or from the end if
// that is 0, newest first. It also returns where to go on, or 0.
func latest[T any](tx *Tx, b bucket, address string, before uint64, limit int) (all []T, next uint64) {
	all = []T{}
	tx.eachBackward(b, address+"\x00", func(key, value []byte) bool {
		if serial := binary.BigEndian.Uint64(key[len(key)-8:]); before == 0 || serial < before {
			all = append(all, *new(T))
			if tx.decode(unstamp(value), &all[len(all)-1]); len(all) == limit {
				next = serial
			}
		}
		return next == 0
	})
	return all, next
}

// AddAction puts an action on record.
func (tx *Tx) AddAction(address string, a reputation.Action) { tx.addTo(actions, address, a) }

// Actions pages through an address's actions, newest first.
func (tx *Tx) Actions(address string, before uint64, limit int) ([]reputation.Action, uint64) {
	return latest[reputation.Action](tx, actions, address, before, limit)
}

// AddWindow puts a past window on record.
func (tx *Tx) AddWindow(m reputation.Metrics) { tx.addTo(windows, m.IP, m) }

// Windows pages through an address's past windows, newest first.
func (tx *Tx) Windows(address string, before uint64, limit int) ([]reputation.Metrics, uint64) {
	return latest[reputation.Metrics](tx, windows, address, before, limit)
}

// Seen reports whether it has been given a fingerprint before, and remembers it.
func (tx *Tx) Seen(fingerprint string) bool {
	if tx.get(seen, fingerprint) != nil {
		return true
	}
	tx.put(seen, fingerprint, stamp(0))
	return false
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
