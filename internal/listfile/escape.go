package listfile

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/internal/display"
)

// verbatim starts a plain line whose rest is a key, to be taken as it stands.
const verbatim = `\`

func (l line) isVerbatim() bool {
	key, ok := strings.CutPrefix(l.text, verbatim)
	return ok && isKey(key)
}

// escapeLine marks a key that would be read as something else, or not at all.
func escapeLine(key string) string {
	if parsed, _ := ParseAddress(key); parsed != key || strings.ContainsAny(key, separators) || strings.IndexAny(key, "#{") == 0 {
		return verbatim + key
	}
	return key
}

// escape makes a cell of our CSV that is neither a formula nor a comment. A note
// that CSV would alter (it keeps no CRLF) or spread over lines becomes a Go string.
func escape(column, s string) string {
	if column == "note" && (isQuoted(s) || strings.ContainsFunc(s, unicode.IsControl) || !utf8.ValidString(s)) {
		return strconv.Quote(s)
	}
	if column == "recipient" && strings.HasPrefix(trim(s), "#") {
		return "'" + s
	}
	return display.Cell(s)
}

// unescape undoes escape, and leaves alone what escape would not have written.
func unescape(column, cell string) string {
	s := strings.TrimPrefix(cell, "'")
	if isQuoted(cell) {
		s, _ = strconv.Unquote(cell)
	}
	if s != cell && escape(column, s) == cell {
		return s
	}
	return cell
}

func isQuoted(s string) bool {
	if !strings.HasPrefix(s, `"`) {
		return false
	}
	_, err := strconv.Unquote(s)
	return err == nil
}
