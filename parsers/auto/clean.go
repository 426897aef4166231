package auto

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// clean removes from a line what editors, crashes and truncation have added to
// it, and makes it valid UTF-8.
func clean(line string) string {
	line = strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
	if strings.IndexByte(line, 0) >= 0 {
		line = afterHole(line)
	}
	if !utf8.ValidString(line) {
		line = fromLatin1(line)
	}
	return strings.TrimPrefix(line, "\ufeff")
}

// isClean reports whether clean would take no more than its newline from any line of text.
func isClean(text string) bool {
	const bomStart = 0xef
	return strings.IndexByte(text, 0) < 0 && strings.IndexByte(text, '\r') < 0 && strings.IndexByte(text, bomStart) < 0 && utf8.ValidString(text)
}

// afterHole returns the line that follows a run of NULs. What precedes them was
// cut short by a crash.
func afterHole(line string) string {
	line = strings.Trim(line, "\x00")
	i := strings.LastIndexByte(line, 0)
	// Only Stalwart lets a peer's NULs into its log, and only within a string.
	if i < 0 || strings.Contains(line[:i], ` = "`) {
		return line
	}
	return line[i+1:]
}

// fromLatin1 decodes the bytes of s that are not UTF-8.
func fromLatin1(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, n := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && n == 1 {
			r = charmap.Windows1252.DecodeByte(s[0])
		}
		b.WriteRune(r)
		s = s[n:]
	}
	return b.String()
}
