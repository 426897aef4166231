// Package discover finds a host's mail logs when the configuration names none.
//
// Each MTA is read from one place: its own log if it has one, else syslog's mail
// file, else the journal. A log that nothing has written to for two weeks was
// left behind by a program that is gone, and is passed over.
package discover

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

const staleAfter = 14 * 24 * time.Hour

var (
	ownLogs = []struct {
		mta   string
		paths []string
	}{
		{"postfix", []string{"/var/log/postfix.log", "/var/log/postfix/postfix.log"}},
		{"exim", []string{"/var/log/exim4/mainlog", "/var/log/exim/main.log", "/var/log/exim/mainlog", "/var/log/exim_mainlog"}},
		{"stalwart", []string{"/var/log/stalwart/stalwart*", "/opt/stalwart/logs/stalwart*", "/opt/stalwart-mail/logs/stalwart*"}},
	}
	syslogFiles = []string{"/var/log/mail.log", "/var/log/maillog", "/var/log/mail"}
)

// A Host is where to look.
type Host struct {
	Root string // "" but in tests
	// Journal reports whether the journal can be read.
	Journal func() bool
	// ReadJournal says that an earlier run has. Changing to a file that has
	// appeared since would count the same lines again.
	ReadJournal bool
}

// Sources returns what to follow. A log that is there but closed to this user is
// among them if nothing can stand in for it, so that the operator is told.
func (h Host) Sources() []config.Source {
	var sources []config.Source
	// Syslog is read for the MTAs without a log of their own, and may have copies of the others' lines.
	var fromSyslog, elsewhere []string
	for _, own := range ownLogs {
		if path, _ := h.find(own.paths); path != "" {
			sources = append(sources, config.Source{Type: "file", Path: path, Format: own.mta})
			elsewhere = append(elsewhere, "-"+own.mta)
		} else {
			fromSyslog = append(fromSyslog, own.mta)
		}
	}
	format := strings.Join(slices.Concat(fromSyslog, elsewhere), ",")
	path, readable := h.find(syslogFiles)
	switch {
	case len(fromSyslog) == 0:
	case (!readable || h.ReadJournal) && h.Journal():
		sources = append(sources, config.Source{Type: "journal", Format: format})
	case path != "":
		sources = append(sources, config.Source{Type: "file", Path: path, Format: format})
	}
	return sources
}

// find returns the first of paths that is in use.
func (h Host) find(paths []string) (found string, readable bool) {
	for _, path := range paths {
		path = filepath.Join(h.Root, path)
		files, err := tailer.File{Path: path}.Check()
		if errors.Is(err, fs.ErrPermission) && closedLogIsInUse(path) {
			return path, false
		}
		if slices.ContainsFunc(files, func(file string) bool { return !stale(file) }) {
			return path, true
		}
	}
	return "", false
}

// closedLogIsInUse reports whether a log that this user cannot read may still be written to.
func closedLogIsInUse(path string) bool {
	if _, err := os.Stat(path); err != nil {
		// In a closed folder, only the folder's own time shows that logs are rotated.
		return !stale(filepath.Dir(path))
	}
	return !stale(path)
}

// stale reports whether a file is known to be out of use.
func stale(path string) bool {
	info, err := os.Stat(path)
	return err == nil && time.Since(info.ModTime()) > staleAfter
}
