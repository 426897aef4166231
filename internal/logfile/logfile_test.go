package logfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

func readAll(r io.Reader) (text string, skipped int, err error) {
	rc, err := Decompress(r)
	if err != nil {
		return "", 0, err
	}
	var b strings.Builder
	err = Read(rc, func(run string, n int) error {
		if run != "" && !strings.HasSuffix(run, "\n") {
			return errors.New("a run ends inside a line")
		}
		b.WriteString(run)
		skipped += n
		return nil
	})
	return b.String(), skipped, errors.Join(err, rc.Close())
}

func TestRead(t *testing.T) {
	check := func(in, want string, wantSkipped int) {
		t.Helper()
		got, skipped, err := readAll(iotest.HalfReader(strings.NewReader(in)))
		if got != want || skipped != wantSkipped || err != nil {
			t.Errorf("%.20q gives %.20q (%d bytes), %d skipped, %v; want %.20q (%d bytes), %d skipped",
				in, got, len(got), skipped, err, want, len(want), wantSkipped)
		}
	}
	longest, many := strings.Repeat("x", MaxLine), strings.Repeat("a line\n", 100_000)
	check("", "", 0)
	check("a\r\n\nb", "a\r\n\nb\n", 0)
	check("BZh is no archive\n", "BZh is no archive\n", 0)
	check(many, many, 0)
	check("a\n"+longest+"\nb\n", "a\n"+longest+"\nb\n", 0)
	check("a\n"+longest+"x\nb\n", "a\nb\n", 1)
	check(longest+longest+longest+"\n"+many+longest+"x", many, 2)
	check(strings.Repeat("\x00", MaxLine+1)+"a\n", "a\n", 0)
}

func TestArchives(t *testing.T) {
	var b strings.Builder
	for i := range uint32(30_000) {
		fmt.Fprintf(&b, "line %d %x\n", i, i*2654435761)
	}
	want := b.String()
	for name, compressor := range map[string]func(io.Writer) (io.WriteCloser, error){
		"gzip": func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil },
		"zstd": func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w) },
		"xz":   func(w io.Writer) (io.WriteCloser, error) { return xz.NewWriter(w) },
	} {
		t.Run(name, func(t *testing.T) {
			var archive bytes.Buffer
			w, err := compressor(&archive)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := io.WriteString(w, want); errors.Join(err, w.Close()) != nil {
				t.Fatal("cannot make the archive")
			}
			if got, _, err := readAll(bytes.NewReader(archive.Bytes())); got != want || err != nil {
				t.Errorf("got %d of %d bytes, %v", len(got), len(want), err)
			}
			got, _, err := readAll(bytes.NewReader(archive.Bytes()[:archive.Len()*3/4]))
			if got == "" || !strings.HasPrefix(want, got) || err == nil {
				t.Errorf("cut short: got %d bytes, %v; want the first lines and an error", len(got), err)
			}
			for n := magicSize; n < 40; n++ {
				if _, _, err := readAll(bytes.NewReader(archive.Bytes()[:n])); err == nil {
					t.Errorf("cut to %d bytes: no error", n)
				}
			}
		})
	}
}

func TestArchivesFromOtherTools(t *testing.T) {
	read := func(name string) (string, error) {
		b, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		text, _, err := readAll(bytes.NewReader(b))
		return text, err
	}
	if got, err := read("lines.bz2"); got != "line 1\nline 2\nline 3\n" || err != nil {
		t.Errorf("bzip2: got %q, %v", got, err)
	}
	if _, err := read("huge-window.xz"); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("xz with a 192 MiB dictionary: got %v, want it refused", err)
	}
}
