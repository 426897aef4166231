package mailbox

import (
	"errors"
	"fmt"

	"github.com/emersion/go-imap/v2"
)

// searchSpan is how many UIDs one search covers. At 11 bytes each, they fit in
// maxReply however many mails there are.
const searchSpan = 10_000

// examine opens the mailbox read-only, or opens it again to see it as it is now.
func (s *session) examine() (*imap.SelectData, error) {
	name := s.reader.mailboxName()
	s.conn.expectReply()
	box, err := s.client.Select(name, &imap.SelectOptions{ReadOnly: true}).Wait()
	switch {
	case isRefusal(err):
		return nil, fmt.Errorf("open mailbox %s: %w; set mailbox to a folder that this user can read", name, s.explain(err))
	case err != nil:
		return nil, fmt.Errorf("open mailbox %s: %w", name, s.explain(err))
	case box.UIDValidity == 0:
		return nil, fmt.Errorf("open mailbox %s: the server gives no UIDVALIDITY, so no place in it can be kept; use another server", name)
	}
	return box, nil
}

// highestUID returns a UID that no mail in box is above, and every later one will be.
func (s *session) highestUID(box *imap.SelectData) (imap.UID, error) {
	if box.UIDNext != 0 {
		return box.UIDNext - 1, nil
	}
	// An older server may leave UIDNEXT out (RFC 3501, 6.3.1).
	if box.NumMessages == 0 {
		return 0, nil
	}
	return s.uidAt(box.NumMessages)
}

// uidAt returns the UID of the mail with the given sequence number.
func (s *session) uidAt(number uint32) (imap.UID, error) {
	found, err := s.search(&imap.SearchCriteria{SeqNum: []imap.SeqSet{imap.SeqSetNum(number)}})
	if err != nil {
		return 0, err
	}
	if len(found) == 0 || found[0].Start == 0 {
		return 0, errors.New("list mails: another client removed one meanwhile")
	}
	return found[0].Start, nil
}

// uidsBetween lists in order the mails with a UID above after and up to last. The
// two must differ by 1 to searchSpan. It never asks for "n:*", which matches the
// newest mail even if its UID is below n (RFC 3501, 6.4.8).
func (s *session) uidsBetween(after, last imap.UID) ([]imap.UID, error) {
	span := imap.UIDSet{{Start: after + 1, Stop: last}}
	found, err := s.search(&imap.SearchCriteria{UID: []imap.UIDSet{span}})
	if err != nil {
		return nil, err
	}
	// The reply is not expanded, since a few bytes of it can name billions of UIDs.
	var uids []imap.UID
	for uid := after; uid < last; uid++ {
		if found.Contains(uid + 1) {
			uids = append(uids, uid+1)
		}
	}
	return uids, nil
}

func (s *session) search(criteria *imap.SearchCriteria) (imap.UIDSet, error) {
	s.conn.expectReply()
	result, err := s.client.UIDSearch(criteria, nil).Wait()
	if err != nil {
		return nil, fmt.Errorf("list mails: %w", s.explain(err))
	}
	found, _ := result.All.(imap.UIDSet)
	return found, nil
}

// isExpunged reports whether a mail that was listed has been removed since.
func (s *session) isExpunged(uid imap.UID) (bool, error) {
	// A server may list a removed mail until it has had a chance to say that it is gone.
	s.conn.expectReply()
	if err := s.client.Noop().Wait(); err != nil {
		return false, fmt.Errorf("list mails: %w", s.explain(err))
	}
	uids, err := s.uidsBetween(uid-1, uid)
	if err != nil {
		return false, err
	}
	return len(uids) == 0, nil
}
