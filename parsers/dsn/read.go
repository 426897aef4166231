package dsn

import (
	"io"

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
}

// Read reads one message.
func Read(r io.Reader) (*Report, error) {
	attempts, err := Parse(r)
	if err != nil {
		return nil, err
	}
	if attempts == nil {
		return &Report{}, nil
	}
	return &Report{Kind: Bounce, Attempts: attempts, MessageID: attempts[0].MessageID, Standard: true}, nil
}
