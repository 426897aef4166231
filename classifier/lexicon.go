package classifier

import (
	"bytes"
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
// length and hardly the number of rules. A node's children lie side by side.
type lexicon struct {
	nodes  []node
	labels []byte // by node: the byte that leads to it
	ends   []setID
	kinds  []setKind // by set
}

type node struct {
	child, end int32 // where its children and its sets begin
	sets       uint16
	children   uint8
	star       uint8 // which child "*" leads to, counting from 1
	first      byte  // the label of the first child, often the only one
}

func newLexicon(entries []entry, kinds []setKind) *lexicon {
	slices.SortFunc(entries, func(a, b entry) int {
		if c := strings.Compare(a.phrase, b.phrase); c != 0 {
			return c
		}
		return int(a.set - b.set)
	})
	entries = slices.Compact(entries)
	size := 1
	for i, e := range entries {
		shared := 0
		for i > 0 && shared < len(entries[i-1].phrase) && e.phrase[shared] == entries[i-1].phrase[shared] {
			shared++
		}
		size += len(e.phrase) - shared
	}
	lex := &lexicon{nodes: make([]node, 1, size), labels: make([]byte, 1, size), kinds: kinds}
	lex.grow(0, entries, 0)
	return lex
}

// grow fills node n from sorted entries that share their first depth bytes.
func (lex *lexicon) grow(n int32, entries []entry, depth int) {
	nd := node{child: int32(len(lex.nodes)), end: int32(len(lex.ends))}
	for ; len(entries) > 0 && len(entries[0].phrase) == depth; entries = entries[1:] {
		lex.ends = append(lex.ends, entries[0].set)
		nd.sets++
	}
	for i, e := range entries {
		if i == 0 || e.phrase[depth] != entries[i-1].phrase[depth] {
			lex.nodes, lex.labels = append(lex.nodes, node{}), append(lex.labels, e.phrase[depth])
			nd.children++
			if e.phrase[depth] == '*' {
				nd.star = nd.children
			}
		}
	}
	if len(entries) > 0 {
		nd.first = entries[0].phrase[depth]
	}
	lex.nodes[n] = nd
	for child := nd.child; len(entries) > 0; child++ {
		i := 1
		for i < len(entries) && entries[i].phrase[depth] == lex.labels[child] {
			i++
		}
		lex.grow(child, entries[:i], depth+1)
		entries = entries[i:]
	}
}

// mark finds every phrase in rd, whose words from firstLink on are of links.
func (lex *lexicon) mark(rd *reading, firstLink int) {
	for _, set := range rd.sets {
		rd.seen[set] = false
	}
	rd.hits, rd.sets = rd.hits[:0], rd.sets[:0]
	for i, w := range rd.words {
		lex.walk(rd, 0, int(w.at), int32(i), int32(i))
	}

	kept := rd.hits[:0]
	who := hit{last: -1}
	for i, h := range rd.hits {
		if int(h.first) >= firstLink && lex.kinds[h.set] != kindLink {
			continue
		}
		if h.who {
			if h.first <= who.last || outgrown(h, rd.hits[i+1:]) {
				continue
			}
			who = h
		}
		kept = append(kept, h)
		if !rd.seen[h.set] {
			rd.seen[h.set], rd.sets = true, append(rd.sets, h.set)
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

// walk follows the text from offset at, in word last, down from node n.
func (lex *lexicon) walk(rd *reading, n int32, at int, first, last int32) {
	text, nodes := rd.text, lex.nodes
	for nd := &nodes[n]; at < len(text); at++ {
		if nd.star > 0 {
			lex.walk(rd, nd.child+int32(nd.star-1), at+bytes.IndexByte(text[at:], ' '), first, last)
		}
		c, next := text[at], nd.child
		if c != nd.first {
			if nd.children < 2 {
				return
			}
			i := bytes.IndexByte(lex.labels[next:next+int32(nd.children)], c)
			if i < 0 {
				return
			}
			next += int32(i)
		}
		nd = &nodes[next]
		if c == ' ' {
			for _, set := range lex.ends[nd.end : nd.end+int32(nd.sets)] {
				rd.hits = append(rd.hits, hit{set, first, last, lex.kinds[set] == kindWho})
			}
			last++
		}
	}
}
