package listfile

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// domainName matches the domain of a key: a name or an address literal.
var domainName = regexp.MustCompile(`^(?:[\w-]+(?:\.[\w-]+)*|\[[^\[\]]+\])$`)

// ParseAddress returns the [policy.Key] of an address as a person types it: bare,
// as "Name <address>" or as a mailto link, with any spaces and invisible characters
// around it. Unlike Key, it wants exactly one well-formed address.
func ParseAddress(s string) (string, error) {
	if s = trim(s); s == "" {
		return "", errors.New("the address is missing: write one like name@example.com")
	}
	key, ok := policy.Key(unwrap(s))
	switch {
	case ok && strings.HasPrefix(key, "*@"):
		return "", fmt.Errorf("%s is a pattern: list each address in full", quote(s))
	case ok && wellFormed(key):
		return key, nil
	case strings.Count(s, "@") > 1:
		return "", fmt.Errorf("%s has more than one @: give one address at a time", quote(s))
	}
	return "", fmt.Errorf("%s is not an address: write it like name@example.com", quote(s))
}

// unwrap takes off what mail programs put around an address.
func unwrap(s string) string {
	if i := strings.LastIndexByte(s, '<'); i >= 0 && strings.HasSuffix(s, ">") {
		name, inner := trim(s[:i]), trim(s[i+1:len(s)-1])
		// Any other address in the name may be the one that was meant.
		alone := !strings.Contains(name, "@") || strings.EqualFold(strings.Trim(name, `"'`), inner)
		// What stands before to=<address> is a line of a mail log, and no name.
		if alone && !strings.HasSuffix(name, "=") {
			s = inner
		}
	}
	if n := len(s); n > 2 && s[0] == s[n-1] && (s[0] == '"' || s[0] == '\'') {
		s = trim(s[1 : n-1])
	}
	if scheme, link, _ := strings.Cut(s, ":"); strings.EqualFold(scheme, "mailto") {
		link, _, _ = strings.Cut(link, "?")
		if address, err := url.PathUnescape(link); err == nil {
			s = trim(address)
		}
	}
	return s
}

func wellFormed(key string) bool {
	odd := func(r rune) bool {
		return r == unicode.ReplacementChar || invisible(r) && (r != ' ' || key[0] != '"')
	}
	if strings.ContainsFunc(key, odd) || !domainName.MatchString(policy.Domain(key)) {
		return false
	}
	// The domain has been checked, and net/mail knows few literals.
	_, err := mail.ParseAddress("<" + strings.TrimSuffix(key, policy.Domain(key)) + "example.com>")
	return err == nil
}

func isAddress(s string) bool {
	if !strings.Contains(s, "@") {
		return false
	}
	_, err := ParseAddress(s)
	return err == nil
}

// isKey reports whether s is something that [policy.Key] returns.
func isKey(s string) bool {
	key, ok := policy.Key(s)
	return ok && key == s
}

func invisible(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }

func trim(s string) string { return strings.TrimFunc(s, invisible) }

// quote makes a value from a file fit for a message.
func quote(s string) string { return `"` + display.Clip(s, 80) + `"` }
