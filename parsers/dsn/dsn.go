// Package dsn reads the mails that come back about a mail: bounces, whether
// standard (RFC 3464 and 6533) or in prose, and complaints (RFC 5965).
//
// A mail is first cut into its notice, its report and the returned message. The
// returned message gives only its header, and is never read as the notice, so a
// bounce that is returned or that a person forwards counts for nothing.
//
// Recipients and statuses come from the first delivery-status part, to which
// the notice can add the phase and a missing reply. Without such a part, the
// mail must come from a mail system and speak of a failure. Its recipients are
// then found by where they stand in the notice, and each gets the reply that
// stands with it. There is no reader for each MTA. A reply that may be about
// someone else is left out, so that the address is not taken for dead.
//
// Real reports break the standards in many ways, so lines and boundaries are
// read leniently, but a boundary only when a strict reading finds no report.
//
// Anyone can write these mails, and nothing here tells a forged one from a true
// one: a [Report] holds the ids by which a caller can match it to a delivery.
// Nor can a reply be told from the report around it if the reporting MTA copied
// its line breaks without folding them.
package dsn

import (
	"fmt"
	"io"

	"github.com/bouncetail/bouncetail/parsers"
)

const (
	maxSize       = 4 << 20 // bytes of a message that are read
	maxDepth      = 8       // multiparts within one another
	maxParts      = 100
	maxRecipients = 1000
	maxNotice     = 256 << 10 // bytes that are read of the part for people
	maxText       = 4096      // bytes that are kept of a field or a passage
	maxMentions   = 5000      // addresses in a notice of prose, repeats included
	maxQueueIDs   = 16
	maxAddresses  = 100
	maxTitle      = 200 // bytes that are kept of From and Subject
)

var (
	errSize       = fmt.Errorf("%w: the report does not end within the first %d MiB of the mail", parsers.ErrUnreadable, maxSize>>20)
	errDepth      = fmt.Errorf("%w: the mail's parts are nested more than %d deep", parsers.ErrUnreadable, maxDepth)
	errParts      = fmt.Errorf("%w: the mail has more than %d parts", parsers.ErrUnreadable, maxParts)
	errRecipients = fmt.Errorf("%w: the report has more than %d recipients", parsers.ErrUnreadable, maxRecipients)
	errMentions   = fmt.Errorf("%w: the notice has more than %d addresses", parsers.ErrUnreadable, maxMentions)
	errNoAddress  = fmt.Errorf("%w: the report gives no address for its failures", parsers.ErrUnreadable)
)

// Parse reads one message and returns an unclassified attempt for each
// recipient that it reports as failed or delayed; none for a message that is
// no [Bounce], such as a complaint.
//
// Its bounds and errors are those of [Read]. It also takes a delivery-status
// part whose failures have no address for an error. No attempts come with an error.
func Parse(r io.Reader) ([]parsers.Attempt, error) {
	report, err := Read(r)
	switch {
	case err != nil:
		return nil, err
	case report.Kind == Bounce:
		return report.Attempts, nil
	case report.nameless:
		return nil, errNoAddress
	}
	return nil, nil
}
