package probe

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

var (
	// Atoms or a quoted string (RFC 5321, 4.1.2; RFC 6531, 3.3). Dots may stand
	// anywhere, as they do in some living addresses.
	localPart = regexp.MustCompile(`^([^\pC\pZ"(),:;<>@[\\\]]+|"([^\pC"<>\\]|\\["\\])+")$`)
	labels    = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*$`)
	toASCII   = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false)).ToASCII
)

// Address is a mail address that is safe to put in an SMTP command.
type Address struct {
	given  string
	local  string
	domain string // in IDNA form
}

// ParseAddress reads a bare address, such as alice@example.com.
func ParseAddress(s string) (Address, error) {
	if at := strings.LastIndexByte(s, '@'); at > 0 && len(s) <= 320 && utf8.ValidString(s) {
		if domain, ok := hostName(s[at+1:]); ok && localPart.MatchString(s[:at]) {
			return Address{s, s[:at], domain}, nil
		}
	}
	return Address{}, fmt.Errorf("%q is not a mail address", s)
}

func (a Address) path() string { return a.local + "@" + a.domain }

// hostName returns the IDNA form of a name, without a final dot.
func hostName(s string) (string, bool) {
	name, err := toASCII(strings.TrimSuffix(s, "."))
	return name, err == nil && len(name) <= 253 && labels.MatchString(name)
}

// hostPort splits a name or an IP from its port, which may be left out.
func hostPort(s, usual string) (host, port string, ok bool) {
	host, port, err := net.SplitHostPort(s)
	if err != nil {
		host, port = strings.Trim(s, "[]"), usual
	}
	ok = isIP(host)
	if !ok {
		host, ok = hostName(host)
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return host, port, ok && err == nil
}

func isIP(s string) bool {
	_, err := netip.ParseAddr(s)
	return err == nil
}
