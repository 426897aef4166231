package store

import "hash/maphash"

// A filter says that a key is surely not in a set, or that it may be. Nearly every
// log line is about a message or a recipient that is not stored, and asking a
// filter costs a tenth of asking bbolt. It has 16 bits or more for each key, so
// that it is rarely wrong and yet stays in the processor's cache.
type filter struct {
	words []uint64 // a power of two of them
	room  int      // keys until it must be built anew
}

var seed = maphash.MakeSeed()

// position picks two bits in one word.
func (f *filter) position(hash uint64) (word *uint64, bits uint64) {
	return &f.words[hash>>12&uint64(len(f.words)-1)], 1<<(hash&63) | 1<<(hash>>6&63)
}

func (f *filter) set(hash uint64) {
	word, bits := f.position(hash)
	*word |= bits
}

// add does nothing to a filter that is still to be built.
func (f *filter) add(key string) {
	if f.room > 0 {
		f.set(maphash.String(seed, key))
		f.room--
	}
}

func (f *filter) mayHave(hash uint64) bool {
	word, bits := f.position(hash)
	return *word&bits == bits
}

// build fills f with the keys of some buckets, stored or not yet, and leaves room for as many again and some more.
func (f *filter) build(tx *Tx, more int, buckets ...bucket) {
	var hashes []uint64
	for _, b := range buckets {
		tx.each(b, "", func(key, _ []byte) bool {
			hashes = append(hashes, maphash.Bytes(seed, key))
			return true
		})
		for key := range tx.writes[b] {
			hashes = append(hashes, maphash.String(seed, key))
		}
	}
	size := 2048
	for size < (len(hashes)+more)/2 {
		size *= 2
	}
	*f = filter{words: make([]uint64, size), room: 4*size - len(hashes)}
	for _, hash := range hashes {
		f.set(hash)
	}
}
