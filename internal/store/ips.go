package store

import (
	"encoding/binary"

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
