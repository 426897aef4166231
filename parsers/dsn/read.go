package dsn

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/bouncetail/bouncetail/parsers"
)

// A Kind says what a mail is.
type Kind string

// The kinds.
const (
	// Other is ordinary mail, an auto-reply, a notice of success or a DMARC aggregate report.
	Other Kind = ""
	// Bounce is a notice of failure or delay that names a recipient.
	Bounce Kind = "bounce"
	// Feedback is any feedback report, whether or not it is a complaint.
	Feedback Kind = "feedback"
	// Unread comes from a mailer daemon and looks like a notice of failure, but no recipient was found.
	Unread Kind = "unread"
)

// A Report is what a mail says about an earlier one. All of it is its author's claim.
type Report struct {
	Kind Kind

	// Attempts are unclassified. A Bounce has one for each failed or delayed recipient.
	//
	// Feedback has one with [classifier.StatusComplained], or none for the types
	// auth-failure, not-spam and virus. Its Recipient is "" if the report hides
	// the address or names several.
	//
	// Unread has exactly one, whose Recipient is "". It holds the status, reply
	// and time that were found, and the start of the notice if no reply was.
	Attempts []parsers.Attempt

	// FeedbackType is in lower case. It is "abuse" for Microsoft's older forms.
	FeedbackType string
	// MessageID is that of the returned message, without brackets. If none is
	// returned, it is the one that the report says it answers.
	MessageID string
	// QueueIDs are at most 16: those in the returned message's Received lines,
	// earliest hop first, and then X-Postfix-Queue-ID and its like.
	QueueIDs []string
	// Addresses are the first 100 that the notice mentions, in lower case, and never
	// those of the returned message. For Feedback they are the recipients that it claims.
	Addresses []string
	// ReturnPath is the address to which the report itself was sent.
	ReturnPath string
	// From and Subject are the report's own, decoded and clipped to 200 bytes.
	From, Subject string
	// Standard says that the recipients come from a delivery-status part, and not from prose.
	Standard bool

	// nameless says that the mail is Unread although it has a delivery-status part.
	nameless bool
}

// Read reads one message.
//
// It reads no further than 4 MiB, within which the report must end. The report
// must be among the first 100 parts, at most 8 deep, with at most 1000
// recipients. Of the notice it reads 256 KiB, which in prose may mention 5000
// addresses, and of a reply it keeps 4 KiB. It opens one gateway's wrapper.
//
// An error that is the message's fault, and not the reader's, wraps
// [parsers.ErrUnreadable]. No report comes with an error.
func Read(r io.Reader) (*Report, error) {
	var raw strings.Builder
	if _, err := io.Copy(&raw, io.LimitReader(r, maxSize)); err != nil {
		return nil, fmt.Errorf("read mail: %w", err)
	}
	l, err := readLetter(raw.String(), raw.Len() == maxSize)
	if err != nil {
		return nil, err
	}
	returnPath := l.returnPath()
	if l.isWrapper() {
		l, err = readLetter(l.enclosed.decode(), l.enclosed.cut)
		if err != nil {
			return nil, err
		}
	}
	report, err := l.read()
	if err != nil {
		return nil, err
	}
	report.ReturnPath = returnPath
	report.From = clip(l.title("From"), maxTitle)
	report.Subject = clip(l.title("Subject"), maxTitle)
	return report, nil
}

// read decides what kind of mail l is, and reads it as that.
func (l *letter) read() (*Report, error) {
	if claims := l.feedbackFields(); claims != nil {
		return l.readFeedback(claims), nil
	}
	if event := l.sesEvent(); event != nil {
		return l.readSES(event)
	}
	if l.isAnswer() || l.report == "" && !l.isNotice() {
		return &Report{}, nil
	}
	rep, err := readReport(cmp.Or(l.report, inlineReport(l.notice)))
	if err != nil {
		return nil, err
	}
	return l.readBounce(rep)
}
