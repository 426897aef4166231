package table

import (
	"strings"
	"testing"
)

// oddities are recipients with their keys for Postfix and for Exim.
var oddities = [][3]string{
	{`a+b@example.org`, `a+b@example.org`, `a+b@example.org`},
	{`a*b@example.org`, `a*b@example.org`, `a*b@example.org`},
	{`john doe@example.org`, `"john doe"@example.org`, `"john doe@example.org"`},
	{`"jane doe"@example.org`, `"jane doe"@example.org`, `"jane doe@example.org"`},
	{`"a\" b\\"@example.org`, `"a\" b\\"@example.org`, `"a\" b\\@example.org"`},
	{`v@example.org:x@example.net`, `"v@example.org:x"@example.net`, `"v@example.org:x@example.net"`},
	{`v@example.org OK@example.net`, `"v@example.org OK"@example.net`, `"v@example.org OK@example.net"`},
	{`a..b@example.org`, `"a..b"@example.org`, `a..b@example.org`},
	{`#a@example.org`, ``, `"#a@example.org"`},
	{`a@[ipv6:2001:db8::1]`, `a@[ipv6:2001:db8::1]`, `"a@[ipv6:2001:db8::1]"`},
	{`a@xn--bcher-kva.example`, "a@xn--bcher-kva.example\na@bücher.example", "a@xn--bcher-kva.example\na@bücher.example"},
	{`a@xn--fa-hia.example`, `a@xn--fa-hia.example`, "a@xn--fa-hia.example\na@faß.example"},
	{`v@xn--example-.org`, `v@xn--example-.org`, `v@xn--example-.org`},
	{"\u212aim@example.org", ``, "\u212aim@example.org"},
	{`"v"@example.org`}, {`"v@example.org`}, {`""@example.org`}, {`v@example.org x`}, {"a\nv@example.org"}, {"\xff@example.org"},
	{`*@example.org`}, {`v@*.org`}, {`*`}, {`example.org`}, {`@example.org`}, {`v@`}, {`<>`}, {`<v@example.org>`}, {``},
	{strings.Repeat("a", 5000) + "@example.org"},
}

func TestOddAddresses(t *testing.T) {
	for _, c := range oddities {
		for name, want := range map[string]string{"postfix": c[1], "exim": c[2]} {
			got := strings.ReplaceAll(formats[name].lines(c[0], false), refusal, "\n")
			if got = strings.TrimSuffix(got, "\n"); got != want {
				t.Errorf("%s keys for %q = %q, want %q", name, c[0], got, want)
			}
		}
	}
}

func FuzzAddressAddsNoLine(f *testing.F) {
	for _, c := range oddities {
		f.Add(c[0])
	}
	f.Fuzz(func(t *testing.T, recipient string) {
		for name, format := range formats {
			n := 0
			for line := range strings.Lines(format.lines(recipient, false)) {
				key := strings.TrimSuffix(line, refusal)
				if n++; n > 1+strings.Count(recipient, "xn--") || strings.ContainsAny(key[:1], "#*@ \t") ||
					!strings.Contains(key, "@") || strings.Contains(key, " ") && key[0] != '"' {
					t.Errorf("%s line %d for %q is %q", name, n, recipient, line)
				}
			}
		}
	})
}
