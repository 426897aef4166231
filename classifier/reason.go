package classifier

// Reason says why an attempt ended as it did. Each belongs to one [Class].
type Reason string

// The reasons, grouped by class.
const (
	ReasonDelivered Reason = "delivered"

	UserUnknown     Reason = "user_unknown"
	MailboxDisabled Reason = "mailbox_disabled"
	DomainUnknown   Reason = "domain_unknown"
	BadAddress      Reason = "bad_address"
	UserMoved       Reason = "user_moved"

	MailboxFull        Reason = "mailbox_full"
	MailboxUnavailable Reason = "mailbox_unavailable"
	Greylisted         Reason = "greylisted"
	RateLimited        Reason = "rate_limited"
	ConnectionFailed   Reason = "connection_failed"
	DNSFailure         Reason = "dns_failure"
	ServerError        Reason = "server_error"
	Expired            Reason = "expired"
	Temporary          Reason = "temporary"

	Blocklisted     Reason = "blocklisted"
	Reputation      Reason = "reputation"
	SpamContent     Reason = "spam_content"
	Virus           Reason = "virus"
	Authentication  Reason = "authentication"
	ReverseDNS      Reason = "reverse_dns"
	SenderRejected  Reason = "sender_rejected"
	RelayDenied     Reason = "relay_denied"
	TLS             Reason = "tls"
	MessageTooLarge Reason = "message_too_large"
	MessageInvalid  Reason = "message_invalid"
	Policy          Reason = "policy"

	ReasonUnknown Reason = "unknown"

	// No reply has these two, and no rule may give them. ReasonComplaint comes from StatusComplained.
	ReasonComplaint Reason = "complaint"
	Unsubscribed    Reason = "unsubscribed"
)

// Class returns the class of r, or "" if r is no reason.
func (r Reason) Class() Class { return reasons[r].class }

// explainsFailure reports whether a failed attempt can have the reason r.
func (r Reason) explainsFailure() bool {
	switch r.Class() {
	case Hard, Soft, Block, Unknown:
		return true
	}
	return false
}

// Advice says what r means and what the operator should do.
func (r Reason) Advice() string { return reasons[r].advice }

var reasons = map[Reason]struct {
	class  Class
	advice string
}{
	ReasonDelivered: {Delivered, "The receiver took the message. There is nothing to do."},

	UserUnknown:     {Hard, "The receiver has no such mailbox. Stop sending to the address."},
	MailboxDisabled: {Hard, "The mailbox has been closed or disabled. Stop sending to the address."},
	DomainUnknown:   {Hard, "The recipient's domain does not exist or takes no mail. Stop sending to the address, and look for a typing error in it."},
	BadAddress:      {Hard, "The address is not well formed. Correct or remove it."},
	UserMoved:       {Hard, "The recipient has left this address. Stop sending to it, and ask before using any new one."},

	MailboxFull:        {Soft, "The mailbox is out of space. Try again later; one that stays full is probably abandoned."},
	MailboxUnavailable: {Soft, "The mailbox cannot take mail for now. Try again later."},
	Greylisted:         {Soft, "The receiver delays mail from senders that are new to it. Let the MTA retry from the same IP address."},
	RateLimited:        {Soft, "The receiver wants less mail or fewer connections. Send to it more slowly."},
	ConnectionFailed:   {Soft, "The receiver could not be reached, or hung up. If many receivers fail so, check your network and outbound port 25."},
	DNSFailure:         {Soft, "A DNS lookup failed without proving the domain dead. If many fail so, check your resolver and relay host."},
	ServerError:        {Soft, "A mail server has a fault or is misconfigured. Try again later, and tell its postmaster if it lasts."},
	Expired:            {Soft, "The MTA gave up retrying. The earlier deferrals of the message tell why."},
	Temporary:          {Soft, "The delivery was put off without a clear cause. Let the MTA retry."},

	Blocklisted:     {Block, "Your IP address or domain is on a block list. Stop the cause, then ask for delisting."},
	Reputation:      {Block, "The receiver distrusts your IP address or domain. Send less, and only to people who asked for it."},
	SpamContent:     {Block, "The message was judged to be spam. Check its text and links."},
	Virus:           {Block, "The message was refused for malware or a forbidden attachment. Check what was attached, and who sent it."},
	Authentication:  {Block, "The message failed SPF, DKIM, DMARC or ARC. Check the sender domain's DNS records and signing."},
	ReverseDNS:      {Block, "The receiver rejects your PTR record or HELO name. Make both name a host that resolves to the sending IP address."},
	SenderRejected:  {Block, "The receiver rejects the sender, not the recipient. Check that the sender address exists and that its domain takes mail."},
	RelayDenied:     {Block, "The server will not relay the message, or wants a login. Check your relay credentials and the domain's MX records."},
	TLS:             {Block, "Encryption was required and could not be agreed. Check the certificates and TLS policy at both ends."},
	MessageTooLarge: {Block, "The message is over the receiver's size limit. Send a smaller one."},
	MessageInvalid:  {Block, "The message or its headers break the standards. Fix the program that wrote it."},
	Policy:          {Block, "A rule at the receiver refused the message; the address may well be alive. Ask its postmaster if this lasts."},

	ReasonUnknown: {Unknown, "The reply proves nothing about the address. Read it, then accept or dismiss it in the review queue, or write a rule."},

	ReasonComplaint: {Complaint, "The recipient reported the mail as spam. Send them no more."},
	Unsubscribed:    {Unsubscribe, "The recipient asked to get no more mail."},
}
