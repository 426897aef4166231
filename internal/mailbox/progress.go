package mailbox

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"

	"github.com/emersion/go-imap/v2"
)

// A progress hands mails to the caller, and moves on only when they are taken.
type progress struct {
	take func(Mail) error
	log  *slog.Logger
	at   position
	// skipExisting says that this is a first run, which is to begin at the end.
	skipExisting bool
	// unsaved says that at was chosen, and that the caller has not taken it yet.
	unsaved bool
}

// resume goes on from a cursor. One that cannot be read means the start of the
// mailbox, because a repeat does no harm and a gap does.
func resume(cursor []byte, fromEnd bool, take func(Mail) error, log *slog.Logger) *progress {
	p := &progress{take: take, log: log}
	if len(cursor) == 0 {
		p.skipExisting = fromEnd
		return p
	}
	at, err := decodeCursor(cursor)
	if err != nil {
		log.Warn("the stored place in the mailbox is not understood; reading it from its start", "error", err)
	}
	p.at = at
	return p
}

// catchUp makes one pass: it takes the mails that are in the mailbox now.
func (p *progress) catchUp(s *session) error {
	box, err := s.examine()
	if err != nil {
		return err
	}
	highest, err := s.highestUID(box)
	if err != nil {
		return err
	}
	p.locate(box, highest)
	if p.unsaved {
		s.conn.expectNothing()
		if err := p.take(Mail{Cursor: p.at.cursor()}); err != nil {
			return fmt.Errorf("store the place in the mailbox: %w", err)
		}
		p.unsaved = false
	}
	if box.NumMessages > 0 {
		err = p.takeUpTo(s, highest)
	}
	s.conn.expectNothing()
	return err
}

// locate chooses a new position if the present one means nothing in box.
func (p *progress) locate(box *imap.SelectData, highest imap.UID) {
	start := position{UIDValidity: box.UIDValidity}
	switch {
	case p.at.UIDValidity == 0:
		if p.skipExisting {
			start.UID = highest
		}
	case p.at.UIDValidity != box.UIDValidity:
		p.log.Warn("the mailbox's UIDVALIDITY has changed; reading it again from its start", "was", p.at.UIDValidity, "now", box.UIDValidity)
	case box.UIDNext != 0 && highest < p.at.UID:
		// A mailbox that is restored from a backup gives out the same UIDs again.
		p.log.Warn("the mailbox's UIDs have gone back; reading it again from its start", "was", p.at.UID, "now", highest)
	default:
		return
	}
	p.at = start
	p.unsaved = true
}

// takeUpTo takes the mails after the position, up to the UID highest.
func (p *progress) takeUpTo(s *session, highest imap.UID) error {
	after := p.at.UID
	if after < highest && highest-after > searchSpan {
		// The UIDs of an old mailbox can begin in the billions.
		lowest, err := s.uidAt(1)
		if err != nil {
			return err
		}
		after = max(after, lowest-1)
	}
	for after < highest {
		last := after + min(highest-after, searchSpan)
		uids, err := s.uidsBetween(after, last)
		if err != nil {
			return err
		}
		for _, uid := range uids {
			if err := p.takeMail(s, uid); err != nil {
				return err
			}
		}
		after = last
	}
	return nil
}

func (p *progress) takeMail(s *session, uid imap.UID) error {
	next := position{UIDValidity: p.at.UIDValidity, UID: uid}
	mail := Mail{Cursor: next.cursor()}
	text, err := s.fetch(uid)
	switch {
	case errors.Is(err, errExpunged):
		p.log.Warn("another client removed a mail before it was read", "uid", uid)
	case err != nil:
		return err
	default:
		mail.Body = bytes.NewReader(text)
	}
	s.conn.expectNothing()
	if err := p.take(mail); err != nil {
		return fmt.Errorf("take the mail with UID %d: %w", uid, err)
	}
	p.at = next
	return nil
}
