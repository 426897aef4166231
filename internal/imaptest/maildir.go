package imaptest

import (
	"fmt"
	"os"
	"path/filepath"
)

// nobody is the ID of Debian's user nobody and group nogroup, who own the mails.
const nobody = 65534

// Deliver adds a mail to INBOX, also while the server is stopped, and returns a name
// for Expunge. Dovecot serves the mail with CRLF at the end of each line.
func (s *Server) Deliver(mail string) string {
	s.t.Helper()
	s.delivered++
	// Dovecot gives out UIDs in the order of the times that file names begin with.
	name := fmt.Sprintf("%d.imaptest", 1_700_000_000+s.delivered)
	s.writeOwned("mail/tmp/"+name, mail)
	s.check(os.Rename(s.path("mail/tmp/"+name), s.path("mail/new/"+name)))
	return name
}

// Expunge removes the mail that Deliver gave this name.
func (s *Server) Expunge(name string) {
	s.t.Helper()
	for _, path := range s.glob("mail/*/" + name + "*") {
		s.check(os.Remove(path))
	}
}

// ChangeUIDValidity restarts the server with a new UIDVALIDITY, and with the mails
// numbered from 1 again.
func (s *Server) ChangeUIDValidity() {
	s.t.Helper()
	s.Stop()
	for _, path := range s.glob("mail/dovecot*") {
		s.check(os.Remove(path))
	}
	s.startNumbering()
	s.Restart()
}

// Snapshot lists the paths of the mails. A Maildir keeps a mail's flags in its file
// name and \Recent in its folder, so equal snapshots prove that none has changed.
func (s *Server) Snapshot() []string {
	s.t.Helper()
	return append(s.glob("mail/cur/*"), s.glob("mail/new/*")...)
}

func (s *Server) createMaildir() {
	for _, name := range []string{"mail", "mail/cur", "mail/new", "mail/tmp"} {
		s.check(os.Mkdir(s.path(name), 0o700))
		s.check(os.Chown(s.path(name), nobody, nobody))
	}
	s.startNumbering()
}

// startNumbering writes an empty list of UIDs with the next UIDVALIDITY.
func (s *Server) startNumbering() {
	s.uidValidity++
	s.writeOwned("mail/dovecot-uidlist", fmt.Sprintf("3 V%d N1\n", s.uidValidity))
}

func (s *Server) writeOwned(name, text string) {
	s.check(os.WriteFile(s.path(name), []byte(text), 0o600))
	s.check(os.Chown(s.path(name), nobody, nobody))
}

func (s *Server) glob(pattern string) []string {
	paths, err := filepath.Glob(s.path(pattern))
	s.check(err)
	return paths
}
