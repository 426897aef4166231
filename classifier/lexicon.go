package classifier

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"
)

// setID numbers a set of phrases: a named one, or a term spelt out in a rule.
type setID int32

type setKind uint8

const (
	kindWhat setKind = iota
	kindWho          // where phrases overlap, only the longest counts: "ip address" is no address
	kindLink         // the only kind that counts inside host names and URLs
)

// hit is one occurrence of a set's phrase, from its first word to its last.
type hit struct {
	set         setID
	first, last int32
	who         bool
}

// entry is a phrase as prose, with "*" for the rest of a word.
type entry struct {
	phrase string
	set    setID
}

// lexicon is a trie of all phrases, so the cost of reading a reply follows its
// length and hardly the number of rules. A step takes a whole word or stem,
// and all steps lie in one hash table.
type lexicon struct {
	nodes []node
	steps []step    // open addressing; a power of two long
	shift uint      // takes a hash to its slot
	tails []string  // by node: what the word that leads to it has after its head
	ends  []hit     // by node, without their words
	kinds []setKind // by set

	// filter has a bit for the hash of each step. Unlike steps, it stays in the CPU's cache.
	filter [1 << filterBits / 64]uint64

	// stemLengths has, by the hash of a word's first stemKey bytes, a bit for
	// each length at which a stem of that word may end. It spares most probes.
	stemLengths [1 << stemBits]uint64
	shortStems  [256]uint64 // the same for shorter stems, by their first byte
}

const (
	stemKey    = 4  // bytes
	stemBits   = 12 // of a hash
	filterBits = 17
	spread     = 0x9E3779B97F4A7C15 // the multiplier of Fibonacci hashing
)

// The trie has two roots.
const (
	proseRoot int32 = iota
	linkRoot        // only the phrases that count in links
)

type node struct {
	end, sets int32  // where its sets begin in ends, and how many they are
	stems     uint64 // a bit for the length of each stem that leads on
	words     uint64 // a one-word Bloom filter of the whole words that lead on
}

// step leads from one node to another, which is never a root.
type step struct {
	head     uint64 // the first eight bytes of the word
	from, to int32  // from is complemented for a stem
}

// maxStem is the length in bytes of the longest stem that a rule may have.
const maxStem = 63

func newLexicon(entries []entry, kinds []setKind) *lexicon {
	slices.SortFunc(entries, func(a, b entry) int {
		if c := strings.Compare(a.phrase, b.phrase); c != 0 {
			return c
		}
		return int(a.set - b.set)
	})
	lex := &lexicon{nodes: make([]node, 2), tails: make([]string, 2), kinds: kinds}
	var steps []step
	entries = slices.Compact(entries)
	lex.grow(proseRoot, entries, 0, &steps)
	lex.grow(linkRoot, slices.DeleteFunc(entries, func(e entry) bool { return kinds[e.set] != kindLink }), 0, &steps)

	size := bits.Len(uint(2 * len(steps)))
	lex.steps, lex.shift = make([]step, 1<<size), uint(64-size)
	for _, s := range steps {
		i := lex.slot(s.from, s.head)
		for lex.steps[i].to != 0 {
			i = (i + 1) & (len(lex.steps) - 1)
		}
		lex.steps[i] = s
		cell, bit := filterBit(s.from, s.head)
		lex.filter[cell] |= bit
	}
	return lex
}

// grow fills node n from sorted entries that share their first depth bytes.
func (lex *lexicon) grow(n int32, entries []entry, depth int, steps *[]step) {
	nd := node{end: int32(len(lex.ends))}
	for ; len(entries) > 0 && len(entries[0].phrase) == depth; entries = entries[1:] {
		lex.ends = append(lex.ends, hit{set: entries[0].set, who: lex.kinds[entries[0].set] == kindWho})
		nd.sets++
	}
	for len(entries) > 0 {
		rest := entries[0].phrase[depth:]
		rest = rest[:strings.IndexByte(rest, ' ')+1]
		i := 1
		for i < len(entries) && strings.HasPrefix(entries[i].phrase[depth:], rest) {
			i++
		}

		word, stem := strings.CutSuffix(rest[:len(rest)-1], "*")
		lex.tails = append(lex.tails, word[min(len(word), 8):])
		s := step{headOf(word), n, int32(len(lex.nodes))}
		if stem {
			s.from = ^n
			nd.stems |= 1 << len(word)
			if len(word) < stemKey {
				lex.shortStems[word[0]] |= 1 << len(word)
			} else {
				lex.stemLengths[stemSlot(s.head)] |= 1 << len(word)
			}
		} else {
			nd.words |= wordBit(s.head)
		}
		*steps = append(*steps, s)
		lex.nodes = append(lex.nodes, node{})
		lex.grow(s.to, entries[:i], depth+len(rest), steps)
		entries = entries[i:]
	}
	lex.nodes[n] = nd
}

func (lex *lexicon) slot(from int32, head uint64) int {
	return int(stepHash(from, head) >> lex.shift)
}

func stepHash(from int32, head uint64) uint64 { return (head + uint64(from)*spread) * spread }

func filterBit(from int32, head uint64) (cell, bit uint64) {
	h := stepHash(from, head) >> (64 - filterBits)
	return h / 64, 1 << (h % 64)
}

func wordBit(head uint64) uint64 { return 1 << (head * spread >> 58) }

func stemSlot(head uint64) uint64 { return firstBytes(head, stemKey) * spread >> (64 - stemBits) }

// headOf returns the first eight bytes of a word as a number.
func headOf(word string) uint64 {
	var head [8]byte
	copy(head[:], word)
	return binary.LittleEndian.Uint64(head[:])
}

// firstBytes keeps the first n bytes of a head.
func firstBytes(head uint64, n int) uint64 { return head & (1<<(8*uint(n)) - 1) }

// next returns the node that a word leads to, or 0.
func (lex *lexicon) next(from int32, head uint64, word []byte) int32 {
	if cell, bit := filterBit(from, head); lex.filter[cell]&bit == 0 {
		return 0
	}
	for i := lex.slot(from, head); ; i = (i + 1) & (len(lex.steps) - 1) {
		s := &lex.steps[i]
		if s.to == 0 || s.head == head && s.from == from && (len(word) < 8 || lex.tails[s.to] == string(word[8:])) {
			return s.to
		}
	}
}

// mark finds every phrase in rd, whose words from firstLink on are of links.
func (lex *lexicon) mark(rd *reading, firstLink int) {
	for _, set := range rd.sets {
		rd.seen[set] = false
	}
	rd.hits, rd.sets = rd.hits[:0], rd.sets[:0]
	for i := range int32(len(rd.words)) {
		root := proseRoot
		if int(i) >= firstLink {
			root = linkRoot
		}
		lex.walk(rd, root, i, i)
	}

	kept := rd.hits[:0]
	who := hit{last: -1}
	for i, h := range rd.hits {
		if h.who {
			if h.first <= who.last || outgrown(h, rd.hits[i+1:]) {
				continue
			}
			who = h
		}
		kept = append(kept, h)
		if !rd.seen[h.set] {
			rd.seen[h.set] = true
			rd.sets = append(rd.sets, h.set)
		}
	}
	rd.hits = kept
}

// outgrown reports whether a longer subject starts at the same word as h.
func outgrown(h hit, later []hit) bool {
	for _, o := range later {
		if o.first != h.first {
			break
		}
		if o.who && o.last > h.last {
			return true
		}
	}
	return false
}

// walk takes every step from node n that word last allows.
func (lex *lexicon) walk(rd *reading, n, first, last int32) {
	w, nd := &rd.words[last], &lex.nodes[n]
	word, head := rd.text[w.at:w.end], w.head

	lengths := nd.stems & (lex.stemLengths[stemSlot(head)] | lex.shortStems[byte(head)]) & (2<<uint(len(word)) - 1)
	for ; lengths != 0; lengths &= lengths - 1 {
		size := bits.TrailingZeros64(lengths)
		if to := lex.next(^n, firstBytes(head, size), word[:size]); to != 0 {
			lex.arrive(rd, to, first, last)
		}
	}
	if nd.words&wordBit(head) == 0 {
		return
	}
	if to := lex.next(n, head, word); to != 0 {
		lex.arrive(rd, to, first, last)
	}
}

// arrive notes the phrases that end at node n, and goes on to longer ones.
func (lex *lexicon) arrive(rd *reading, n, first, last int32) {
	nd := &lex.nodes[n]
	for _, h := range lex.ends[nd.end : nd.end+nd.sets] {
		rd.hits = append(rd.hits, hit{h.set, first, last, h.who})
	}
	if nd.words|nd.stems != 0 && int(last)+1 < len(rd.words) {
		lex.walk(rd, n, first, last+1)
	}
}
