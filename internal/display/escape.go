package display

import (
	"fmt"
	"io"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const del = 0x7f

// EscapeControls returns a writer that passes text on to w, with JSON's \u escapes in
// place of the characters that JSON lets through but a terminal may obey: DEL, the C1
// controls, those that set the direction of text, and all others beyond ASCII that have
// no shape. JSON keeps its meaning. The text must not end within a character.
func EscapeControls(w io.Writer) io.Writer { return &escaper{w: w} }

type escaper struct {
	w io.Writer
	// partial is the start of a character whose end is still to be written.
	partial []byte
}

func (e *escaper) Write(p []byte) (int, error) {
	if len(e.partial) == 0 && !slices.ContainsFunc(p, func(c byte) bool { return c >= del }) {
		return e.w.Write(p)
	}
	text := slices.Concat(e.partial, p)
	escaped := make([]byte, 0, len(text))
	for utf8.FullRune(text) {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
		if r < del || unicode.IsGraphic(r) {
			escaped = utf8.AppendRune(escaped, r) // A byte that is not UTF-8 becomes U+FFFD.
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	e.partial = text
	if _, err := e.w.Write(escaped); err != nil {
		return 0, err
	}
	return len(p), nil
}
