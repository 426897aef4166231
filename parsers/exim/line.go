package exim

import (
	"strings"
	"unicode/utf8"
)

// A line is a record about a message: "[STAMP] [[PID]] ID [FLAG] TEXT".
type line struct {
	stamp          stamp
	id, flag, text string
}

func readLine(s string) (l line, ok bool) {
	l.stamp, s = cutStamp(s)
	if rest, ok := strings.CutPrefix(s, "["); ok {
		_, rest = cutNumber(rest)
		if s, ok = strings.CutPrefix(rest, "] "); !ok {
			return l, false
		}
	}
	l.id, s, _ = strings.Cut(s, " ")
	if !isID(l.id) {
		return l, false
	}
	// What is remembered must come back unchanged from JSON.
	s = s[:min(len(s), maxText)]
	if !utf8.ValidString(s) {
		s = strings.ToValidUTF8(s, "\uFFFD")
	}
	if len(s) > 2 && s[2] == ' ' {
		l.flag, s = s[:2], s[3:]
	}
	l.text = s
	return l, true
}

// isID knows 1xf7Di-00003Y-1a and, from Exim 4.97, 1xf7Di-000000005vi-0a1B.
func isID(s string) bool {
	if (len(s) != 16 || s[13] != '-') && (len(s) != 23 || s[18] != '-') || s[6] != '-' {
		return false
	}
	for i := range len(s) {
		if !inID[s[i]] {
			return false
		}
	}
	return true
}

// inID is a table, since an ID's letters and digits defeat branch prediction.
var inID = func() (table [256]bool) {
	for _, c := range "-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz" {
		table[c] = true
	}
	return table
}()

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// cutNumber splits off the digits that start s, nine at most.
func cutNumber(s string) (n int, rest string) {
	i := 0
	for ; i < min(len(s), 9) && isDigit(s[i]); i++ {
		n = n*10 + int(s[i]-'0')
	}
	return n, s[i:]
}

// indexUnquoted returns the index of the first c that is neither between double
// quotes nor after a backslash, or len(s).
func indexUnquoted(s string, c byte) int {
	quoted := false
	for i := 0; i < len(s); i++ {
		if s[i] > '"' && s[i] != '\\' && s[i] != c {
			continue
		}
		switch s[i] {
		case '\\':
			i++
		case '"':
			quoted = !quoted
		case c:
			if !quoted {
				return i
			}
		}
	}
	return len(s)
}

func isPlain(s string) bool { return strings.IndexByte(s, '"') < 0 && strings.IndexByte(s, '\\') < 0 }

// cutWord splits s at its first unquoted space.
func cutWord(s string) (word, rest string) {
	i := indexUnquoted(s, ' ')
	return s[:i], s[min(i+1, len(s)):]
}

// hasAnyPrefix takes no empty prefix. Comparing the first byte saves most calls.
func hasAnyPrefix(s string, prefixes ...string) bool {
	if s == "" {
		return false
	}
	for _, prefix := range prefixes {
		if s[0] == prefix[0] && strings.HasPrefix(s, prefix) {
			return true
		}
	}
	return false
}

func containsAny(s string, parts ...string) bool {
	for _, part := range parts {
		if strings.Contains(s, part) {
			return true
		}
	}
	return false
}
