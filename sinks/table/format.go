package table

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/cases"

	"github.com/bouncetail/bouncetail/classifier"
)

// maxAddress is the longest local part and domain (RFC 5321, 4.5.3.1) with the @.
const maxAddress = 320

// A format returns the line that matches exactly one mailbox, or "" if there is
// none. The local part is given without quotes.
type format func(local, domain string, paused bool) string

var formats = map[string]format{"postfix": postfixLine, "exim": eximLine}

// lines returns the lines for a recipient, or "" if it must be left out.
func (f format) lines(recipient string, paused bool) string {
	local, domain, ok := split(recipient)
	if !ok {
		return ""
	}
	lines := f(local, domain, paused)
	// An MTA looks a domain up as the sender spelt it.
	if strings.Contains(domain, "xn--") {
		if u, err := idna.Lookup.ToUnicode(domain); err == nil && !isASCII(u) {
			if back, err := idna.Lookup.ToASCII(u); err == nil && back == domain {
				lines += f(local, u, paused)
			}
		}
	}
	return lines
}

// postfixLine follows access(5): Postfix asks for an address with its local part
// quoted only where it must be.
func postfixLine(local, domain string, paused bool) string {
	if !isDotAtom(local) {
		local = quote(local)
	}
	key := local + "@" + domain
	// Postfix folds keys by Unicode's rules, by which faß.example is fass.example.
	if key[0] == '#' || !isASCII(key) && cases.Fold().String(key) != key {
		return ""
	}
	if paused {
		return key + " 450 4.7.1 Recipient " + classifier.OwnRefusal + "\n"
	}
	return key + " 550 5.7.1 Recipient " + classifier.OwnRefusal + "\n"
}

// eximLine matches $local_part@$domain, which has no quotes of its own.
func eximLine(local, domain string, _ bool) string {
	key := local + "@" + domain
	if strings.ContainsAny(key, ` :#"\`) {
		key = quote(key)
	}
	return key + "\n"
}

// split returns the unquoted local part and the domain of an address. It reports
// false for what is no address, or is a pattern to some kind of look-up.
func split(address string) (local, domain string, ok bool) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 || len(address) > maxAddress || !utf8.ValidString(address) ||
		strings.ContainsFunc(address, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return "", "", false
	}
	local, domain = address[:at], address[at+1:]
	if strings.ContainsAny(local, `"\`) {
		// Needless quotes would put the plain address in the table, which is not on the list.
		bare := unescape(strings.TrimSuffix(strings.TrimPrefix(local, `"`), `"`))
		if quote(bare) != local || isDotAtom(bare) {
			return "", "", false
		}
		local = bare
	}
	ok = local != "" && local[0] != '*' && domain != "" && !strings.ContainsAny(domain, ` "\*#<>(),;`)
	return local, domain, ok
}

var (
	escape   = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace
	unescape = strings.NewReplacer(`\\`, `\`, `\"`, `"`).Replace
)

func quote(s string) string { return `"` + escape(s) + `"` }

// isDotAtom reports whether a printable local part needs no quotes (RFC 5322, 3.2.3).
func isDotAtom(s string) bool {
	return s != "" && s[0] != '.' && s[len(s)-1] != '.' &&
		!strings.Contains(s, "..") && !strings.ContainsAny(s, ` ()<>[]:;@\,"`)
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII })
}
