package main

import (
	"compress/gzip"
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// truth is a row of a .truth.jsonl file, or the same fields of an attempt.
type truth struct {
	QueueID      string `json:"queue_id"`
	Recipient    string `json:"recipient"`
	Sender       any    `json:"sender"`
	Status       string `json:"status"`
	SMTPCode     int    `json:"smtp_code"`
	EnhancedCode string `json:"enhanced_code"`
	Phase        string `json:"phase"`
	Dead         bool   `json:"dead"`
	Class        string `json:"class"`
}

func scanned(t *testing.T, args ...string) []truth {
	t.Helper()
	out, err := exec.Command(binary, append([]string{"scan", "--json", "--config", os.DevNull}, args...)...).Output()
	check(t, err)
	rows := jsonLines[truth](t, string(out))
	for i := range rows {
		rows[i].Dead, rows[i].Class = rows[i].Class == "hard", ""
	}
	return rows
}

func TestScanAgreesWithTheTruth(t *testing.T) {
	logs, _ := filepath.Glob("../../testdata/*/*.log")
	if len(logs) == 0 {
		t.Fatal("no sample logs")
	}
	for _, log := range logs {
		t.Run(strings.TrimPrefix(log, "../../testdata/"), func(t *testing.T) {
			data, err := os.ReadFile(strings.TrimSuffix(log, ".log") + ".truth.jsonl")
			check(t, err)
			got, want := scanned(t, log), jsonLines[truth](t, string(data))
			if len(got) != len(want) {
				t.Errorf("got %d attempts, want %d", len(got), len(want))
			}
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("attempt %d:\n got %+v\nwant %+v", i+1, got[i], want[i])
				}
			}
		})
	}
}

// oneOfEach is a log of each MTA.
var oneOfEach = []string{"postfix/rsyslog-rfc3339.log", "exim/syslog-traditional.log", "exim/default.log", "stalwart/v0.15-interleaved.log", "stalwart/v0.16-multiline.log"}

func sample(t testing.TB, name string) string {
	data, err := os.ReadFile("../../testdata/" + name)
	check(t, err)
	return string(data)
}

func eachLine(text string, change func(string) string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		b.WriteString(change(line))
	}
	return b.String()
}

func gzipped(text string) string {
	var b strings.Builder
	z := gzip.NewWriter(&b)
	_, _ = z.Write([]byte(text))
	_ = z.Close()
	return b.String()
}

func TestFilesAsPeopleBringThem(t *testing.T) {
	t.Parallel()
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(s string) string {
			s, _ = unicode.UTF16(order, bom).NewEncoder().String(s)
			return s
		}
	}
	lines := func(change func(string) string) func(string) string {
		return func(s string) string { return eachLine(s, change) }
	}
	variants := map[string]func(string) string{
		"gzip":             gzipped,
		"CRLF":             func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"BOM":              func(s string) string { return "\ufeff" + s },
		"UTF-16":           utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, no BOM":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"Latin-1":          strings.NewReplacer("ë", "\xeb", "ü", "\xfc").Replace,
		"title":            func(s string) string { return "Log: mx1\n\n" + s },
		"no final newline": strings.TrimSpace,
		"long line":        func(s string) string { return strings.Repeat("x", 3<<20) + "\n" + s },
		"holes":            lines(func(l string) string { return "Dec 2\x00\x00\x00" + l }),
		"Compose":          lines(func(l string) string { return "mail-1  | " + l }),
		"Docker": lines(func(l string) string {
			data, _ := json.Marshal(map[string]string{"log": l, "stream": "stdout"})
			return string(data) + "\n"
		}),
	}
	h := newHost(t, "")
	for _, name := range oneOfEach {
		text, want := sample(t, name), scanned(t, "../../testdata/"+name)
		for variant, change := range variants {
			h.write("variant", change(text))
			if got := scanned(t, h.path("variant")); !slices.Equal(got, want) {
				t.Errorf("%s, %s: got %d attempts that are not the %d of the clean file", name, variant, len(got), len(want))
			}
		}

		all := slices.Collect(strings.Lines(text))
		third := len(all) / 3
		h.write("log.2.gz", gzipped(strings.Join(all[:third], "")))
		h.write("log.1", strings.Join(all[third:2*third], ""))
		h.write("log", strings.Join(all[2*third:], ""))
		if got := scanned(t, h.path("log.1"), h.path("log"), h.path("log.2.gz")); !slices.Equal(got, want) {
			t.Errorf("%s in three files: got %d attempts that are not the %d of one", name, len(got), len(want))
		}
	}
}

func TestHostsAndProgramsShareAFile(t *testing.T) {
	t.Parallel()
	var logs [][]string
	want := map[truth]int{}
	for _, name := range []string{"postfix/rsyslog-rfc3339.log", "exim/syslog-traditional.log", "stalwart/v0.12-journal-prefix.log"} {
		text := sample(t, name)
		// The same queue IDs on another host, with other senders.
		other := regexp.MustCompile(`(?m)^(\S+|\w+ +\d+ \S+) (\S+ \S+\[\d+\]: )`).ReplaceAllString(text, "$1 other-$2")
		for _, text := range []string{text, strings.ReplaceAll(other, "news@news.", "shop@news.")} {
			h := newHost(t, "")
			h.write("log", text)
			for _, row := range scanned(t, h.path("log")) {
				want[row]++
			}
			logs = append(logs, slices.Collect(strings.Lines(text)))
		}
	}
	mixed := "Dec 20 04:09:08 mx CRON[1]: (root) CMD (true)\nDec 20 04:09:08 mx dovecot: lmtp(a)<1>: msgid=<x>: saved mail to INBOX\n"
	var b strings.Builder
	for i := range len(slices.MaxFunc(logs, func(a, b []string) int { return len(a) - len(b) })) {
		for _, log := range logs {
			if i < len(log) {
				b.WriteString(log[i] + mixed)
			}
		}
	}
	h := newHost(t, "")
	h.write("log", b.String())
	got := map[truth]int{}
	for _, row := range scanned(t, h.path("log")) {
		got[row]++
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %d kinds of attempt that are not the %d of the separate logs", len(got), len(want))
	}
}

func TestADamagedArchiveGivesItsStartAndAnError(t *testing.T) {
	h := newHost(t, "")
	archive := gzipped(sample(t, oneOfEach[0]))
	for _, size := range []int{len(archive) / 2, 2000} {
		h.write("log.gz", archive[:size])
		contains(t, h.fail("scan", "log.gz"), "ada.baker@oakmail.example.net", "log.gz", "damaged")
	}
}
