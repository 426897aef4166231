package policy

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// toASCII maps a domain as a resolver would, but lets underscores and the
// asterisks of patterns through.
var toASCII = idna.New(idna.MapForLookup(), idna.StrictDomainName(false)).ToASCII

// maxAddress is the longest local part and domain (RFC 5321, 4.5.3.1) with the @.
const maxAddress = 320

// Key returns the form in which an address is listed: lower case, with its domain
// in IDNA form. Tags and dots are kept, since only the receiver knows what they
// mean. It reports false for what cannot be an address.
func Key(address string) (string, bool) {
	at := strings.LastIndexByte(address, '@')
	if at < 1 || len(address) > maxAddress {
		return "", false
	}
	plain := true
	for i := range len(address) {
		c := address[i]
		if c < ' ' || c == 0x7f {
			return "", false
		}
		plain = plain && c < utf8.RuneSelf && (c < 'A' || c > 'Z')
	}
	if !plain {
		domain, err := toASCII(address[at+1:])
		if err != nil {
			domain = strings.Map(lower, address[at+1:])
		}
		address = strings.Map(lower, address[:at+1]) + domain
	}
	address = strings.TrimSuffix(address, ".")
	return address, !strings.HasSuffix(address, "@")
}

// lower never turns another letter into ASCII: a bounce for an address spelt with
// the Kelvin sign says nothing of the one spelt with k.
func lower(r rune) rune {
	if l := unicode.ToLower(r); r < utf8.RuneSelf || l >= utf8.RuneSelf {
		return l
	}
	return r
}

// Domain returns the domain of a key.
func Domain(key string) string { return key[strings.LastIndexByte(key, '@')+1:] }

// matches reports whether s fits a pattern in which only * is special.
func matches(pattern, s string) bool {
	head, tail, wild := strings.Cut(pattern, "*")
	rest, ok := strings.CutPrefix(s, head)
	if !ok || !wild {
		return ok && rest == ""
	}
	for i := len(rest); i >= 0; i-- {
		if matches(tail, rest[i:]) {
			return true
		}
	}
	return false
}
