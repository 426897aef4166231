package classifier

// Phase is the step of a delivery at which it ended; "" if not known.
type Phase string

// The phases.
const (
	PhaseDNS      Phase = "dns"
	PhaseConnect  Phase = "connect"
	PhaseGreeting Phase = "greeting"
	PhaseHelo     Phase = "helo"
	PhaseStartTLS Phase = "starttls"
	PhaseAuth     Phase = "auth"
	PhaseMail     Phase = "mail"
	PhaseRcpt     Phase = "rcpt"
	PhaseData     Phase = "data"
	PhaseLocal    Phase = "local"
)

// Valid reports whether p is one of the phases, or "".
func (p Phase) Valid() bool {
	switch p {
	case "", PhaseDNS, PhaseRcpt, PhaseData, PhaseLocal:
		return true
	}
	return p.beforeRecipient()
}

// beforeRecipient reports whether the peer has yet to be told the recipient.
func (p Phase) beforeRecipient() bool {
	switch p {
	case PhaseConnect, PhaseGreeting, PhaseHelo, PhaseStartTLS, PhaseAuth, PhaseMail:
		return true
	}
	return false
}

// Status is what the MTA made of an attempt; "" leaves it to the reply.
type Status string

// The statuses.
const (
	StatusSent     Status = "sent"
	StatusDeferred Status = "deferred"
	StatusBounced  Status = "bounced"
	StatusExpired  Status = "expired"
	// StatusComplained is that of a delivered mail which its recipient reported
	// as spam. It is of class [Complaint] whatever the text says.
	StatusComplained Status = "complained"
)

// Reply is the outcome of one attempt, with whatever is known around it.
// Every field may be left out.
type Reply struct {
	// Text is the peer's reply, or the MTA's own words. It may lack its codes,
	// or be wrapped, as in "host x said: ... (in reply to RCPT TO command)";
	// the wrapper then gives the phase if Phase is "".
	Text string
	// Code is the basic code if known apart from Text.
	Code int
	// EnhancedCode may be the MTA's guess, such as Postfix's dsn= or a bounce
	// mail's Status, so one in Text wins. X.0.0 gives only its class.
	EnhancedCode string
	Phase        Phase
	Status       Status
	// Recipient is "" for a reply alone, which is taken to concern one
	// recipient, and a name that failed in DNS to be that recipient's domain.
	Recipient string
	// Recipients is how many recipients the reply answers for; 0 if not known.
	Recipients int
	// Sender is the envelope sender. A reply that names it, and not the
	// recipient, is about the sender.
	Sender string
	// MX is the peer's host name.
	MX string
	// Smarthost says that the peer sends mail on for us, so that an account of
	// which it speaks is ours. A well-known service's name in MX says so too.
	Smarthost bool
}

// OwnRefusal is the wording with which bouncetail makes an MTA refuse a
// suppressed address. A failure that holds it is of class [Unknown] whatever
// else it says, so that the list never feeds on itself.
const OwnRefusal = "suppressed by bouncetail"
