package listfile

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// summary gives each row as its line and what is not a default, or "bad".
func summary(r io.Reader) (string, error) {
	var rows []string
	err := Read(r, Options{AllRows: true}, func(row Row) error {
		e := row.Entry
		s := fmt.Sprintf("%d:%s", row.Line, e.Recipient)
		if e.Class != classifier.Unknown {
			s += fmt.Sprintf(" %s/%s", e.Class, e.Reason)
		}
		if !e.CreatedAt.IsZero() {
			s += " " + e.CreatedAt.Format(time.RFC3339)
		}
		if e.Note != "" {
			s += " (" + e.Note + ")"
		}
		if row.Err != nil {
			s = fmt.Sprintf("%d:bad", row.Line)
		}
		rows = append(rows, s)
		return nil
	})
	return strings.Join(rows, " "), err
}

func TestReadsWhatPeopleSave(t *testing.T) {
	reads := func(file, want string) {
		t.Helper()
		if got, err := summary(iotest.OneByteReader(strings.NewReader(file))); got != want || err != nil {
			t.Errorf("Read(%.200q) = %q, %v, want %q", file, got, err, want)
		}
	}
	reads("A@x.org\r\n\r\n# old@x.org\r\nb@x.org # left\r\nnonsense\r\n", "1:a@x.org 4:b@x.org 5:bad")
	reads("Doe, Jo <a@x.org>\r\"Roe, Al\" <b@x.org>\rc|d@x.org\re@x.org f@x.org", "1:a@x.org 2:b@x.org 3:c|d@x.org 4:bad")
	reads("\ufeffEMAIL\noops\n\"a@x.org\"\n", "2:bad 3:a@x.org")
	reads("sep=;\nName;E-Mail Address\nJo, Jr;a@x.org\n;\n", "3:a@x.org")
	reads("Bounces for me@x.org\n\n#\tsender\tRecipient\n1\ts@x.org\ta@x.org\n", "4:a@x.org")
	reads("Account,me@x.org\nname,email\nJo,a@x.org\nname,email\n", "1:bad 3:a@x.org")
	reads("1|a@x.org\n2|b@x.org\n", "1:a@x.org 2:b@x.org")
	reads("Kunde;Kontakt\nJo;a@x.org\n", "2:a@x.org")
	reads("address,email,state\n1 High St,a@x.org,CA\n", "2:a@x.org (state: CA)")
	reads("email,reason\nj\xf6rg@x.org,gel\xf6scht\n", "2:jörg@x.org (gelöscht)")
	reads("email,note\n\"Doe, Jo\" <a@x.org>,5\" disk\n", `2:a@x.org (5" disk)`)
	reads("name,from,to\nDoe, Jo,s@x.org,a@x.org\nAl,s@x.org,b@x.org\n", "2:bad 3:b@x.org")
	reads("email,class,reason\na@x.org,,USER_UNKNOWN\nb@x.org,soft,user_unknown\nc@x.org,,delivered\n", "2:a@x.org hard/user_unknown 3:bad 4:c@x.org")
	reads("email,date,expires\na@x.org,01/02/2024,never\nb@x.org,,01/02/2030\n", "2:a@x.org (date: 01/02/2024) 3:bad")
	reads("email,note\na@x.org,\"two\nlines\"\nb@x.org,\n", "2:a@x.org (two\nlines) 4:b@x.org")
	reads("email,note\na@x.org,\"open\nb@x.org,\nc@x.org,\"ok\"\n", "2:bad 3:b@x.org 4:c@x.org (ok)")
	reads("email,note\na@x.org,\"open\nb@x.org,shut\"\nc@x.org,\n", "2:bad 4:c@x.org")
	reads("a@x.org\n"+strings.Repeat("x", 2*maxRecord)+"\nb@x.org", "1:a@x.org 2:bad 3:b@x.org")
	reads("{\"email\":\"a@x.org\"}\n{\"email\":\n{\"to\":\"b@x.org\",\"email\":\"c@x.org\"}\n", "1:a@x.org 2:bad 3:bad")
	reads("[\"a@x.org\",\n7,\n{\"Email\":\"b@x.org\"}]", "1:a@x.org 2:bad 3:b@x.org")
	reads("{\n \"email\": \"a@x.org\"\n}\n{\n \"email\": \"b@x.org\"\n}\n", "1:a@x.org 4:b@x.org")
	reads(`{
    "SuppressedDestinationSummaries": [
        {
            "EmailAddress": "a@x.org",
            "Reason": "COMPLAINT",
            "LastUpdateTime": 1586552585.077
        }
    ],
    "NextToken": "abc"
}`, "3:a@x.org complaint/complaint 2020-04-10T21:03:05Z")

	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("email\tname\r\na@x.org\tJo\r\n")
	reads(wide, "2:a@x.org")
	var packed bytes.Buffer
	zw := gzip.NewWriter(&packed)
	if _, err := io.WriteString(zw, wide); errors.Join(err, zw.Close()) != nil {
		t.Fatal("cannot compress")
	}
	reads(packed.String(), "2:a@x.org")
}

func TestRefusesWhatItCannotRead(t *testing.T) {
	refuses := func(file, want string) {
		t.Helper()
		if _, err := summary(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Read(%.200q) = %v, want %q", file, err, want)
		}
	}
	refuses("", "no address")
	refuses("email,name\n", "no address")
	refuses("just words\n", "no address")
	refuses("PK\x03\x04", "xlsx")
	refuses("\xd0\xcf\x11\xe0\x00\x00", "binary")
	refuses("a@x.org,s@x.org\nb@x.org,s@x.org\n", "add a header")
	refuses("email,recipient\ns@x.org,a@x.org\n", "add a header")
	refuses("sender,subject\ns@x.org,Hi\n", "senders")
	refuses(`["a@x.org",`, "unexpected EOF")
	refuses(`["`+strings.Repeat("x", 2*maxRecord), "1 MiB")
}

func TestStopsAtTheCallersError(t *testing.T) {
	stop := errors.New("stop")
	for _, file := range []string{"a@x.org", `["a@x.org"]`, `{"email":"a@x.org"}`} {
		if err := Read(strings.NewReader(file), Options{}, func(Row) error { return stop }); !errors.Is(err, stop) {
			t.Errorf("Read(%q) = %v", file, err)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for typed, want := range map[string]string{
		"\u200b A@X.org\u00a0": "a@x.org", "Jo <a@x.org>": "a@x.org", "MAILTO:a%2Bb@x.org?subject=Hi": "a+b@x.org",
		"'a@x.org'": "a@x.org", `"a, b"@x.org`: `"a, b"@x.org`, "a@bücher.de": "a@xn--bcher-kva.de",
		"": "", "a b@x.org": "", "a@x,org": "", "*@x.org": "", "a@x.org <b@x.org>": "", "a\u200bb@x.org": "",
	} {
		if got, err := ParseAddress(typed); got != want || (err != nil) != (want == "") {
			t.Errorf("ParseAddress(%q) = %q, %v, want %q", typed, got, err, want)
		}
	}
}

func TestSpellingsOfATime(t *testing.T) {
	want := time.Date(2024, 3, 25, 14, 30, 0, 0, time.UTC)
	for _, s := range []string{
		"2024-03-25 14:30:00 UTC", "2024-03-25 15:30:00.000+01", "25.03.2024 14:30", "3/25/2024 2:30 pm", "25/03/2024 14:30",
		"Mon, 25 Mar 2024 14:30:00 GMT", "March 25, 2024 14:30", "1711377000", "1711377000000",
	} {
		if got, ok := parseTime(s); !ok || !got.Equal(want) {
			t.Errorf("parseTime(%q) = %v, %v", s, got, ok)
		}
	}
}

func randomEntry(r *rand.Rand) policy.Entry {
	pieces := []string{"a", "B", "é", "email", " ", ",", ";", "|", `"`, "'", "=", "#", "-", "@", "<", ">", `\`, "{", "[", ".", "\u200b", "\ufeff", "mailto:", "sep=", "\r\n", "\t", "\x00"}
	text := func() (s string) {
		for range r.IntN(5) {
			s += pieces[r.IntN(len(pieces))]
		}
		return s
	}
	at := time.Unix(r.Int64N(4e9), r.Int64N(1e9)).In(time.FixedZone("", (r.IntN(48)-24)*1800))
	reason := []classifier.Reason{classifier.UserUnknown, classifier.MailboxFull, classifier.ReasonUnknown}[r.IntN(3)]
	e := policy.Entry{
		State: states[r.IntN(len(states))], Source: sources[r.IntN(len(sources))],
		Class: reason.Class(), Reason: reason, CreatedAt: at, Strikes: r.IntN(5), Note: text(),
	}
	for ok := false; !ok; {
		e.Recipient, ok = policy.Key(text() + "@" + []string{"x.org", text()}[r.IntN(2)])
	}
	if r.IntN(2) == 0 {
		e.ExpiresAt, e.Evidence = &at, &parsers.Attempt{Time: at, Sender: new(text()), Diagnostic: text()}
	}
	return e
}

func TestExportThenImportLosesNothing(t *testing.T) {
	for seed := range uint64(1000) {
		for _, format := range []string{"csv", "jsonl", "lines"} {
			var file, want, got bytes.Buffer
			record := func(to io.Writer, e policy.Entry) {
				if format == "lines" {
					e = policy.Entry{Recipient: e.Recipient}
				}
				if err := json.NewEncoder(to).Encode(e); err != nil {
					t.Fatal(err)
				}
			}
			r := rand.New(rand.NewPCG(seed, 0))
			w, err := NewWriter(&file, format)
			for range 1 + r.IntN(5) {
				e := randomEntry(r)
				record(&want, e)
				err = errors.Join(err, w.Write(&e))
			}
			err = errors.Join(err, w.Flush())
			err = errors.Join(err, Read(bytes.NewReader(file.Bytes()), Options{}, func(row Row) error {
				record(&got, row.Entry)
				return row.Err
			}))
			if err != nil || got.String() != want.String() {
				t.Fatalf("seed %d: %v\n%s\ngot\n%s\nwant\n%s", seed, err, &file, &got, &want)
			}
		}
	}
}

func TestCSVHoldsNoFormulas(t *testing.T) {
	var file bytes.Buffer
	w, _ := NewWriter(&file, "csv")
	if err := errors.Join(w.Write(&policy.Entry{Recipient: "=a@x.org", Note: "+1"}), w.Flush()); err != nil {
		t.Fatal(err)
	}
	if rows, err := csv.NewReader(&file).ReadAll(); err != nil || rows[1][0] != "'=a@x.org" || rows[1][8] != "'+1" {
		t.Errorf("got %q, %v", rows, err)
	}
}
