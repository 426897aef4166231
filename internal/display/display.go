// Package display makes text from strangers fit to show to a person.
package display

import (
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Line returns s on one line, with nothing in it that a terminal would obey or
// that changes the direction of the text around it.
func Line(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Clip is like Line, but cuts s to at most n characters.
func Clip(s string, n int) string {
	count, cut := 0, 0
	for i := range s {
		count++
		if count == n {
			cut = i
		} else if count > n {
			return Line(s[:cut]) + "…"
		}
	}
	return Line(s)
}

// Wrap breaks s into lines of at most width characters, between words where it can.
func Wrap(s string, width int) []string {
	var lines []string
	var line []rune
	for word := range strings.FieldsSeq(Line(s)) {
		runes := []rune(word)
		if len(line) > 0 && len(line)+1+len(runes) > width {
			lines = append(lines, string(line))
			line = nil
		} else if len(line) > 0 {
			line = append(line, ' ')
		}
		line = append(line, runes...)
		for len(line) > width {
			lines = append(lines, string(line[:width]))
			line = line[width:]
		}
	}
	if len(line) > 0 {
		lines = append(lines, string(line))
	}
	return lines
}

// Count writes n with commas between the thousands.
func Count(n int) string {
	s := strconv.Itoa(n)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Cell keeps a spreadsheet from taking s for a formula, by putting an apostrophe
// before it. One that is there already gets another, so that the first can always
// be taken off again.
func Cell(s string) string {
	if first := strings.TrimLeft(s, " \t\r\n"); first != "" && strings.ContainsAny(first[:1], "=+-@'") {
		return "'" + s
	}
	return s
}

// Plural writes a count with a noun whose plural is regular.
func Plural(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Time writes a time for a person, in the local zone.
func Time(t time.Time) string { return t.Local().Format("2006-01-02 15:04") }
