package policy

import (
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/config"
)

func TestKey(t *testing.T) {
	for address, want := range map[string]string{
		"A.B+Tag@Example.COM.":            "a.b+tag@example.com",
		"ZOË@Bücher.example":              "zoë@xn--bcher-kva.example",
		`"a@b"@under_Score.example`:       `"a@b"@under_score.example`,
		"\u212aate@example.com":           "\u212aate@example.com",
		"bob@example.com..":               "bob@example.com..",
		"a@.":                             "",
		"postmaster":                      "",
		"@example.com":                    "",
		"a@":                              "",
		"a\n@example.com":                 "",
		strings.Repeat("a", 320) + "@b.c": "",
	} {
		if got, ok := Key(address); ok != (want != "") || ok && got != want {
			t.Errorf("Key(%q) = %q, %v, want %q", address, got, ok, want)
		}
	}
}

func TestProtects(t *testing.T) {
	p := New(config.Policy{NeverSuppress: []string{"Postmaster@*", "*@*.example.org", "a?c@example.com", "*@Bücher.example", "*@*.bücher.example"}})
	for key, want := range map[string]bool{
		"postmaster@example.com": true, "xpostmaster@example.com": false,
		"a/b@mail.example.org": true, "a@example.org": false, "a@mail.example.org.example": false,
		"a?c@example.com": true, "abc@example.com": false,
		"a@xn--bcher-kva.example": true, "a@shop.xn--bcher-kva.example": true,
	} {
		if p.Protects(key) != want {
			t.Errorf("Protects(%q) = %v", key, !want)
		}
	}
}

func FuzzTheKeyOfAKeyIsItself(f *testing.F) {
	for _, address := range []string{"bob@example.com..", "Bob@Example.com。.", "a@b＠C", "İ@İ_.\u200d", "a@" + strings.Repeat("é.", 100), "A\xff@\xff"} {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		key, ok := Key(address)
		if again, stillOK := Key(key); ok && (again != key || !stillOK) {
			t.Errorf("Key(%q) = %q, but Key of that = %q, %v", address, key, again, stillOK)
		}
	})
}
