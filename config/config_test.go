package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func load(t *testing.T, text string) (*Config, error) {
	path := filepath.Join(t.TempDir(), "config.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestDefaultsAndInheritance(t *testing.T) {
	c, err := load(t, "\ufeff"+strings.ReplaceAll(`
internal_relays = ["10.0.0.0/8"]
timezone = "UTC"
policy.pause_for = "1.5d"
[[source]]
path = "mail.log"
internal_relays = []
[[sink]]
type = "file"
path = "/events.jsonl"
events = ["suppression.*"]
`, "\n", "\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	o, _ := c.ParserOptions(c.Sources[0])
	if o.InternalRelays == nil || len(o.InternalRelays) > 0 || o.Location != time.UTC || !filepath.IsAbs(c.Sources[0].Path) {
		t.Errorf("got %+v for %+v", o, c.Sources[0])
	}
	if c.Policy.PauseFor.Duration != 36*time.Hour || c.Policy.Strikes != 3 {
		t.Errorf("got %+v", c.Policy)
	}
	if got := c.Sinks[0].EventTypes(); !slices.Equal(got, []string{"suppression.added", "suppression.removed"}) {
		t.Errorf("got %v", got)
	}
}

func TestErrorsNameTheKeyAndTheWayOut(t *testing.T) {
	f := func(text, want string) {
		t.Helper()
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
	f(`statedir = "x"`, `did you mean "state_dir"`)
	f("[[sinks]]\ntype = 'file'", `did you mean "sink"`)
	f(`never_suppress = []`, `belongs in the table "policy"`)
	f("[metrics]\nstate_dir = 'x'", "at the top of the file")
	f("[metrics]\nport = 1", "use one of listen")
	f("[source]\npath = 'x'", "[[name]] for tables")
	f("\nstate_dir = ", "line 2")
	f("policy.strikes = 'three'", "policy.strikes")
	f("policy.strikes = 0", "at least 1")
	f("policy.pause_for = 72", `such as "30s"`)
	f("policy.never_suppress = ['example.com']", `"*@example.com"`)
	f("metrics.listen = '19925'", "127.0.0.1:PORT")
	f("source = [{path = 'x', start = 'now'}]", `source 1: start: "now" is not one of beginning, end`)
	f("source = [{path = 'x*'}, {path = 'xy'}]", "count twice")
	f("source = [{path = 'x', sending_ip = 'mx'}]", "not an IP address")
	f("sink = [{type = 'webhook'}]", "url: is missing")
	f("sink = [{type = 'file', path = 'x', url = 'y'}]", "url: does not apply")
	f("sink = [{type = 'file', path = 'x', events = ['bounce']}]", "matches none of")
	f("sink = [{type = 'file', path = 'x'}, {type = 'file', path = 'y'}]", "name: is taken")
}

func TestASyntaxErrorRepeatsNoSecret(t *testing.T) {
	for text, secret := range map[string]string{
		"secret = hunterTwo":                  "hunter",
		"secret_file = whsec_c2VjcmV0":        "whsec",
		"url = [swordfish]":                   "swordfish",
		"secret = 0987654321":                 "87654",
		"secret = 98765432109876543210987654": "87654",
		"secret = 8765_4321_":                 "8765",
		"secret = 8765-43-21":                 "8765",
		"secret = 0b1012":                     "101",
		`secret = "a\uSWORDFISH"`:             "uS",
		"whsec_c2VjcmV0=":                     "c2Vj",
	} {
		_, err := load(t, "[[sink]]\n"+text+"\n")
		if err == nil {
			t.Fatalf("%s was taken", text)
		}
		_, message, _ := strings.Cut(err.Error(), "config.toml: ")
		if strings.Contains(message, secret) || !strings.HasPrefix(message, "line ") {
			t.Errorf("%s: got %s", text, message)
		}
	}
}
