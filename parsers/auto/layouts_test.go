package auto

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/parsers"
)

// wrappedAt is far from the samples' own stamps, which must therefore be the ones that count.
const wrappedAt = "2026-11-05T10:17:43.123456789Z"

// A layout wraps one line in one or more.
type layout struct {
	name string
	wrap func(line string) []string
}

func prefixed(name, prefix string) layout {
	return layout{name, func(line string) []string { return []string{prefix + line} }}
}

// inJSON puts the line in place of the %s in an object.
func inJSON(name, object string) layout {
	return layout{name, func(line string) []string { return []string{fmt.Sprintf(object, quote(line))} }}
}

func quote(s string) []byte {
	data, _ := json.Marshal(s)
	return data
}

// halves splits a line between two characters.
func halves(line string) (start, end string) {
	i := len(line) / 2
	for i > 0 && !utf8.RuneStart(line[i]) {
		i--
	}
	return line[:i], line[i:]
}

var layouts = []layout{
	prefixed("syslog driver", "Nov  5 10:17:43 host mailu-smtp[905]: "),
	prefixed("syslog driver with an ID", "2026-11-05T10:17:43+01:00 host 3f2a1b9c8d7e[905]: "),
	prefixed("syslog driver in RFC 5424", "<30>1 2026-11-05T10:17:43Z host mailserver 905 mailserver - "),
	prefixed("French journalctl", "nov. 05 10:17:43 host shop-out-1[905]: "),
	prefixed("year first and no colon", "2026 Nov  5 10:17:43 host docker/mail[905] "),
	prefixed("CRI", wrappedAt+" stdout F "),
	prefixed("timestamps", wrappedAt+" "),
	prefixed("kubectl", "[pod/mail-0/mta] "),
	prefixed("Compose", "mail-1  | "),
	prefixed("old Compose in colour", "\x1b[36mmail_1  |\x1b[0m "),
	prefixed("new Compose in colour", "\x1b[33;1mmail-1  | \x1b[0m"),
	prefixed("Swarm", "mail.1.x7k2@node1    | "),
	prefixed("logcli", `2026-11-05T10:17:43Z {job="mail"} `),
	inJSON("journald driver", `{"__REALTIME_TIMESTAMP":"1793873863000000","SYSLOG_IDENTIFIER":"out","CONTAINER_NAME":"out","MESSAGE":%s}`),
	inJSON("Filebeat", `{"@timestamp":"`+wrappedAt+`","log":{"offset":1},"host":{"name":"node"},"message":%s}`),
	inJSON("Fluent Bit", `{"date":1793873863.5,"log":%s}`),
	inJSON("Fluentd", "2026-11-05T10:17:43+00:00\tdocker.mail\t"+`{"container_name":"/mail","log":%s}`),
	inJSON("Vector", `{"host":"node","message":%s,"source_type":"file","timestamp":"`+wrappedAt+`"}`),
	inJSON("Loki", `{"labels":{"job":"mail"},"line":%s,"timestamp":"`+wrappedAt+`"}`),
	inJSON("GELF", `{"version":"1.1","host":"node","short_message":%s,"timestamp":1793873863.5}`),
	inJSON("JSON with spaces", `{"message": %s}`),
	{"Docker", func(line string) []string {
		return []string{fmt.Sprintf(`{"log":%s,"stream":"stdout","time":%q}`, quote(line+"\n"), wrappedAt)}
	}},
	{"CRI in parts", func(line string) []string {
		start, end := halves(line)
		return []string{wrappedAt + " stdout P " + start, wrappedAt + " stderr F noise", wrappedAt + " stdout F " + end}
	}},
	{"journald driver in parts", func(line string) []string {
		const entry = `{"__REALTIME_TIMESTAMP":"1793873863000000","CONTAINER_NAME":"out",%s"MESSAGE":%s}`
		start, end := halves(line)
		return []string{fmt.Sprintf(entry, `"CONTAINER_PARTIAL_MESSAGE":"true",`, quote(start)), fmt.Sprintf(entry, "", quote(end))}
	}},
}

// wrapped puts lines in each layout in turn, the innermost first.
func wrapped(lines []string, in ...layout) []string {
	for _, l := range in {
		var outer []string
		for _, line := range lines {
			outer = append(outer, l.wrap(line)...)
		}
		lines = outer
	}
	return lines
}

// outcome returns the attempts in lines as JSON, less the host that a wrapper may add, and the errors.
func outcome(t testing.TB, lines []string, restart bool) (attempts, errs []string) {
	o := parsers.Options{CampaignHeader: "X-Campaign-ID", Location: time.UTC, Untried: true, State: mapState{}}
	p := newParser(t, o)
	for _, line := range lines {
		if restart {
			p.Save()
			p = newParser(t, o)
		}
		p.SetWritten(time.Date(2026, 12, 21, 0, 0, 0, 0, time.UTC))
		got, err := p.Parse(line)
		if err != nil {
			errs = append(errs, err.Error()+": "+line)
		}
		for _, a := range got {
			a.Host = ""
			data, _ := json.Marshal(a)
			attempts = append(attempts, string(data))
		}
	}
	return attempts, errs
}

func sameInLayouts(t *testing.T, lines, want []string, restart bool, in ...layout) {
	t.Helper()
	got, errs := outcome(t, wrapped(lines, in...), restart)
	if len(errs) > 0 || !slices.Equal(got, want) {
		t.Errorf("%s in %s: got %d attempts that are not the %d wanted, and errors %.300q",
			in[0].name, in[len(in)-1].name, len(got), len(want), errs[:min(1, len(errs))])
	}
}

func TestEveryLayoutAndPairGivesTheSameAttempts(t *testing.T) {
	for _, log := range samples(t) {
		t.Run(strings.TrimPrefix(log, "../../testdata/"), func(t *testing.T) {
			var lines []string
			for line := range strings.Lines(read(t, log)) {
				lines = append(lines, clean(line))
			}
			want, _ := outcome(t, lines, false)
			for _, l := range layouts {
				sameInLayouts(t, lines, want, false, l)
			}

			// There are many pairs, so each gets only the lines up to the first few attempts.
			n := 0
			for want = nil; len(want) < 2 && n < len(lines); {
				n = min(n+10, len(lines))
				want, _ = outcome(t, lines[:n], false)
			}
			for _, inner := range layouts {
				sameInLayouts(t, lines[:n], want, true, inner)
				for _, outer := range layouts {
					sameInLayouts(t, lines[:n], want, false, inner, outer)
				}
			}
		})
	}
}

// FuzzLayouts puts a stranger's text where each MTA repeats it, in two layouts. It must give no attempt and no error.
func FuzzLayouts(f *testing.F) {
	for i, l := range layouts {
		for _, result := range []string{postfixResult, eximResult, stalwartResult} {
			f.Add(l.wrap(result)[0], uint8(i), uint8(i+len(result)))
		}
	}
	f.Fuzz(func(t *testing.T, text string, inner, outer uint8) {
		if len(text) > 1000 || !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r\n") { // No MTA would log it so.
			return
		}
		lines := []string{
			"Dec 20 04:09:08 mx postfix/cleanup[1]: AB12: message-id=" + text,
			"Dec 20 04:09:08 mx postfix/cleanup[1]: AB12: info: header Subject: " + text,
			"Dec 20 04:09:08 mx postfix/smtpd[1]: warning: non-SMTP command from x[192.0.2.1]: " + text,
			"Dec 20 04:09:08 mx postfix/smtp[1]: AB12: host x[192.0.2.1] said: 451 " + text,
			"Dec 20 04:09:08 mx dovecot[1]: " + text,
			"2026-12-20 04:06:25 rejected HELO from [192.0.2.1]: syntactically invalid argument(s): " + text,
			"2026-12-20 04:06:25 1xf7Di-00003Y-1a <= a@example.com S=1 T=" + text,
			`2026-12-20T04:06:25Z INFO SMTP EHLO command (smtp.ehlo) domain = "` + text + `"`,
		}
		attempts, errs := outcome(t, wrapped(lines, layouts[int(inner)%len(layouts)], layouts[int(outer)%len(layouts)]), false)
		if len(attempts)+len(errs) > 0 {
			t.Errorf("got %q and errors %q", attempts, errs)
		}
	})
}
