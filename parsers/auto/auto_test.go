package auto

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/parsers"
)

type mapState map[string][]byte

func (m mapState) Get(key string) []byte { return m[key] }

func (m mapState) Put(key string, value []byte) {
	if m[key] = value; value == nil {
		delete(m, key)
	}
}

func newParser(t testing.TB, o parsers.Options) *Parser {
	p, err := New("auto", o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func read(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func samples(t testing.TB) []string {
	logs, _ := filepath.Glob("../../testdata/*/*.log")
	if len(logs) == 0 {
		t.Fatal("no sample logs")
	}
	return logs
}

// asJSON returns the attempts in text, each read by the parser that next returns.
func asJSON(t *testing.T, text string, next func() *Parser) []string {
	var all []string
	for line := range strings.Lines(text) {
		attempts, err := next().Parse(line)
		if err != nil {
			t.Errorf("%v: %s", err, line)
		}
		for _, a := range attempts {
			data, _ := json.Marshal(a)
			all = append(all, string(data))
		}
	}
	return all
}

func TestARestartAfterEveryLineChangesNothing(t *testing.T) {
	for _, log := range samples(t) {
		text := read(t, log)
		o := parsers.Options{CampaignHeader: "X-Campaign-ID", State: mapState{}}
		p := newParser(t, o)
		want := asJSON(t, text, func() *Parser { return p })

		o.State = mapState{}
		got := asJSON(t, text, func() *Parser {
			p.Save()
			p = newParser(t, o)
			return p
		})
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s: got %d attempts that are not the %d of one pass", log, len(got), len(want))
		}
	}
}

func TestALineThatIsPassedOverAllocatesNothing(t *testing.T) {
	p := newParser(t, parsers.Options{})
	for _, line := range []string{
		"2026-12-20T04:09:08.742003+01:00 mx postfix/smtpd[360]: connect from localhost[127.0.0.1]\n",
		"Dec 20 04:09:08 mx postfix/smtpd[360]: NOQUEUE: reject: RCPT from x[192.0.2.1]: 550 5.1.1 <a@example.com>\n",
		"Dec 20 04:09:08 mx dovecot: imap-login: Login: user=<a>\n",
	} {
		if n := testing.AllocsPerRun(10, func() { _, _ = p.Parse(line) }); n > 0 {
			t.Errorf("%v allocations for %s", n, line)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	for _, log := range samples(b) {
		b.Run(strings.TrimPrefix(log, "../../testdata/"), func(b *testing.B) {
			text, p := read(b, log), newParser(b, parsers.Options{})
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				for line := range strings.Lines(text) {
					_, _ = p.Parse(line)
				}
			}
		})
	}
}

// FuzzParse checks the wrappings: whatever the lines, each attempt is valid text,
// has a time and a status, and can be stored.
func FuzzParse(f *testing.F) {
	for _, log := range samples(f) {
		text := read(f, log)
		f.Add(text[len(text)/2:][:2000])
	}
	f.Add(`{"MESSAGE":["AB1: to=<a@b>, relay=none, dsn=5.0.0, status=bounced (x)"],"__REALTIME_TIMESTAMP":"1"}`)
	f.Add(`{"log":"<22>1 2026-12-20T04:09:08Z mx postfix 1 - [a] AB1: to=<a@b>, relay=none, status=sent (x)\n"}`)
	for _, l := range layouts {
		f.Add(strings.Join(wrapped([]string{postfixResult, eximResult, stalwartResult}, l), "\n"))
	}
	f.Fuzz(func(t *testing.T, text string) {
		p := newParser(t, parsers.Options{})
		for line := range strings.Lines(text) {
			attempts, err := p.Parse(line)
			if err != nil && !errors.Is(err, parsers.ErrUnreadable) {
				t.Errorf("unexpected error %v", err)
			}
			for _, a := range attempts {
				if _, err := json.Marshal(a); err != nil || a.Status == "" || a.Route == "" || !utf8.ValidString(a.Recipient) {
					t.Errorf("got %+v, %v", a, err)
				}
			}
		}
	})
}
