package dsn

import (
	"cmp"
	"mime"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/emersion/go-message/charset"

	"github.com/bouncetail/bouncetail/parsers"
)

// newReport returns a report that has the ids of the returned message.
func (l *letter) newReport(kind Kind, rep report) *Report {
	return &Report{Kind: kind, MessageID: l.messageID(), QueueIDs: l.queueIDs(rep)}
}

// newAttempt returns what all the attempts of a mail have in common.
func (l *letter) newAttempt(rep report) parsers.Attempt {
	return parsers.Attempt{
		Time:      firstDate(l.header.get("Date"), rep.message.get("Arrival-Date")),
		MTA:       "dsn",
		QueueID:   rep.queueID(),
		MessageID: l.messageID(),
		Sender:    l.sender(rep),
		Route:     parsers.Remote,
	}
}

// messageID returns the id of the returned message, or of the one that l answers.
func (l *letter) messageID() string {
	references := l.header.get("References")
	parent := references[max(0, strings.LastIndexByte(references, '<')):]
	return unbracket(cmp.Or(l.original.get("Message-ID"), l.header.get("In-Reply-To"), parent))
}

var receivedID = regexp.MustCompile(`(?i)(?:^|[\s(])id\s+<?([\w.+/=-]{1,100})`)

func (l *letter) queueIDs(rep report) []string {
	var ids []string
	add := func(id string, limit int) {
		if id != "" && len(ids) < limit && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	for _, f := range slices.Backward(l.original) {
		if !f.is("Received") {
			continue
		}
		if m := receivedID.FindStringSubmatch(f.value); m != nil {
			add(m[1], maxQueueIDs-1) // The last place is kept for the report's own.
		}
	}
	add(rep.queueID(), maxQueueIDs)
	return ids
}

// returnPath returns the address to which l was sent. An alias rewrites
// Delivered-To and so loses a VERP tag, which X-Original-To keeps.
func (l *letter) returnPath() string {
	for _, name := range []string{"X-Original-To", "Envelope-To", "Delivered-To", "To"} {
		if to := address(l.header.get(name)); to != "" {
			return to
		}
	}
	return ""
}

// sender returns the envelope sender of the original message, or nil.
func (l *letter) sender(rep report) *string {
	for _, path := range []string{l.original.get("Return-Path"), untyped(rep.message.get("X-Postfix-Sender"))} {
		if sender := address(path); sender != "" || path == "<>" {
			return &sender
		}
	}
	// A bounce goes to the envelope sender (RFC 3464, 2).
	if sender := address(l.header.get("To")); sender != "" {
		return &sender
	}
	return nil
}

// audience returns how many recipients one reply may be about, or 0, given how
// many are reported and the first of them. Some MTAs send a report for each, so
// a report of one does not prove there was one.
func (l *letter) audience(reported int, first string) int {
	if reported > 1 || first != "" && first == l.soleAddressee() {
		return reported
	}
	return 0
}

// soleAddressee returns the one address that the returned message was written to, or "".
func (l *letter) soleAddressee() string {
	to, err := mail.ParseAddressList(l.original.get("To"))
	if err != nil || len(to) != 1 || l.original.has("Cc") || l.original.has("Bcc") {
		return ""
	}
	return strings.ToLower(to[0].Address)
}

// title returns a field of the header as a person would see it.
func (l *letter) title(name string) string {
	value := l.header.get(name)
	decoder := mime.WordDecoder{CharsetReader: charset.Reader}
	if decoded, err := decoder.DecodeHeader(value); err == nil {
		return decoded
	}
	return value
}

// clip returns text as one line of valid UTF-8, at most n bytes long.
func clip(text string, n int) string {
	text = strings.ToValidUTF8(text[:min(len(text), n)], "")
	return strings.Join(strings.Fields(text), " ")
}

// firstDate returns the first of the values that is a date, or the zero time.
func firstDate(values ...string) time.Time {
	for _, v := range values {
		if t, err := mail.ParseDate(v); err == nil {
			return t
		}
	}
	return time.Time{}
}
