package store

import (
	"github.com/bouncetail/bouncetail/internal/reputation"
)

// IPs holds the sending addresses, with their past windows and actions.
type IPs struct {
	tx *Tx
}

// All returns the sending addresses.
func (s *IPs) All() []*reputation.IP {
	var all []*reputation.IP
	s.tx.each(ips, "", func(_, value []byte) bool {
		ip := new(reputation.IP)
		s.tx.decode(value, ip)
		all = append(all, ip)
		return true
	})
	return all
}

// Set stores a sending address, or with nil forgets it.
func (s *IPs) Set(address string, ip *reputation.IP) {
	if ip == nil {
		s.tx.put(ips, address, nil)
	} else {
		s.tx.put(ips, address, s.tx.encode(nil, ip))
	}
}

func serialKey(address string, serial uint64) string {
	return address + "\x00" + numberKey(serial)
}

func (s *IPs) addTo(b bucket, address string, v any) {
	s.tx.put(b, serialKey(address, s.tx.Totals().nextSerial()), s.tx.encode(s.tx.stamp(0), v))
}

// latest returns an address's records from before a position, or from the end if
// that is 0, newest first. It also returns where to go on, or 0.
func latest[T any](tx *Tx, b bucket, address string, before uint64, limit int) (all []T, next uint64) {
	all = []T{}
	tx.eachBackward(b, address+"\x00", func(key, value []byte) bool {
		serial := tx.number(key[len(address)+1:])
		if before > 0 && serial >= before {
			return true
		}
		var record T
		tx.decode(unstamp(value), &record)
		all = append(all, record)
		if len(all) == limit {
			next = serial
		}
		return next == 0
	})
	return all, next
}

// AddAction puts an action on record.
func (s *IPs) AddAction(address string, a reputation.Action) { s.addTo(actions, address, a) }

// Actions pages through an address's actions, newest first.
func (s *IPs) Actions(address string, before uint64, limit int) ([]reputation.Action, uint64) {
	return latest[reputation.Action](s.tx, actions, address, before, limit)
}

// AddWindow puts a past window on record.
func (s *IPs) AddWindow(m reputation.Metrics) { s.addTo(windows, m.IP, m) }

// Windows pages through an address's past windows, newest first.
func (s *IPs) Windows(address string, before uint64, limit int) ([]reputation.Metrics, uint64) {
	return latest[reputation.Metrics](s.tx, windows, address, before, limit)
}
