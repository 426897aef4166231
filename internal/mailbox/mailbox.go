// Package mailbox reads the mails of an IMAP mailbox in order, and changes nothing
// in it: the mailbox is opened with EXAMINE and mails are fetched with BODY.PEEK.
//
// Its place in the mailbox is a cursor, which holds the UIDVALIDITY and the UID of
// the last mail taken. The caller stores it together with that mail's effects. When
// the server renumbers the mailbox, all of it is read again, so the caller must
// ignore repeats.
//
// It cannot read a mail that another client removes first. A mail that the server
// lists but does not hand over is never skipped, so it holds up those behind it.
package mailbox

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

// A Reader says which mailbox to read, and how.
type Reader struct {
	// URL is "imaps://HOST[:PORT]" for TLS from the start, or "imap://HOST[:PORT]"
	// for STARTTLS. Only "imap://" to a loopback address, with no CAFile, is plain.
	URL string
	// User and Secret are the name and the password to log in with.
	User, Secret string
	// Mailbox is the folder to read. It defaults to INBOX.
	Mailbox string
	// CAFile names a PEM file of certificates to trust in place of the system's.
	// It is read for each connection.
	CAFile string
	// FromEnd makes a run without a cursor pass over the mails that are there.
	FromEnd bool
	// Poll makes it look every 15 seconds even if the server offers IDLE.
	Poll bool
	// Once makes Follow return after one pass.
	Once bool
	// Log may be nil, and then nothing is logged.
	Log *slog.Logger
}

// A Mail is a message and the place after it.
type Mail struct {
	// Body holds at most the first 4 MiB of the message, and is already in memory.
	// It is nil if only the cursor moves.
	Body io.Reader
	// Cursor makes Follow go on after this mail. The caller may keep it.
	Cursor []byte
}

// Name is "imap:USER@HOST:PORT/MAILBOX" and never holds the secret.
func (r Reader) Name() string {
	address := "invalid"
	if server, err := parseEndpoint(r.URL); err == nil {
		address = server.address()
	}
	return fmt.Sprintf("imap:%s@%s/%s", r.User, address, r.mailboxName())
}

// Check connects, logs in and opens the mailbox read-only. Its errors name the
// cause and the way out.
func (r Reader) Check(ctx context.Context) error {
	s, err := r.connect(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	if _, err := s.examine(); err != nil {
		return err
	}
	s.logout()
	return nil
}

// mailboxName spells INBOX in one way, since its case does not matter (RFC 3501, 5.1).
func (r Reader) mailboxName() string {
	if strings.EqualFold(r.Mailbox, "INBOX") {
		return "INBOX"
	}
	return cmp.Or(r.Mailbox, "INBOX")
}
