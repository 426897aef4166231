package classifier

import (
	"iter"
	"strings"
	"unicode/utf8"
)

// pieceKind is what a stretch of a reply looks like.
type pieceKind uint8

const (
	pieceText     pieceKind = iota // one word, or several joined by hyphens, dots or the like
	pieceMark                      // a punctuation mark
	pieceCode                      // a basic status code, or a number like one
	pieceEnhanced                  // an enhanced status code
	pieceAddress
	pieceHost
	pieceIP
	pieceURL
)

// What a byte means for the piece that it is in.
const (
	byteEnds = 1 << iota
	byteDot
	byteAt
	byteEquals
)

var byteTraits = func() (t [256]uint8) {
	for c := range t {
		// From 0xE3 on, UTF-8 holds the scripts that are written without spaces.
		if c <= ' ' || c >= 0xE3 || strings.IndexByte(`<>()[]{},;:"|!#`, byte(c)) >= 0 {
			t[c] = byteEnds
		}
	}
	t['.'], t['@'], t['='] = byteDot, byteAt, byteEquals
	return t
}()

// pieces splits a reply. It leaves out spaces, and the brackets of addresses.
func pieces(text string) iter.Seq2[pieceKind, string] {
	return func(yield func(pieceKind, string) bool) {
		for s := text; s != ""; {
			if s[0] <= ' ' {
				s = s[1:]
				continue
			}
			kind, piece, n := nextPiece(s)
			if !yield(kind, piece) {
				return
			}
			s = s[n:]
		}
	}
}

// nextPiece returns the piece that s starts with, and how many bytes it takes.
func nextPiece(s string) (pieceKind, string, int) {
	switch c := s[0]; {
	case c == '<' || c == '"':
		if addr, n := enclosedAddress(s); n > 0 {
			return pieceAddress, addr, n
		}
		return pieceMark, s[:1], 1
	case c >= 0xE3:
		_, n := utf8.DecodeRuneInString(s)
		return pieceText, s[:n], n
	case byteTraits[c]&^byteAt != 0 || c == '-' || c == '\'':
		return pieceMark, s[:1], 1
	}
	if code := leadingCode(s); code != 0 && (len(s) < 5 || s[3] != ':' || !isHex(s[4])) {
		return pieceCode, s[:3], 3
	}

	var traits uint8
	n := 0
	for ; n < len(s); n++ {
		t := byteTraits[s[n]]
		// A byte that starts no UTF-8 sequence is a Latin-1 letter.
		if t == byteEnds && (s[n] < 0xE3 || n+1 < len(s) && !utf8.RuneStart(s[n+1])) {
			break
		}
		traits |= t
	}
	if n < len(s) && s[n] == ':' {
		if strings.HasPrefix(s[n:], "://") {
			if end := strings.IndexAny(s, " \t\r\n<>\")]"); end >= 0 {
				s = s[:end]
			}
			s = strings.TrimRight(s, ".,;'")
			return pieceURL, s, len(s)
		}
		if end := ipv6Len(s); end > 0 {
			return pieceIP, s[:end], end
		}
	}
	if traits == 0 {
		return pieceText, s[:n], n
	}

	s = s[:n]
	if traits&(byteAt|byteEquals) == byteEquals {
		s, _, _ = strings.Cut(s, "=")
	}
	s, _, _ = strings.Cut(s, "...") // Sendmail: "user@example.com...User unknown"
	for s[len(s)-1] == '.' || s[len(s)-1] == '\'' {
		s = s[:len(s)-1] // never all of it: those two start no piece
	}
	return dottedKind(s), s, len(s)
}

func dottedKind(s string) pieceKind {
	if strings.Contains(s, "@") {
		return pieceAddress
	}
	if isEnhanced(s) {
		return pieceEnhanced
	}
	name, _, hasPath := strings.Cut(s, "/")
	dot := strings.LastIndexByte(name, '.')
	last := name[dot+1:]
	switch {
	case dot < 0 || last == "":
		return pieceText
	case isDigit(last[0]):
		if isDigit(s[0]) && strings.Count(name, ".") == 3 {
			return pieceIP
		}
		return pieceText
	case len(last) < 2 || last[0] < 'a' && last != strings.ToUpper(last):
		return pieceText // "e.g", "RESOLVER.ADR.RecipNotFound", "full.Try"
	case hasPath:
		return pieceURL
	}
	return pieceHost
}

// enclosedAddress reads <local@domain> or "local"@domain, whose local part may
// hold anything, words that a rule knows included. It returns 0 for other text.
func enclosedAddress(s string) (string, int) {
	s = s[:min(len(s), 320)]
	start := 0
	if s[0] == '<' {
		start = 1
	}
	at := start
	if strings.HasPrefix(s[start:], `"`) {
		closingQuote := strings.Index(s[start:], `"@`)
		if closingQuote < 0 {
			return "", 0
		}
		at += closingQuote
	}
	end := at
	for end < len(s) && s[end] > ' ' && s[end] != '>' && (start == 1 || s[end] != ':') {
		end++
	}
	if !strings.Contains(s[at:end], "@") {
		return "", 0
	}
	if strings.HasPrefix(s[end:], ">") {
		return s[start:end], end + 1
	}
	return s[start:end], end
}

// ipv6Len returns the length of the IPv6 address that s starts with, or 0.
func ipv6Len(s string) int {
	n := 0
	for n < len(s) && n < 40 && (isHex(s[n]) || s[n] == ':') {
		n++
	}
	if strings.Contains(s[:n], "::") || strings.Count(s[:n], ":") >= 7 {
		return n
	}
	return 0
}

func isHex(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }

// sameAddress reports whether a piece is addr, perhaps after a "to=" or the like.
func sameAddress(piece, addr string) bool {
	extra := len(piece) - len(addr)
	return addr != "" && extra >= 0 && strings.EqualFold(piece[extra:], addr) &&
		(extra == 0 || piece[:extra] == "to=" || piece[:extra] == "from=" || piece[:extra] == "sender=")
}
