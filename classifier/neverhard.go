package classifier

// guardSets are the word sets that the never-hard list consults. Rule files
// can add words to a set but never take any away, so they can only make the
// list stricter, except by teaching it further words for the addressee.
type guardSets struct {
	ownRefusal, suppressed, senderFault, expiry, account, addressee setID
}

// neverHard is asked about every hard reason that a rule gives. If the
// circumstances rule out proof of a dead address, it returns the reason to use
// instead and the name of the objection; otherwise the name is "".
func (g guardSets) neverHard(rd *reading, r *Reply, hard Reason) (Reason, string) {
	switch {
	case rd.phase.beforeRecipient():
		return refusedAt[rd.phase], "never-hard-phase"

	case rd.senderCode || rd.seen[g.senderFault] || rd.namesSender && !rd.namesRecipient:
		return SenderRejected, "never-hard-sender"

	case g.aboutOurAccount(rd, hard):
		return SenderRejected, "never-hard-smarthost"

	case rd.transient && hard == DomainUnknown:
		return DNSFailure, "never-hard-temporary"
	case rd.transient || rd.seen[g.expiry]:
		return MailboxUnavailable, "never-hard-temporary"

	// A suppression list repeats an old verdict, and is no new evidence.
	case rd.seen[g.suppressed]:
		return ReasonUnknown, "never-hard-suppressed"

	// A missing MX host or relay host reads just like a missing domain.
	case (hard == DomainUnknown || rd.phase == PhaseDNS) && rd.namesOtherHost:
		return DNSFailure, "never-hard-other-name"

	// One reply to DATA stands for all recipients, but may concern only one.
	case rd.phase == PhaseData && r.Recipient != "" && r.Recipients != 1 && !rd.namesRecipient,
		rd.phase == PhaseData && r.Recipient == "" && r.Recipients > 1:
		return ReasonUnknown, "never-hard-data"

	// The envelope was taken, so a faulty address or domain is one in the message.
	case rd.phase == PhaseData && !g.pointsAtRecipient(rd) && (hard == BadAddress || hard == DomainUnknown):
		return MessageInvalid, "never-hard-header"

	// A smarthost answers DATA before it has asked the recipient's server.
	case rd.phase == PhaseData && rd.smarthost && !rd.namesRecipient && rd.enhanced != "5.1.1":
		return ReasonUnknown, "never-hard-smarthost"
	}
	return hard, ""
}

// aboutOurAccount reports whether a smarthost speaks of an account that it does not tie to the recipient.
func (g guardSets) aboutOurAccount(rd *reading, hard Reason) bool {
	if !rd.smarthost || g.pointsAtRecipient(rd) {
		return false
	}
	return hard == MailboxDisabled || rd.seen[g.account] && rd.enhanced != "5.1.1"
}

// pointsAtRecipient reports whether the reply has the recipient's address, or a word that can mean nobody else.
func (g guardSets) pointsAtRecipient(rd *reading) bool {
	return rd.namesRecipient || rd.seen[g.addressee]
}

// refusedAt says what is being refused when the peer has not yet heard the
// recipient's name.
var refusedAt = map[Phase]Reason{
	PhaseConnect:  ConnectionFailed,
	PhaseGreeting: Policy,
	PhaseHelo:     ReverseDNS,
	PhaseStartTLS: TLS,
	PhaseAuth:     RelayDenied,
	PhaseMail:     SenderRejected,
}
