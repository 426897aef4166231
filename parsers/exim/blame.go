package exim

// This file finds the failures that read like the recipient's and are not.

import (
	"strings"

	"golang.org/x/net/idna"

	"github.com/bouncetail/bouncetail/classifier"
)

// otherRecipient starts the diagnostic of a recipient who failed by a reply to
// another's RCPT TO. The classifier's rules for Exim look for these words.
const otherRecipient = "failed along with another recipient: "

// ownFaults start the reasons and system errors that are about our own machine,
// though the line may name a peer.
var ownFaults = []string{
	"failed to expand ", "Failed to expand ", "Expansion of ", "expansion of ", "Tainted ",
	"transport filter ", "Transport filter ", "internal ", "deferred by ",
	"message has lines too long ", "message is too big ", "TLS support not available",
	"Permission denied", "Operation not permitted", "No such file or directory", "No space left on device",
	"Too many open files", "Cannot allocate memory", "Address already in use",
	"Cannot assign requested address", "Can't assign requested address",
}

// ownTLSFaults are in the reason when our certificate, key or cipher list cannot be loaded.
var ownTLSFaults = []string{
	"(SSL_CTX_", "(cert/key setup", "(gnutls_priority_init", "(setting certificate", "expansion of tls_",
}

// isOwnFault reports whether a failure without a reply comes from our own settings or machine.
func (f *fields) isOwnFault() bool {
	reason := f.reason
	if strings.HasPrefix(reason, "smtp send to ") {
		_, reason, _ = strings.Cut(reason, " failed: ")
	}
	if strings.HasPrefix(reason, "TLS session") {
		return containsAny(reason, ownTLSFaults...)
	}
	if hasAnyPrefix(reason, ownFaults...) {
		return true
	}
	// The number of a system error may be left over from before a failure that has words of its own.
	_, known := phaseOf(reason, ownWords)
	return !known && hasAnyPrefix(f.osError, ownFaults...)
}

// isRouterFailure reports whether the text after a message ID says that a router's
// precondition could not be worked out. Exim then skips that router.
func isRouterFailure(text string) bool {
	return strings.HasPrefix(text, "failed to expand ") && containsAny(text, " router", " while checking a list")
}

// explainsUnrouteable reports whether r is an "Unrouteable address" that says nothing
// about the DNS: a router has failed, or the domain is the one that the message is from.
func (m *message) explainsUnrouteable(r *result) bool {
	if r.Phase != classifier.PhaseDNS || !strings.HasPrefix(r.Diagnostic, "Unrouteable address") {
		return false
	}
	if m.RouterFailed {
		return true
	}
	if m.Sender == nil {
		return false
	}
	_, senderDomain := splitAddress(*m.Sender)
	_, domain := splitAddress(r.Recipient)
	return strings.EqualFold(senderDomain, domain)
}

// checkRefusedAddress makes r a local failure if the RCPT TO that reason quotes is
// another recipient's. Under mua_wrapper, one refusal fails them all.
func (r *result) checkRefusedAddress(reason string) {
	_, command, _ := strings.Cut(reason, "RCPT TO:")
	refused, _, ok := cutAddress(command)
	if !ok || refused == r.Recipient || isSentAs(r.Recipient, unescape(refused, true)) {
		return
	}
	if strings.HasPrefix(r.Diagnostic, "421") {
		return // This closes the connection, so it is about every recipient (RFC 5321, 3.8).
	}
	r.Diagnostic = otherRecipient + "RCPT TO:<" + refused + ">: " + r.Diagnostic
	r.Phase = classifier.PhaseLocal
	r.Reply = false
}

// isSentAs reports whether Exim may have written recipient as sent in RCPT TO: with
// other quotes or case, in its xn-- form, or without a "+suffix" that a router took off.
func isSentAs(recipient, sent string) bool {
	local, domain := splitAddress(unquote(recipient))
	sentLocal, sentDomain := splitAddress(unquote(sent))
	bare, _, _ := strings.Cut(local, "+")
	return isSameName(domain, sentDomain) && (isSameName(local, sentLocal) || isSameName(bare, sentLocal))
}

func isSameName(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	a, errA := idna.Punycode.ToUnicode(strings.ToLower(a))
	b, errB := idna.Punycode.ToUnicode(strings.ToLower(b))
	return errA == nil && errB == nil && strings.EqualFold(a, b)
}

func splitAddress(address string) (local, domain string) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address, ""
	}
	return address[:at], address[at+1:]
}
