package store

import "hash/maphash"

// A filter says that a key is surely not in a set, or that it may be. Nearly every
// log line is about a message or a recipient that is not stored, and asking a
// filter costs a tenth of asking bbolt. With 500,000 keys it is wrong 6% of the time.
type filter struct {
	seed maphash.Seed
	bits [filterBits / 64]uint64
}

const filterBits = 1 << 23

func (f *filter) position(hash uint64) (word *uint64, bit uint64) {
	hash %= filterBits
	return &f.bits[hash/64], 1 << (hash % 64)
}

// add does nothing to a filter that has not been built.
func (f *filter) add(key string) {
	if f != nil {
		word, bit := f.position(maphash.String(f.seed, key))
		*word |= bit
	}
}

func (f *filter) mayHave(key string) bool { return f.has(maphash.String(f.seed, key)) }

func (f *filter) mayHaveBytes(key []byte) bool { return f.has(maphash.Bytes(f.seed, key)) }

func (f *filter) has(hash uint64) bool {
	word, bit := f.position(hash)
	return *word&bit != 0
}

// fill adds the keys of b, stored or not yet, less their first skip bytes. It makes f if that is nil.
func (tx *Tx) fill(f *filter, b bucket, skip int) *filter {
	if f == nil {
		f = &filter{seed: maphash.MakeSeed()}
	}
	tx.each(b, "", func(key, _ []byte) bool {
		f.add(string(key[skip:]))
		return true
	})
	for key := range tx.writes[b] {
		f.add(key[skip:])
	}
	return f
}
