package classifier

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Stand-ins for what varies. Real words are in lower case, so these are unique.
const (
	wordAddress = "A"
	wordSender  = "S"
	wordHost    = "H"
	wordIP      = "I"
)

// prose is text reduced to plain words. Replies and the phrases of rules both
// become prose, so that they meet in the same form.
type prose struct {
	text   []byte // the words, each followed by a space
	words  []word
	clause int32 // of the next word
	paused bool  // whether punctuation comes before the next word
}

type word struct {
	head    uint64 // see headOf
	at, end int32  // offsets in text
	clause  int32
	paused  bool
}

func (p *prose) reset() { *p = prose{text: p.text[:0], words: p.words[:0]} }

// addWord appends a word as it is.
func (p *prose) addWord(w string) {
	at := len(p.text)
	p.text = append(p.text, w...)
	p.endWord(at)
}

// addText appends the words of s in lower case and without accents. It splits
// at punctuation and in CamelCase, and takes each CJK character as a word.
func (p *prose) addText(s string) {
	at := len(p.text)
	var prev rune
	for i := 0; i < len(s); {
		r, size := rune(s[i]), 1
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			p.text, prev = append(p.text, byte(r)), r
			i++
			continue
		}
		if r >= utf8.RuneSelf {
			if r, size = utf8.DecodeRuneInString(s[i:]); size == 1 {
				r = rune(s[i]) // not UTF-8, so most likely Latin-1
			}
		}
		i += size
		switch {
		case 'A' <= r && r <= 'Z':
			if 'a' <= prev && prev <= 'z' {
				at = p.endWord(at)
			}
			p.text = append(p.text, byte(r)|0x20)
		case r == '?' && len(p.text) > at:
			// Postfix logs other bytes than ASCII so: "d??sactiv??".
			if i < len(s) && 'a' <= s[i] && s[i] <= 'z' {
				p.text = append(p.text, '?')
			}
		case r == '\'' || r == '’' || r == '`':
			if rest := s[i:]; rest == "s" {
				i++
			} else if rest != "t" && rest != "T" {
				at = p.endWord(at)
			}
		case unicode.Is(unicode.Mn, r):
		case !unicode.IsLetter(r):
			at = p.endWord(at)
			if r == '。' {
				p.clause++
			}
		case r >= 0x3000:
			at = p.endWord(at)
			p.text = utf8.AppendRune(p.text, r)
			at = p.endWord(at)
		default:
			p.text = utf8.AppendRune(p.text, fold(r))
		}
		prev = r
	}
	p.endWord(at)
}

// addSimple takes the commonest case in one pass. If s starts with an ASCII
// word, at most its first letter a capital and a space behind it, addSimple
// appends the word and returns its length. Otherwise it returns 0.
func (p *prose) addSimple(s string) int {
	if (s[0]|0x20)-'a' >= 26 {
		return 0
	}
	text, at := p.text, len(p.text)
	text = append(text, s[0]|0x20)
	n := 1
	for ; n < len(s) && s[n]-'a' < 26; n++ {
		text = append(text, s[n])
	}
	if n < len(s) && s[n] != ' ' {
		return 0
	}
	p.text = text
	p.endWord(at)
	return n
}

// respelt are the English words that are written otherwise, or dropped because
// they carry no meaning here: "the mailbox is full" is "mailbox full", and
// "can't be found" is "not found".
var respelt = newRespelling(map[string]string{
	"":    "a an the this that is are was were be been being has had do does did can could currently",
	"not": "cannot cant couldnt doesnt doesnot dosnt dont didnt isnt arent wasnt hasnt havent",
})

// respelling is a hash table by a word's head, with room for no collision.
type respelling [1 << respellingBits]struct {
	head     uint64
	from, to string
}

const respellingBits = 9

func newRespelling(words map[string]string) *respelling {
	var r respelling
	for to, list := range words {
		for from := range strings.FieldsSeq(list) {
			e := &r[respellingSlot(headOf(from))]
			if e.head != 0 {
				panic("classifier: " + from + " collides with " + e.from)
			}
			e.head, e.from, e.to = headOf(from), from, to
		}
	}
	return &r
}

func respellingSlot(head uint64) uint64 { return head * spread >> (64 - respellingBits) }

// endWord closes the word that began at the given offset, and returns where
// the next begins.
func (p *prose) endWord(at int) int {
	if at == len(p.text) {
		return at
	}
	p.text = slices.Grow(p.text, 8) // so that the head can be loaded whole
	head := firstBytes(binary.LittleEndian.Uint64(p.text[at:at+8]), len(p.text)-at)
	if e := &respelt[respellingSlot(head)]; e.head == head && e.from == string(p.text[at:]) {
		p.text = append(p.text[:at], e.to...)
		if e.to == "" {
			return at
		}
		head = headOf(e.to)
	}
	p.words = append(p.words, word{head, int32(at), int32(len(p.text)), p.clause, p.paused})
	p.text, p.paused = append(p.text, ' '), false
	return len(p.text)
}

// span returns the words from first to last.
func (p *prose) span(first, last int32) string {
	return string(p.text[p.words[first].at:p.words[last].end])
}

// fold returns a letter in lower case and without its accents.
func fold(r rune) rune {
	var buf [utf8.UTFMax]byte
	if d := norm.NFD.Properties(utf8.AppendRune(buf[:0], r)).Decomposition(); d != nil {
		r, _ = utf8.DecodeRune(d)
	}
	return unicode.ToLower(r)
}
