package discover

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// writeLog makes a file below the host's /var/log, and returns its path.
func writeLog(t *testing.T, h Host, name string) string {
	t.Helper()
	path := filepath.Join(h.Root, "var/log", name)
	_ = os.MkdirAll(filepath.Dir(path), 0o755)
	if err := os.WriteFile(path, []byte("line\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEachMTAIsReadFromOnePlace(t *testing.T) {
	f := func(h Host, want string, files ...string) {
		t.Helper()
		h.Root = t.TempDir()
		for _, file := range files {
			name, old := strings.CutPrefix(file, "old:")
			path := writeLog(t, h, name)
			if old {
				_ = os.Chtimes(path, time.Time{}, time.Now().Add(-2*staleAfter))
			}
		}
		var got []string
		for _, s := range h.Sources() {
			got = append(got, s.Type+strings.TrimPrefix(s.Path, h.Root+"/var/log")+"="+s.Format)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("with %v: got %v, want %s", files, got, want)
		}
	}
	with, without := Host{Journal: func() bool { return true }}, Host{Journal: func() bool { return false }}
	f(without, "")
	f(with, "journal=postfix,exim,stalwart", "old:mail.log", "old:exim4/mainlog")
	f(with, "file/maillog=postfix,exim,stalwart", "maillog")
	f(with, "file/exim4/mainlog=exim journal=postfix,stalwart,-exim", "exim4/mainlog.1")
	f(with, "file/stalwart/stalwart*=stalwart file/mail.log=postfix,exim,-stalwart", "mail.log", "stalwart/stalwart.2026-12-20")
	with.ReadJournal = true
	f(with, "journal=postfix,exim,stalwart", "mail.log")
}

func TestCopiesInSyslogArePassedOverAsAMailServersLines(t *testing.T) {
	const (
		postfix = "Dec 20 04:09:08 mx postfix/smtp[1]: AB12: to=<a@example.com>, relay=mx.example.com[192.0.2.1]:25, dsn=5.1.1, status=bounced (no)"
		exim    = "Dec 20 04:09:08 mx exim[2]: 1xf7Di-00003Y-1a ** b@example.com R=dns T=smtp H=mx.example.com [192.0.2.1]: no"
	)
	f := func(line string, wantAttempts int, ownLogs ...string) {
		t.Helper()
		h := Host{Root: t.TempDir(), Journal: func() bool { return false }}
		for _, name := range append(ownLogs, "mail.log") {
			writeLog(t, h, name)
		}
		sources := h.Sources()
		parser, err := auto.New(sources[len(sources)-1].Format, parsers.Options{})
		if err != nil {
			t.Fatal(err)
		}
		attempts, err := parser.Parse(line)
		if len(attempts) != wantAttempts || err != nil || parser.Recognised() != 1 {
			t.Errorf("with %v: %d attempts, %d lines recognised and error %v for %s", ownLogs, len(attempts), parser.Recognised(), err, line)
		}
	}
	f(postfix, 0, "postfix.log", "exim4/mainlog")
	f(exim, 0, "postfix.log", "exim4/mainlog")
	f(postfix, 0, "postfix.log", "stalwart/stalwart.log")
	f(exim, 1, "postfix.log", "stalwart/stalwart.log")
	f(exim, 0, "exim4/mainlog")
	f(postfix, 1, "exim4/mainlog")
}
