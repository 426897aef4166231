package classifier

// guardSets are the word sets that the never-hard list consults. Rule files
// can add words to a set but never take any away, so they can only make the
// list stricter.
type guardSets struct {
	ownRefusal, suppressed, senderFault, expiry setID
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
	}
	return hard, ""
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
