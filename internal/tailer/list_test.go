package tailer

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestNamesAndTheirOrder(t *testing.T) {
	check := func(pattern, want, unrelated string) {
		t.Helper()
		r := newRig(t, pattern)
		var paths []string
		for i, name := range strings.Fields(want) {
			r.add(name, "")
			misleading := time.Now().Add(-time.Duration(i) * time.Hour)
			r.must(os.Chtimes(r.path(name), misleading, misleading))
			paths = append(paths, r.path(name))
		}
		for name := range strings.FieldsSeq(unrelated) {
			r.add(name, "")
		}
		if got, err := r.source.Check(); err != nil || !slices.Equal(got, paths) {
			t.Errorf("%s names %q, %v; want %s", pattern, got, err, want)
		}
	}
	check("mail.log", "mail.log.10.xz mail.log.2.gz mail.log.1 mail.log.0 mail.log",
		"mail.log.bak mail.err mail.log2 mail.log2.1 mail.log.1.bak mail.log-old xmail.log old/mail.log.3")
	check("maillog", "maillog-20261213.gz maillog-20261220 maillog", "maillog-1")
	check("log", "log.20261219-231500.gz log.20261220-031500.gz log", "")
	check("mainlog", "mainlog.10.gz mainlog.02.gz mainlog.01", "rejectlog.01")
	check("stalwart.*", "stalwart.2026-12-19 stalwart.2026-12-20", "stalwart")
	check("mail-*.log", "mail-2026-12-18.log.gz mail-2026-12-19.log mail-2026-12-20.log", "")
	check("*/mail.log", "old/mail.log.2 new/mail.log.1 new/mail.log", "new/mail.err")
	check("mail[1].log", "mail[1].log.1 mail[1].log", "")
}

func TestDatedNames(t *testing.T) {
	r := newRig(t, "stalwart.*")
	r.add("stalwart.2026-12-19", "title\none\ntwo")
	r.ahead = time.Hour
	r.expect("title\none\n", 0)
	r.expect(r.add("stalwart.2026-12-20", "title\nthree\n"), 0)
	r.add("stalwart.2026-12-20", "fo")
	r.ahead += time.Hour
	r.expect("two\n", 0)
}

func TestSeveralLiveLogs(t *testing.T) {
	r := newRig(t, "*.log*")
	r.log("a.log", 2)
	r.log("b.log", 2)
	r.pass(true)
	r.checked = len(r.chunks)
	r.add("a.log.bak", r.content("a.log"))
	r.expect(r.log("a.log", 1), 0)
	r.stop()
	want := r.log("b.log", 1)
	r.rename("b.log", "b.log.1")
	r.expect(want+r.log("b.log", 1), 0)
}

func TestLinkToALogThatRotatesElsewhere(t *testing.T) {
	r := newRig(t, "link")
	r.must(os.Symlink("real/mail.log", r.path("link")))
	r.expect(r.log("real/mail.log", 2), 0)
	r.stop()
	want := r.log("real/mail.log", 1)
	r.rename("real/mail.log", "real/mail.log.1")
	r.expect(want, 0)
	r.expect(r.log("real/mail.log", 1), 0)
}
