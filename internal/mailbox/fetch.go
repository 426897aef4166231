package mailbox

import (
	"errors"
	"fmt"
	"io"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// maxMailSize is how much of a mail is fetched. Package dsn reads no more.
const maxMailSize = 4 << 20

var (
	errExpunged = errors.New("the mail was removed")
	errWithheld = errors.New("the server sent no text")
)

// fetch returns the start of a mail, or errExpunged if it is no longer there.
func (s *session) fetch(uid imap.UID) ([]byte, error) {
	text, err := s.peek(uid)
	withheld := isRefusal(err) || errors.Is(err, errWithheld)
	if err != nil && !withheld {
		return nil, fmt.Errorf("fetch the mail with UID %d: %w", uid, s.explain(err))
	}
	if len(text) > 0 {
		return text, nil
	}

	// For a removed mail, servers send a refusal, nothing, NIL or an empty text
	// (RFC 2180, 4.1). Most of these can also mean a passing fault.
	expunged, listErr := s.isExpunged(uid)
	switch {
	case listErr != nil:
		return nil, listErr
	case expunged:
		return nil, errExpunged
	case withheld:
		return nil, fmt.Errorf("fetch the mail with UID %d: %w; if this lasts, move that mail out of the mailbox", uid, s.explain(err))
	}
	return text, nil
}

// peek asks for a mail's text without marking it as seen.
func (s *session) peek(uid imap.UID) ([]byte, error) {
	section := &imap.FetchItemBodySection{Peek: true, Partial: &imap.SectionPartial{Size: maxMailSize}}
	s.conn.expectReply()
	command := s.client.Fetch(imap.UIDSetNum(uid), &imap.FetchOptions{UID: true, BodySection: []*imap.FetchItemBodySection{section}})

	var text []byte
	for message := command.Next(); message != nil; message = command.Next() {
		for item := message.Next(); item != nil; item = message.Next() {
			body, ok := item.(imapclient.FetchItemDataBodySection)
			if !ok || body.Literal == nil || text != nil {
				continue
			}
			var err error
			text, err = s.readText(body.Literal)
			if err != nil {
				// The connection is lost. To drain the command now would read from it
				// at the same time as the client's own goroutine.
				return nil, err
			}
		}
	}
	if err := command.Close(); err != nil {
		return nil, err
	}
	if text == nil {
		return nil, errWithheld
	}
	return text, nil
}

// readText reads a literal to its end, and returns its first maxMailSize bytes.
// Without an error, the result is not nil.
func (s *session) readText(literal imap.LiteralReader) ([]byte, error) {
	from := renewingReader{text: literal, conn: s.conn}
	text := make([]byte, min(max(literal.Size(), 0), maxMailSize))
	if _, err := io.ReadFull(from, text); err != nil {
		return nil, err
	}
	// There is more only if the server ignored the limit that it was given.
	rest, err := io.Copy(io.Discard, from)
	if err != nil {
		return nil, err
	}
	if int64(len(text))+rest < literal.Size() {
		return nil, io.ErrUnexpectedEOF
	}
	return text, nil
}
