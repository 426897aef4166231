package classifier

import (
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
	at     int32 // offset in text
	clause int32
	paused bool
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

// endWord closes the word that began at the given offset, and returns where
// the next begins. It drops English words that carry no meaning here, so that
// "the mailbox is full" is "mailbox full" and "can't be found" is "not found".
func (p *prose) endWord(at int) int {
	switch string(p.text[at:]) {
	case "", "a", "an", "the", "this", "that", "is", "are", "was", "were", "be", "been", "being",
		"has", "had", "do", "does", "did", "can", "could", "currently":
		p.text = p.text[:at]
		return at
	case "cannot", "cant", "couldnt", "doesnt", "dont", "didnt", "isnt", "arent", "wasnt", "hasnt":
		p.text = append(p.text[:at], "not"...)
	}
	p.words = append(p.words, word{int32(at), p.clause, p.paused})
	p.text, p.paused = append(p.text, ' '), false
	return len(p.text)
}

// span returns the words from first to last.
func (p *prose) span(first, last int32) string {
	end := len(p.text)
	if int(last)+1 < len(p.words) {
		end = int(p.words[last+1].at)
	}
	return string(p.text[p.words[first].at : end-1])
}

// fold returns a letter in lower case and without its accents.
func fold(r rune) rune {
	var buf [utf8.UTFMax]byte
	if d := norm.NFD.Properties(utf8.AppendRune(buf[:0], r)).Decomposition(); d != nil {
		r, _ = utf8.DecodeRune(d)
	}
	return unicode.ToLower(r)
}
