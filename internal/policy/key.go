package policy

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
)

// toASCII maps a domain as a resolver would, but lets underscores and the
// asterisks of patterns through.
var toASCII = idna.New(idna.MapForLookup(), idna.StrictDomainName(false)).ToASCII

// maxAddress is the longest local part and domain (RFC 5321, 4.5.3.1) with the @.
const maxAddress = 320

// Key returns the form in which an address is listed: lower case, with its domain
// in IDNA form. Tags and dots are kept, since only the receiver knows what they
// mean. It reports false for what cannot be an address. The key of a key is itself.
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
		address = strings.Map(lower, address[:at+1]) + foldDomain(address[at+1:])
	}
	// One dot at the end is DNS's root. Several make a malformed address, whose
	// bounce must not list the well-formed one.
	if !strings.HasSuffix(address, "..") {
		address = strings.TrimSuffix(address, ".")
	}
	return address, !strings.HasSuffix(address, "@") && len(address) <= maxAddress
}

// foldDomain returns a domain in IDNA form or, if it has none, in lower case.
func foldDomain(domain string) string {
	lowered := strings.Map(lower, domain)
	for _, spelling := range [...]string{domain, lowered} {
		if ascii, err := toASCII(spelling); err == nil && !strings.Contains(ascii, "@") {
			return ascii
		}
	}
	return lowered
}

// ParseKey is like Key, for an address that a person gives.
func ParseKey(address string) (string, error) {
	key, ok := Key(address)
	if !ok {
		return "", fault.Invalidf("%q is not a mail address", display.Clip(address, 100))
	}
	return key, nil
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
