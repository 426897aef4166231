// Package dsn reads delivery attempts from bounce mails (RFC 3464 and 6533).
//
// Recipients and their statuses come from one place: the first delivery-status
// part of the mail itself. An attached message is never searched, so a returned
// or forwarded bounce counts for nothing, and neither does a bounce that is
// only prose, such as qmail's. The part written for people can add to what is
// known of a reported recipient: the phase, and the reply if the report has none.
//
// Real reports break the standards in many ways, so lines and boundaries are
// read leniently, but a boundary only when a strict reading finds no report.
//
// Anyone can write a bounce mail, and nothing here tells a forged one from a
// true one. Nor can a reply be told from the report around it if the reporting
// MTA copied its line breaks without folding them.
package dsn

import (
	"cmp"
	"fmt"
	"io"
	"net/mail"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

const (
	maxSize       = 4 << 20 // bytes of a message that are read
	maxDepth      = 8       // multiparts within one another
	maxParts      = 100
	maxRecipients = 1000
	maxNotice     = 256 << 10 // bytes that are read of the part for people
	maxText       = 4096      // bytes that are kept of a field or a passage
)

var (
	errSize       = fmt.Errorf("%w: the report does not end within the first %d MiB of the mail", parsers.ErrUnreadable, maxSize>>20)
	errDepth      = fmt.Errorf("%w: the mail's parts are nested more than %d deep", parsers.ErrUnreadable, maxDepth)
	errParts      = fmt.Errorf("%w: the mail has more than %d parts", parsers.ErrUnreadable, maxParts)
	errRecipients = fmt.Errorf("%w: the report has more than %d recipients", parsers.ErrUnreadable, maxRecipients)
	errNoAddress  = fmt.Errorf("%w: the report gives no address for its failures", parsers.ErrUnreadable)
)

// Parse reads one message and returns an unclassified attempt for each
// recipient that it reports as failed or delayed; none for a message that is
// no bounce.
//
// It reads no further than 4 MiB, within which the report must end. The report
// must be among the first 100 parts, at most 8 deep, with at most 1000
// recipients. An error that is the message's fault, and not the reader's, wraps
// [parsers.ErrUnreadable]. No attempts come with an error.
func Parse(r io.Reader) ([]parsers.Attempt, error) {
	var raw strings.Builder
	if _, err := io.Copy(&raw, io.LimitReader(r, maxSize)); err != nil {
		return nil, fmt.Errorf("read mail: %w", err)
	}
	b, err := readBounce(raw.String())
	if err != nil {
		return nil, err
	}
	rep, err := readReport(b.report)
	if err != nil {
		return nil, err
	}
	return b.attempts(rep)
}

func (b *bounce) attempts(rep report) ([]parsers.Attempt, error) {
	common := parsers.Attempt{
		Time:       firstDate(b.header.get("Date"), rep.message.get("Arrival-Date")),
		MTA:        "dsn",
		QueueID:    rep.queueID(),
		MessageID:  unbracket(b.original.get("Message-ID")),
		Sender:     b.sender(rep),
		Recipients: b.recipients(rep),
		Route:      parsers.Remote,
	}
	notice := readNotice(b.notice)

	var attempts []parsers.Attempt
	var nameless bool
	for _, group := range rep.recipients {
		a := common
		if a.Status, a.EnhancedCode = status(group); a.Status == "" {
			continue
		}
		a.OriginalRecipient = recipient(group.get("Original-Recipient"))
		a.Recipient = cmp.Or(recipient(group.get("Final-Recipient")), a.OriginalRecipient)
		if a.Recipient == "" {
			nameless = true
			continue
		}
		if last := firstDate(group.get("Last-Attempt-Date")); !last.IsZero() {
			a.Time = last
		}
		a.Relay, a.RelayIP = relay(group.get("Remote-MTA"))

		a.Diagnostic = diagnostic(group.get("Diagnostic-Code"))
		if isStub(a.Diagnostic) {
			words := cmp.Or(notice.reason(a.Recipient), comment(group.get("Status")))
			if !strings.HasPrefix(words, a.Diagnostic) {
				words = strings.TrimSpace(a.Diagnostic + " " + words)
			}
			a.Diagnostic = words
		}
		a.SMTPCode, _ = peer.Codes(a.Diagnostic)
		a.Phase = notice.phase(a.Recipient, a.Diagnostic)
		attempts = append(attempts, a)
	}
	if nameless && attempts == nil {
		return nil, errNoAddress
	}
	return attempts, nil
}

// sender returns the envelope sender of the original message, or nil.
func (b *bounce) sender(rep report) *string {
	for _, path := range []string{b.original.get("Return-Path"), untyped(rep.message.get("X-Postfix-Sender"))} {
		if sender := address(path); sender != "" || path == "<>" {
			return &sender
		}
	}
	// A bounce goes to the envelope sender (RFC 3464, 2).
	if sender := address(b.header.get("To")); sender != "" {
		return &sender
	}
	return nil
}

// recipients returns how many recipients one reply may be about, or 0. Some
// MTAs send a report for each, so a report of one does not prove there was one.
func (b *bounce) recipients(rep report) int {
	if n := len(rep.recipients); n > 1 {
		return n
	}
	to, err := mail.ParseAddressList(b.original.get("To"))
	if err != nil || len(to) != 1 || b.original.has("Cc") || b.original.has("Bcc") {
		return 0
	}
	addressed := func(group fields) bool {
		return recipient(group.get("Final-Recipient")) == strings.ToLower(to[0].Address)
	}
	if slices.ContainsFunc(rep.recipients, addressed) {
		return 1
	}
	return 0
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
