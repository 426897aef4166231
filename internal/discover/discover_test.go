package discover

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestEachMTAIsReadFromOnePlace(t *testing.T) {
	f := func(h Host, want string, files ...string) {
		t.Helper()
		h.Root = t.TempDir()
		for _, file := range files {
			name, old := strings.CutPrefix(file, "old:")
			path := filepath.Join(h.Root, "var/log", name)
			_ = os.MkdirAll(filepath.Dir(path), 0o755)
			if err := os.WriteFile(path, []byte("line\n"), 0o644); err != nil {
				t.Fatal(err)
			}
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
	f(with, "file/exim4/mainlog=exim journal=postfix,stalwart", "exim4/mainlog.1")
	f(with, "file/stalwart/stalwart*=stalwart file/mail.log=postfix,exim", "mail.log", "stalwart/stalwart.2026-12-20")
	with.ReadJournal = true
	f(with, "journal=postfix,exim,stalwart", "mail.log")
}
