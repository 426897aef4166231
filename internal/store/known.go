package store

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
	"time"
)

// Known holds when each address last took mail, by its hash.
//
// Nearly every line adds to it and few ask it, so additions go to the end of a
// journal. Fold moves them, many at once, into shards, which are sorted by hash.
type Known struct {
	tx *Tx
	// journal has what the journal's bucket has, and is nil until it is first needed.
	journal map[Hash]sighting
	// journalSize counts the deliveries in that bucket.
	journalSize int
	unsaved     []byte
}

// A delivery is stored as its hash, its time, and the day on which it was written, in big-endian form.
type delivery struct {
	hash Hash
	sighting
}

type sighting struct {
	second uint32
	day    uint16
}

const (
	deliverySize = 8 + 4 + 2
	shardBits    = 12
	// maxInShard makes for about 20,000,000 addresses. Beyond it, those with the oldest deliveries give way.
	maxInShard = 5000
	// maxJournal is how many deliveries the journal takes before it should be folded.
	maxJournal = 180_000
	// maxScratchKnown bounds the addresses of a Tx that is never committed. Further ones stay strangers.
	maxScratchKnown = 2_000_000
	// handoffMask turns an address's hash into the one under which its handoffs are kept.
	handoffMask Hash = 1
)

func readDelivery(data []byte) delivery {
	return delivery{Hash(binary.BigEndian.Uint64(data)), sighting{binary.BigEndian.Uint32(data[8:]), binary.BigEndian.Uint16(data[12:])}}
}

func (d delivery) appendTo(data []byte) []byte {
	data = binary.BigEndian.AppendUint64(data, uint64(d.hash))
	data = binary.BigEndian.AppendUint32(data, d.second)
	return binary.BigEndian.AppendUint16(data, d.day)
}

func eachDelivery(data []byte, fn func(delivery)) {
	for ; len(data) >= deliverySize; data = data[deliverySize:] {
		fn(readDelivery(data))
	}
}

func dayOf(t time.Time) uint16 { return uint16(max(0, t.Unix()) / (24 * 60 * 60)) }

func shardOf(h Hash) int { return int(h >> (64 - shardBits)) }

func shardKey(shard int) string { return string([]byte{byte(shard >> 8), byte(shard)}) }

func (k *Known) load() {
	if k.journal != nil {
		return
	}
	k.journal = map[Hash]sighting{}
	k.tx.each(knownJournal, "", func(_, value []byte) bool {
		eachDelivery(value, k.note)
		return true
	})
}

func (k *Known) note(d delivery) {
	k.journalSize++
	d.second = max(d.second, k.journal[d.hash].second)
	k.journal[d.hash] = d.sighting
}

// Add notes that mail for an address was delivered, or was handed to one of our relays.
func (k *Known) Add(address Hash, at time.Time, handoff bool) {
	if handoff {
		address ^= handoffMask
	}
	k.load()
	d := delivery{address, sighting{uint32(at.Unix()), dayOf(k.tx.Now)}}
	if k.tx.isScratch() {
		if len(k.journal) < maxScratchKnown {
			k.note(d)
		}
		return
	}
	k.note(d)
	k.unsaved = d.appendTo(k.unsaved)
	if m := k.tx.History.Meta(); m.FirstDelivery.IsZero() || at.Before(m.FirstDelivery) {
		m.FirstDelivery = at
	}
}

// lastStored is like Last, but also counts what has been overturned.
func (k *Known) lastStored(address Hash) (delivered, handedOff time.Time) {
	k.load()
	shard := k.tx.get(known, shardKey(shardOf(address)))
	last := func(h Hash) time.Time {
		second := k.journal[h].second
		n := len(shard) / deliverySize
		i := sort.Search(n, func(i int) bool { return readDelivery(shard[i*deliverySize:]).hash >= h })
		if i < n {
			if d := readDelivery(shard[i*deliverySize:]); d.hash == h {
				second = max(second, d.second)
			}
		}
		if second == 0 {
			return time.Time{}
		}
		return time.Unix(int64(second), 0)
	}
	return last(address), last(address ^ handoffMask)
}

// save fills up the journal's last value before it starts another, so that a slow log wastes no space.
func (k *Known) save() {
	const enough = 1 << 10
	if len(k.unsaved) == 0 {
		return
	}
	key := numberKey(k.tx.Totals().nextSerial())
	var value []byte
	k.tx.eachBackward(knownJournal, "", func(last, stored []byte) bool {
		if _, changed := k.tx.writes[knownJournal][string(last)]; !changed && len(stored) < enough {
			key = string(last)
			value = stored
		}
		return false
	})
	k.tx.put(knownJournal, key, slices.Concat(value, k.unsaved))
	k.unsaved = k.unsaved[:0]
}

// Erase forgets some addresses. Nothing may have been added since the last commit.
func (k *Known) Erase(addresses map[Hash]bool) {
	erase := func(d delivery) bool { return addresses[d.hash] || addresses[d.hash^handoffMask] }
	k.tx.each(knownJournal, "", func(key, value []byte) bool {
		k.filter(knownJournal, string(key), value, erase)
		return true
	})
	for address := range addresses {
		key := shardKey(shardOf(address))
		k.filter(known, key, k.tx.get(known, key), erase)
		k.tx.put(overturned, numberKey(uint64(address)), nil)
		delete(k.journal, address)
		delete(k.journal, address^handoffMask)
	}
}

// filter stores a value without the deliveries that are to be dropped, if it has any.
func (k *Known) filter(b bucket, key string, value []byte, drop func(delivery) bool) {
	var kept []byte
	eachDelivery(value, func(d delivery) {
		if !drop(d) {
			kept = d.appendTo(kept)
		}
	})
	if len(kept) < len(value) {
		k.tx.put(b, key, kept)
	}
}

// Expire forgets the addresses that were last written before the day of a given time.
// Like Fold, it commits along the way, so call it only between batches.
func (k *Known) Expire(before time.Time) error {
	first := dayOf(before)
	old := func(d delivery) bool { return d.day < first }
	k.tx.each(knownJournal, "", func(key, value []byte) bool {
		k.filter(knownJournal, string(key), value, old)
		return true
	})
	k.journal = nil
	k.journalSize = 0
	return k.eachShard(func(shard int, value []byte) { k.filter(known, shardKey(shard), value, old) })
}

// Fold moves the journal into the shards, if it has grown long. A crash leaves
// some deliveries in both, which does no harm.
func (k *Known) Fold() error {
	if k.journalSize < maxJournal {
		return nil
	}
	news := make([][]delivery, 1<<shardBits)
	for hash, s := range k.journal {
		news[shardOf(hash)] = append(news[shardOf(hash)], delivery{hash, s})
	}
	err := k.eachShard(func(shard int, value []byte) {
		if len(news[shard]) > 0 {
			k.tx.put(known, shardKey(shard), mergeDeliveries(value, news[shard]))
		}
	})
	if err != nil {
		return err
	}
	k.tx.each(knownJournal, "", func(key, _ []byte) bool {
		k.tx.put(knownJournal, string(key), nil)
		return true
	})
	clear(k.journal)
	k.journalSize = 0
	return k.tx.Commit()
}

// eachShard calls fn with every shard, and commits after each few megabytes.
func (k *Known) eachShard(fn func(shard int, value []byte)) error {
	const perCommit = 4 << 20
	size := 0
	for shard := range 1 << shardBits {
		value := k.tx.get(known, shardKey(shard))
		fn(shard, value)
		size += len(value)
		if size < perCommit {
			continue
		}
		size = 0
		if err := k.tx.Commit(); err != nil {
			return err
		}
	}
	return k.tx.Commit()
}

func mergeDeliveries(shard []byte, news []delivery) []byte {
	slices.SortFunc(news, func(a, b delivery) int { return cmp.Compare(a.hash, b.hash) })
	merged := make([]byte, 0, len(shard)+len(news)*deliverySize)
	eachDelivery(shard, func(old delivery) {
		for len(news) > 0 && news[0].hash < old.hash {
			merged = news[0].appendTo(merged)
			news = news[1:]
		}
		if len(news) > 0 && news[0].hash == old.hash {
			news[0].second = max(news[0].second, old.second)
		} else {
			merged = old.appendTo(merged)
		}
	})
	for _, d := range news {
		merged = d.appendTo(merged)
	}
	return dropOldest(merged, maxInShard)
}

func dropOldest(shard []byte, keep int) []byte {
	if len(shard) <= keep*deliverySize {
		return shard
	}
	var all []delivery
	eachDelivery(shard, func(d delivery) { all = append(all, d) })
	slices.SortFunc(all, func(a, b delivery) int { return cmp.Compare(b.second, a.second) })
	return mergeDeliveries(nil, all[:keep])
}
