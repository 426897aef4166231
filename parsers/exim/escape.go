package exim

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// unquote removes double quotes, and the backslash from a quoted pair.
func unquote(s string) string {
	if inner := strings.Trim(s, `"`); isPlain(inner) {
		return inner
	}
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		} else if s[i] == '"' {
			continue
		}
		b = append(b, s[i])
	}
	return string(b)
}

// unescape turns `\n` into a space and octal escapes into the UTF-8 that they
// spell. Exim leaves backslashes as they are, but every line of a reply starts
// with its code, which tells a line break there from `C:\new`.
func unescape(s string, reply bool) string {
	before, s, found := strings.Cut(s, `\`)
	if !found {
		return before
	}
	var b strings.Builder
	b.Grow(len(before) + 1 + len(s))
	for ; found; before, s, found = strings.Cut(s, `\`) {
		b.WriteString(before)
		if r, n := octalRune(s); n > 0 {
			b.WriteRune(r)
			s = s[n:]
		} else if strings.HasPrefix(s, "n") && (!reply || len(s) == 1 || isDigit(s[1])) {
			b.WriteByte(' ')
			s = s[1:]
		} else {
			b.WriteByte('\\')
		}
	}
	b.WriteString(before)
	return b.String()
}

// octalRune reads the character that `303\244` spells at the start of s, and the
// length of that text. It is 0 for ASCII, control characters and invalid UTF-8.
func octalRune(s string) (r rune, n int) {
	spelt := make([]byte, 0, utf8.UTFMax)
	for i := 0; len(spelt) < utf8.UTFMax && i+3 <= len(s) && isDigit(s[i]) && (i == 0 || s[i-1] == '\\'); i += 4 {
		c, err := strconv.ParseUint(s[i:i+3], 8, 8)
		if err != nil {
			break
		}
		spelt = append(spelt, byte(c))
	}
	r, size := utf8.DecodeRune(spelt)
	if size < 2 || unicode.IsControl(r) {
		return 0, 0
	}
	return r, 4*size - 1
}
