package classifier

import (
	"fmt"
	"strconv"
	"strings"
)

// defaultGap is how many words may lie between terms joined by a bare ~ or >.
const defaultGap = 3

// pattern is a condition on a reply's words: all its chains must be found.
type pattern []chain

// chain is terms that stand near each other in one clause.
type chain []term

// term is a set, and where it must stand from the term before.
type term struct {
	set   setID
	gap   int32
	after bool // it must follow; otherwise either order will do
}

// pattern compiles a text like "$recipient ~2 $unknown & #550".
func (b *phrasebook) pattern(text string) (pattern, error) {
	var p pattern
	for s := range strings.SplitSeq(text, "&") {
		var c chain
		for next := (term{}); ; {
			end := strings.IndexAny(s, "~>")
			if end < 0 {
				end = len(s)
			}
			var err error
			if next.set, err = b.term(strings.TrimSpace(s[:end])); err != nil {
				return nil, err
			}
			c = append(c, next)
			if end == len(s) {
				break
			}
			next = term{gap: defaultGap, after: s[end] == '>'}
			rest := strings.TrimLeft(s[end+1:], "0123456789")
			if gap, err := strconv.ParseInt(s[end+1:len(s)-len(rest)], 10, 32); err == nil {
				next.gap = int32(gap)
			}
			s = rest
		}
		p = append(p, c)
	}
	return p, nil
}

func (b *phrasebook) term(s string) (setID, error) {
	id, fresh := b.set(s, kindWhat)
	switch {
	case !fresh:
		return id, nil
	case strings.HasPrefix(s, "$"):
		return 0, fmt.Errorf("there is no word set %s", s)
	}
	return id, b.add(id, s)
}

// match reports whether rd fits p. If so, and words is not nil, it appends the
// words that made it fit.
func (p pattern) match(rd *reading, words *[]string) bool {
	for _, c := range p {
		for _, t := range c {
			if !rd.seen[t.set] {
				return false
			}
		}
	}
	for _, c := range p {
		if (len(c) > 1 || words != nil) && !c.match(rd, nil, words) {
			return false
		}
	}
	return true
}

func (c chain) match(rd *reading, prev *hit, words *[]string) bool {
	if len(c) == 0 {
		return true
	}
	for i := range rd.hits {
		h := &rd.hits[i]
		if h.set != c[0].set || prev != nil && !c[0].reaches(rd, prev, h) {
			continue
		}
		if words != nil {
			*words = append(*words, readable.Replace(rd.span(h.first, h.last)))
		}
		if c[1:].match(rd, h, words) {
			return true
		}
		if words != nil {
			*words = (*words)[:len(*words)-1]
		}
	}
	return false
}

var readable = strings.NewReplacer(
	wordAddress, "<address>", wordSender, "<sender>", wordHost, "<host>", wordIP, "<ip>", "#", "")

// reaches reports whether b, a hit of t, stands where t wants it from a.
func (t term) reaches(rd *reading, a, b *hit) bool {
	if !t.after && b.first < a.first {
		a, b = b, a
	}
	gap := b.first - a.last - 1
	if gap < 0 || gap > t.gap || rd.words[a.last].clause != rd.words[b.first].clause {
		return false
	}
	if t.after || a.who == b.who {
		return true
	}
	// Something is said of a subject only if no other has a better claim: one
	// in between ("user's domain unknown") or straight after ("user: unknown host").
	subject := a
	if b.who {
		subject = b
	}
	for _, h := range rd.hits {
		if !h.who || h.set == subject.set {
			continue
		}
		between := a.last < h.first && h.last < b.first
		if between || a.who && h.first == b.last+1 && !rd.words[h.first].paused && (gap > 0 || rd.words[b.first].paused) {
			return false
		}
	}
	return true
}
