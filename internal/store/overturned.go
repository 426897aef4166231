package store

import "time"

// An overturning says that an address's deliveries and handoffs up to a time do not
// count, apart from those that it names.
type overturning struct {
	Until     time.Time `json:"until"`
	Delivered time.Time `json:"delivered,omitzero"`
	HandedOff time.Time `json:"handed_off,omitzero"`
}

// Overturn sets what Last returns until the address takes mail again.
func (k *Known) Overturn(address Hash, delivered, handedOff time.Time) {
	until, lastHandoff := k.lastStored(address)
	if lastHandoff.After(until) {
		until = lastHandoff
	}
	k.tx.put(overturned, numberKey(uint64(address)), k.tx.encode(k.tx.stamp(0), overturning{until, delivered, handedOff}))
}

// Last returns the second of an address's latest delivery and of its latest handoff,
// each zero if there is none. One that a late bounce has overturned does not count.
func (k *Known) Last(address Hash) (delivered, handedOff time.Time) {
	delivered, handedOff = k.lastStored(address)
	value := k.tx.get(overturned, numberKey(uint64(address)))
	if value == nil {
		return delivered, handedOff
	}
	var o overturning
	k.tx.decode(unstamp(value), &o)
	if !delivered.After(o.Until) {
		delivered = o.Delivered
	}
	if !handedOff.After(o.Until) {
		handedOff = o.HandedOff
	}
	return delivered, handedOff
}

// Before returns the latest delivery or handoff before the second of a time that is still stored, or
// the zero time. Folding keeps only the latest of each, so earlier ones may be gone.
func (k *Known) Before(address Hash, t time.Time, handoff bool) time.Time {
	if handoff {
		address ^= handoffMask
	}
	var latest time.Time
	consider := func(d delivery) {
		if d.hash == address && int64(d.second) < t.Unix() && int64(d.second) > latest.Unix() {
			latest = time.Unix(int64(d.second), 0)
		}
	}
	eachDelivery(k.tx.get(known, shardKey(shardOf(address))), consider)
	k.tx.each(knownJournal, "", func(_, value []byte) bool {
		eachDelivery(value, consider)
		return true
	})
	return latest
}
