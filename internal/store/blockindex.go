package store

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// A Hash stands for an address or an ID. It is the same in every release and on every host.
type Hash uint64

// HashOf returns the hash of a SearchKey, a queue ID or a Message-ID.
func HashOf(s string) Hash { return Hash(xxhash.Sum64String(s)) }

// SearchKey is policy.Key, but also takes a local user's name.
func SearchKey(recipient string) string {
	if key, ok := policy.Key(recipient); ok {
		return key
	}
	return strings.ToLower(recipient)
}

// An Index tells, without its block being unpacked, which times that covers and
// which addresses and IDs it surely lacks. It is a header of big-endian numbers,
// and then a Bloom filter in lines of 64 bytes, so that a look-up reads one line.
type Index []byte

// These are the numbers of the header. Times are in Unix seconds.
const (
	indexFirstAttempt = iota
	indexLastAttempt
	indexFirstStored
	indexBlockSize
	indexNumbers

	indexHeader = 8 * indexNumbers
	lineSize    = 64
	// With this many hashes in a line, about one look-up in 1,000 finds what is not there.
	hashesPerLine = 32
)

func newIndex(b *Block, blockSize int) Index {
	header := [indexNumbers]int64{indexFirstAttempt: math.MaxInt64, indexFirstStored: math.MaxInt64, indexBlockSize: int64(blockSize)}
	hashes := make([]Hash, 0, 4*b.Len())
	for i := range b.Len() {
		header[indexFirstAttempt] = min(header[indexFirstAttempt], b.second(i))
		header[indexLastAttempt] = max(header[indexLastAttempt], b.second(i))
		header[indexFirstStored] = min(header[indexFirstStored], b.storedAt(i))
		row := Row{Block: b, Index: i}
		recipients, ids := row.Recipients(), row.IDs()
		for _, s := range [...]string{recipients[0], recipients[1], ids[0], ids[1], ids[2]} {
			if s != "" {
				hashes = append(hashes, HashOf(s))
			}
		}
	}
	x := make(Index, indexHeader+lineSize*(len(hashes)/hashesPerLine+1))
	for i, n := range header {
		binary.BigEndian.PutUint64(x[8*i:], uint64(n))
	}
	for _, h := range hashes {
		line := x.line(h)
		for word := range 8 {
			bit := bitOf(h, word)
			line[bit/8] |= 1 << (bit % 8)
		}
	}
	return x
}

func (x Index) valid() bool { return len(x) >= indexHeader+lineSize }

func (x Index) number(i int) int64 { return int64(binary.BigEndian.Uint64(x[8*i:])) }

// line is chosen by the high bits of h.
func (x Index) line(h Hash) []byte {
	n, _ := bits.Mul64(uint64(h), uint64((len(x)-indexHeader)/lineSize))
	return x[indexHeader+n*lineSize:][:lineSize]
}

// bitOf picks one bit in each of a line's eight words, by the low 48 bits of h.
func bitOf(h Hash, word int) int { return 64*word + int(h>>(6*word)&63) }

// MayHave reports false if no row has the recipient or ID with that hash.
func (x Index) MayHave(h Hash) bool {
	line := x.line(h)
	for word := range 8 {
		if bit := bitOf(h, word); line[bit/8]&(1<<(bit%8)) == 0 {
			return false
		}
	}
	return true
}

// Overlaps reports whether any attempt may lie between two times in Unix seconds, both included.
func (x Index) Overlaps(since, until int64) bool {
	return x.number(indexLastAttempt) >= since && x.number(indexFirstAttempt) <= until
}

// diskSize is what a block and its index take, with half a page each for rounding up.
func (x Index) diskSize() int64 { return x.number(indexBlockSize) + int64(len(x)) + 4096 }
