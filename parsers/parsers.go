// Package parsers defines the Attempt, which every log format is read into, and
// what the parsers below it have in common. Most programs want parsers/auto.
package parsers

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

// An Attempt is one try to hand one message to one recipient. Its strings may
// share memory with the text that it was read from.
type Attempt struct {
	Time      time.Time `json:"time"`
	MTA       string    `json:"mta"`
	Host      string    `json:"host,omitempty"` // that wrote the log, where the log says
	QueueID   string    `json:"queue_id"`
	MessageID string    `json:"message_id"` // without angle brackets
	Campaign  string    `json:"campaign"`
	// AuthUser is the login of the client that handed the message in, where the log has it.
	AuthUser string `json:"auth_user,omitempty"`

	Sender            *string `json:"sender"` // "" is the null sender, nil one that was not seen
	Recipient         string  `json:"recipient"`
	OriginalRecipient string  `json:"original_recipient"`
	Recipients        int     `json:"recipients,omitempty"` // how many the reply may be about; 0 if not known

	// DelaySeconds is how long the message had been in the queue, or 0 where the log does not say.
	DelaySeconds float64 `json:"delay_seconds,omitempty"`

	Status       classifier.Status `json:"status"`
	Route        Route             `json:"route"`
	Phase        classifier.Phase  `json:"phase"`
	SMTPCode     int               `json:"smtp_code"`
	EnhancedCode string            `json:"enhanced_code"`
	Diagnostic   string            `json:"diagnostic"` // the peer's reply, or the MTA's words if there is none

	Relay     string `json:"relay"`
	RelayIP   string `json:"relay_ip,omitempty"`
	RelayPort int    `json:"relay_port,omitempty"` // 0 where the log does not say
	SendingIP string `json:"sending_ip"`
	// InternalRelay says that the peer is one of Options.InternalRelays.
	InternalRelay bool `json:"internal_relay,omitempty"`

	classifier.Verdict // empty until Classify is called
}

// Classify sets the attempt's verdict.
func (a *Attempt) Classify(c *classifier.Classifier) {
	r := classifier.Reply{
		Text:         a.Diagnostic,
		Code:         a.SMTPCode,
		EnhancedCode: a.EnhancedCode,
		Phase:        a.Phase,
		Status:       a.Status,
		Recipient:    a.Recipient,
		Recipients:   a.Recipients,
		MX:           a.Relay,
		Smarthost:    a.atSmarthost(),
	}
	if a.Sender != nil {
		r.Sender = *a.Sender
	}
	a.Verdict = c.Classify(r)
}

// atSmarthost reports whether the peer is one of our relays, or listens on a port for submission.
func (a *Attempt) atSmarthost() bool {
	switch a.RelayPort {
	case 465, 587, 2465, 2525, 2587:
		return true
	}
	return a.InternalRelay
}

// QueuedAt returns when the message entered the queue or, where the log does not say, the attempt's time.
func (a *Attempt) QueuedAt() time.Time {
	return a.Time.Add(-time.Duration(a.DelaySeconds * float64(time.Second)))
}

// AtPrivatePeer reports whether the peer has a private or a loopback address.
func (a *Attempt) AtPrivatePeer() bool {
	// Only these begin such an address, which spares parsing nearly all others.
	if !strings.HasPrefix(a.RelayIP, "1") && !strings.Contains(a.RelayIP, ":") {
		return false
	}
	addr, _ := netip.ParseAddr(a.RelayIP) // The zero address is neither.
	return addr.IsPrivate() || addr.IsLoopback()
}

// These are the statuses of a mail that ends without a try. A parser gives them only with Options.Untried.
const (
	// StatusRefused is that of a recipient whom our own server refused for being on the list.
	StatusRefused classifier.Status = "refused"
	// StatusDeleted is that of a deferred recipient whose message was deleted from the queue.
	StatusDeleted classifier.Status = "deleted"
)

// Untried reports whether a stands for a mail that ended without a try, and so is no attempt to count.
func (a *Attempt) Untried() bool { return a.Status == StatusRefused || a.Status == StatusDeleted }

// QueuedAs returns the queue ID that Postfix or Exim names in a reply when it takes a mail, or "".
// A filter quotes the reply of the server after it, so the last ID counts.
func QueuedAs(reply string) string {
	for _, mark := range [...]string{"queued as ", " id="} {
		if i := strings.LastIndex(reply, mark); i >= 0 {
			id := reply[i+len(mark):]
			if end := strings.IndexAny(id, " ,;)"); end >= 0 {
				id = id[:end]
			}
			return id
		}
	}
	return ""
}

// A Route says where an attempt was headed.
type Route string

// The routes.
const (
	Remote  Route = "remote"  // another site's server, whether or not it was reached
	Local   Route = "local"   // a mailbox, a pipe, LMTP, one of the MTA's own rules, or a refusal by one of our own machines
	Handoff Route = "handoff" // taken by a filter or another instance, which will try in its turn
)

// ErrUnreadable is wrapped by the error for a line that looks like an attempt
// but cannot be read. The parser is ready for the next line all the same.
var ErrUnreadable = errors.New("unreadable attempt")

// ErrGap is wrapped by the error for a line in which the MTA says that it has left
// others out. It wraps ErrUnreadable in turn.
var ErrGap = fmt.Errorf("%w, in a gap", ErrUnreadable)

// Options tell a parser what the log does not. The zero value is usable.
type Options struct {
	// Location is the zone of stamps that have none. Nil is the local zone.
	Location *time.Location

	// CampaignHeader names the logged header that gives Attempt.Campaign.
	CampaignHeader string

	// InternalRelays lists the peers to which a delivery is a Handoff, and a failure
	// at which is Local if they have a private or loopback address: host
	// names, addresses or CIDR prefixes, the first two with an optional port.
	// Nil means 127.0.0.1 and ::1 on any port but 25.
	InternalRelays []string

	// SendingIPs maps a syslog tag, or its leading parts, to the address that
	// it sends from. SendingIP is for attempts that have no other.
	SendingIPs map[string]string
	SendingIP  string

	// Untried also gives the mails that end without a try: see StatusRefused and StatusDeleted.
	Untried bool

	// State keeps the messages in flight between calls of a parser's Save. With
	// nil they stay in memory, up to the 500,000 most recent at least.
	State State
}

// State is where a parser keeps what it knows of messages still in the queue.
// Some messages never end in the log, so a State must age its keys out.
type State interface {
	// Get returns nil for an unknown key. The parser does not keep the bytes.
	Get(key string) []byte
	// Put takes over value. A nil value deletes the key.
	Put(key string, value []byte)
}
