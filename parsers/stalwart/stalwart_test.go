package stalwart

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

type mapState map[string][]byte

func (m mapState) Get(key string) []byte { return m[key] }

func (m mapState) Put(key string, value []byte) {
	if m[key] = value; value == nil {
		delete(m, key)
	}
}

// parse reads log in one pass, and checks that a restart after every line gives the same.
func parse(t testing.TB, log string) ([]parsers.Attempt, error) {
	t.Helper()
	read := func(restart bool) (all []parsers.Attempt, errs error) {
		r, o := new(syslog.Reader), parsers.Options{State: mapState{}}
		p := New(r, o)
		for line := range strings.SplitSeq(log, "\n") {
			rec := r.Read(line)
			attempts, ours, err := p.Parse(rec)
			if !ours && (len(attempts) > 0 || err != nil) || err != nil && !errors.Is(err, parsers.ErrUnreadable) {
				t.Fatalf("%q: got %+v, %v, %v", line, attempts, ours, err)
			}
			all, errs = append(all, attempts...), errors.Join(errs, err)
			if restart {
				p.Save()
				p = New(r, o)
			}
		}
		return all, errs
	}
	want, err := read(false)
	if got, _ := read(true); !reflect.DeepEqual(got, want) {
		t.Fatalf("with restarts got\n%+v\nwant\n%+v", got, want)
	}
	return want, err
}

func samples(t testing.TB, pattern string) map[string]string {
	paths, _ := filepath.Glob("../../testdata/" + pattern)
	if len(paths) == 0 {
		t.Fatal("no sample logs")
	}
	texts := map[string]string{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts[filepath.Base(path)] = string(data)
	}
	return texts
}

func newClassifier(t *testing.T) *classifier.Classifier {
	c, err := classifier.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestSamplesAgreeWithTheirTruth(t *testing.T) {
	for name, log := range samples(t, "stalwart/*.log") {
		got, err := parse(t, log)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		checkTruth(t, strings.TrimSuffix(name, "log")+"truth.jsonl", got)
	}
}

func checkTruth(t *testing.T, name string, got []parsers.Attempt) {
	t.Helper()
	c, rows := newClassifier(t), strings.Split(strings.TrimSpace(samples(t, "stalwart/"+name)[name]), "\n")
	if len(got) != len(rows) {
		t.Fatalf("%s: got %d attempts, want %d", name, len(got), len(rows))
	}
	for i, a := range got {
		want := struct {
			parsers.Attempt
			Dead bool
		}{Attempt: a}
		want.Sender = nil
		err := json.Unmarshal([]byte(rows[i]), &want)
		same := reflect.DeepEqual(a, want.Attempt)
		if a.Classify(c); err != nil || !same || want.Dead != (a.Class == classifier.Hard) {
			t.Errorf("%s: got %+v, want %s", name, a, rows[i])
		}
	}
}

func TestWrappingChangesNothing(t *testing.T) {
	const stamp = "2026-08-21T10:00:00.123456789Z"
	keys := regexp.MustCompile(`(?m)^(\t+)(\w+) = `)
	for name, log := range samples(t, "stalwart/v0.1[056]*.log") {
		want, _ := parse(t, log)
		f := func(host, log string, wrap func(string) string) {
			t.Helper()
			var b strings.Builder
			for line := range strings.SplitSeq(log, "\n") {
				b.WriteString(wrap(line) + "\nAug 21 10:00:00 mx cron[7]: #011queueId = 1\n")
			}
			got, err := parse(t, b.String())
			for i := range want {
				want[i].Host = host
			}
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %q: got %d other attempts, %v", name, wrap("\t"), len(got), err)
			}
		}
		rsyslog := strings.NewReplacer("\t", "#011", "\x1b", "#033")
		f("mx", log, func(s string) string { return "Aug 21 10:00:00 mx stalwart[9]: " + rsyslog.Replace(s) })
		f("mx", log, func(s string) string { return "Aug 21 10:00:00 mx mail[9]: " + strings.ReplaceAll(s, "\t", "        ") })
		f("mx", log, func(s string) string { return "<22>1 " + stamp + " mx stalwart 9 - - " + s })
		f("mail-1", log, func(s string) string { return "mail-1  | " + s })
		f("", log, func(s string) string { return stamp + " " + s })
		f("", keys.ReplaceAllString(log, "$1\x1b[36m$2\x1b[0m = "), func(s string) string {
			data, _ := json.Marshal(map[string]string{"log": s + "\n"})
			return string(data)
		})
	}
}

func TestHostsDoNotShareTries(t *testing.T) {
	log := samples(t, "stalwart/*multiline.log")["v0.16-multiline.log"]
	var both strings.Builder
	for line := range strings.Lines(log) {
		both.WriteString("a | " + line + "b | " + line)
	}
	want, _ := parse(t, log)
	if got, err := parse(t, both.String()); err != nil || len(got) != 2*len(want) {
		t.Errorf("got %d attempts and %v, want %d", len(got), err, 2*len(want))
	}
}

func TestDamageIsAnError(t *testing.T) {
	for _, log := range []string{
		compose(span, `delivered hostname = "mx", to = "a@x.test", code = 250, details = "O`),
		compose(span, `rcpt-to-rejected hostname = "mx", to = "a@x.test"`),
		compose(span, `rcpt-to-rejected hostname = "mx", code = 550, details = "No"`),
		compose(span[:70], "attempt-end"),
		compose(`hostname = "mx"`, refusedA),
		strings.Replace(compose(span, "attempt-end"), "-08-", "-88-", 1),
		compose(strings.Replace(span, `s@`, `s", to = ["v@y.test"], details = "@`, 1), "attempt-start", `null-mx domain = "y.test"`, "attempt-end"),
		"2026-08-21T10:00:00Z INFO Delivered (delivery.delivered)\n\tqueueId = 1\n\tto = \"a@",
	} {
		if got, err := parse(t, log); len(got) > 0 || err == nil {
			t.Errorf("%s: got %+v, %v", log, got, err)
		}
	}
}

func TestStateIsBounded(t *testing.T) {
	r, state := new(syslog.Reader), mapState{}
	p := New(r, parsers.Options{State: state})
	_, _, _ = p.Parse(r.Read(compose("queueId = 1", start)))
	for i := range maxRecipients + 10 {
		rec := r.Read(compose("queueId = 1", fmt.Sprintf(`delivered to = "a@%d.test", code = 250`, i)))
		_, _, _ = p.Parse(rec)
	}
	p.Save()
	rec := r.Read(compose("queueId = 1", "attempt-end"))
	got, _, _ := p.Parse(rec)
	if p.Save(); len(got) != maxRecipients || len(state) > 0 {
		t.Errorf("got %d attempts and %d keys left", len(got), len(state))
	}
}

func TestALineThatIsPassedOverAllocatesNothing(t *testing.T) {
	r := new(syslog.Reader)
	p := New(r, parsers.Options{})
	for line, want := range map[string]bool{
		"Dec 20 04:09:08 mx postfix/qmgr[360]: 2B12: removed":                       false,
		"2026-12-20 04:09:08 1vWqAb-000123-4X Completed":                            false,
		"Dec 20 04:09:08 mx app[1]: 2026-08-21T10:00:00Z INFO started (in a hurry)": false,
		"\tlistenerId = \"smtp\"":                                                   false,
		compose(span, `start-tls details = " (delivery.delivered) "`):               true,
		compose(span, `dane.tlsa-record-not-found strict = false`):                  true,
	} {
		rec, ours := r.Read(line), false
		if n := testing.AllocsPerRun(10, func() { _, ours, _ = p.Parse(rec) }); n > 0 || ours != want {
			t.Errorf("%s: %v allocations, ours is %v", line, n, ours)
		}
	}
}
