package exim

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

var samples = []string{"default", "selectors", "syslog-traditional", "journal-short"}

func sample(t testing.TB, name string) string {
	data, err := os.ReadFile("../../testdata/exim/" + name + ".log")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// overSyslog splits a record as Exim does.
func overSyslog(record string) []string {
	parts := slices.Collect(slices.Chunk([]byte(record), partSize))
	if len(parts) == 1 {
		return []string{header + record}
	}
	var lines []string
	for i, part := range parts {
		lines = append(lines, fmt.Sprintf("%s[%d/%d] %s", header, i+1, len(parts), part))
	}
	return lines
}

func TestNoTextOfAStrangerChangesAnAttempt(t *testing.T) {
	pieces := []string{
		" ", ": ", `"`, `\`, `\n`, "<", ">", "(", ")", "@", "v@d", " <v@d>", ` <"v"@d>`, " (v@d) <v@d>", " ** ", "ä", `\303`,
		" F=<v@d>", " R=x", " T=lmtp", " H=x [::1]", " I=[::1]", " S=1", " DT=1s", " for v@d", " id=v", " defer (-53)", "[2/2] ",
		"retry timeout exceeded", "Completed", after + "DATA: ", mainLog + "** v@d: Unrouteable address", strings.Repeat("x", 400),
	}
	random := rand.New(rand.NewPCG(1, 2))
	text := func() (s string) {
		for range random.IntN(12) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	quoted := func() string { return `"` + quoter.Replace(text()) + `"` }

	for range 3000 {
		var file, split []string
		for _, record := range []string{
			"<= s@e P=esmtp S=9 id=" + quoted() + "@e T=" + quoted() + " for a@d b@d c@d",
			"== a@d" + busy + text(),
			"=> b@d" + via + " C=" + quoted(),
			"** c@d" + via + after + "MAIL FROM:<s@e>: 550 " + text(),
			"** a@d: retry timeout exceeded",
		} {
			file, split = append(file, mainLog+record), append(split, overSyslog(mainLog+record)...)
		}
		for _, lines := range [][]string{file, split} {
			attempts, err := parseLines(false, lines...)
			var got string
			for _, a := range attempts {
				got += fmt.Sprintf("%s %s %s, ", a.Recipient, a.Status, a.Phase)
				if *a.Sender != "s@e" || a.Recipients != 3 || a.Route != parsers.Remote || a.Relay != "mx.d" || a.SendingIP != "" {
					t.Fatalf("%q: got %+v", lines, a)
				}
			}
			if err != nil || got != "a@d deferred rcpt, b@d sent data, c@d bounced mail, a@d expired rcpt, " {
				t.Fatalf("%q: got %s%v", lines, got, err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range samples {
		lines := strings.Split(sample(f, name), "\n")
		for i := 0; i+3 < len(lines); i += 12 {
			f.Add(strings.Join(lines[i:i+3], "\n"))
		}
	}
	f.Add(mainLog + "== a@d" + busy + "\n" + mainLog + "** a@d: retry timeout exceeded")
	f.Fuzz(func(t *testing.T, log string) {
		lines := strings.Split(log, "\n")
		attempts, err := parseLines(false, lines...)
		if err != nil && !errors.Is(err, parsers.ErrUnreadable) || len(attempts) > len(lines) {
			t.Fatalf("got %d attempts, %v", len(attempts), err)
		}
		for _, a := range attempts {
			if a.Recipient == "" || !isID(a.QueueID) || a.Status == "" || a.Route == "" || !a.Phase.Valid() ||
				a.SMTPCode != 0 && !strings.HasPrefix(a.Diagnostic, fmt.Sprint(a.SMTPCode)) ||
				a.Phase == "local" && (a.Route != parsers.Local || a.SMTPCode != 0) {
				t.Errorf("got %+v", a)
			}
		}
		restarted, _ := parseLines(true, lines...)
		want, _ := json.Marshal(attempts)
		if got, _ := json.Marshal(restarted); string(got) != string(want) {
			t.Errorf("with restarts:\n got %s\nwant %s", got, want)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, name := range samples {
		b.Run(name, func(b *testing.B) {
			log := sample(b, name)
			b.SetBytes(int64(len(log)))
			for b.Loop() {
				r := new(syslog.Reader)
				p := New(r, parsers.Options{})
				for line := range strings.SplitSeq(log, "\n") {
					rec := r.Read(line)
					_, _, _ = p.Parse(rec)
				}
			}
		})
	}
}
