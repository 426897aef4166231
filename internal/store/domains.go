package store

import (
	"encoding/binary"
	"time"
)

// AddDelivery notes that a domain took mail. Its latest keep deliveries are remembered.
func (tx *Tx) AddDelivery(domain string, at time.Time, keep int) {
	value := tx.writes[domains][domain]
	fresh := value == nil
	if fresh {
		old := unstamp(tx.get(domains, domain))
		value = append(stamp(len(old)+4), old...)
	}
	if times := unstamp(value); len(times) >= 4*keep {
		copy(times, times[4:])
		binary.BigEndian.PutUint32(times[len(times)-4:], uint32(at.Unix()))
		if !fresh {
			return
		}
	} else {
		value = binary.BigEndian.AppendUint32(value, uint32(at.Unix()))
	}
	tx.put(domains, domain, value)
}

// Deliveries returns when a domain last took mail, and how many of its
// remembered deliveries came after a given time.
func (tx *Tx) Deliveries(domain string, after time.Time) (last time.Time, n int) {
	for times := unstamp(tx.get(domains, domain)); len(times) >= 4; times = times[4:] {
		at := time.Unix(int64(binary.BigEndian.Uint32(times)), 0)
		if at.After(after) {
			n++
		}
		if at.After(last) {
			last = at
		}
	}
	return last, n
}
