package dsn

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

// readBounce takes the recipients from rep or, if it names none, from the prose of the notice.
func (l *letter) readBounce(rep report) (*Report, error) {
	result := l.newReport(Bounce, rep)
	result.Addresses = mentionedAddresses(l.notice + "\n" + rep.addressText())

	failures := l.reportedFailures(rep)
	for _, a := range failures {
		if a.Recipient != "" {
			result.Attempts = append(result.Attempts, a)
		}
	}
	switch {
	case result.Attempts != nil:
		result.Standard = l.report != ""
		return result, nil
	case failures == nil && slices.ContainsFunc(rep.recipients, isSuccess):
		return &Report{}, nil
	}

	attempts, err := l.proseFailures(l.newAttempt(rep))
	if err != nil {
		return nil, err
	}
	if len(failures) == 1 && len(attempts) == 1 {
		// The report lacks only the address, so the rest of it is preferred.
		a := &attempts[0]
		a.EnhancedCode = cmp.Or(failures[0].EnhancedCode, a.EnhancedCode)
		a.Status = withTransience(failures[0].Status, strings.HasPrefix(a.EnhancedCode, "4"))
		if !isStub(failures[0].Diagnostic) {
			a.Diagnostic = failures[0].Diagnostic
			a.SMTPCode = failures[0].SMTPCode
		}
	}
	result.Attempts = attempts
	if attempts[0].Recipient == "" {
		result.Kind = Unread
		result.nameless = failures != nil
	}
	return result, nil
}

func isSuccess(group fields) bool {
	switch action, _, _ := strings.Cut(strings.ToLower(group.get("Action")), " "); action {
	case "delivered", "deliverable", "relayed", "expanded":
		return true
	}
	return strings.HasPrefix(group.get("Status"), "2")
}

// reportedFailures returns an attempt for each failure in rep, even one without an address.
func (l *letter) reportedFailures(rep report) []parsers.Attempt {
	if rep.recipients == nil {
		return nil
	}
	common := l.newAttempt(rep)
	common.Recipients = l.audience(len(rep.recipients), recipient(rep.recipients[0].get("Final-Recipient")))
	notice := readNotice(l.notice)

	var attempts []parsers.Attempt
	for _, group := range rep.recipients {
		a := common
		a.Status, a.EnhancedCode = status(group)
		if a.Status == "" {
			continue
		}
		a.OriginalRecipient = recipient(group.get("Original-Recipient"))
		a.Recipient = cmp.Or(recipient(group.get("Final-Recipient")), a.OriginalRecipient)
		if a.OriginalRecipient == "" {
			a.OriginalRecipient = notice.origin(a.Recipient)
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
		a.Phase = notice.rank(a.Recipient, a.Diagnostic).phase()
		if isInternalName(a.Recipient) && a.OriginalRecipient != "" {
			a.Recipient = a.OriginalRecipient
		}
		attempts = append(attempts, a)
	}
	return attempts
}

// isInternalName reports whether an address is a mail store's own name for a
// mailbox, such as u17@store3, which nobody outside can have mailed.
func isInternalName(address string) bool {
	return !strings.Contains(address[strings.LastIndexByte(address, '@')+1:], ".")
}

var reportStart = regexp.MustCompile(`(?im)^[ \t]*(?:Reporting-MTA|(?:Original|Final)-Recipient|Action) ?:`)

// inlineReport returns the delivery-status fields that a gateway or broken MIME
// has left in the text of a notice, or "".
func inlineReport(notice string) string {
	at := reportStart.FindStringIndex(notice)
	if at == nil || !strings.Contains(strings.ToLower(notice[at[0]:]), "-recipient:") {
		return ""
	}
	var b strings.Builder
	for line := range strings.Lines(notice[at[0]:]) {
		if strings.HasPrefix(line, "--") || strings.HasPrefix(strings.ToLower(line), "content-") {
			b.WriteByte('\n')
			continue
		}
		b.WriteString(strings.TrimLeft(line, " \t"))
	}
	return b.String()
}

// addressText returns the fields of the report that can hold a recipient's address.
func (rep report) addressText() string {
	var b strings.Builder
	for _, group := range rep.recipients[:min(len(rep.recipients), maxAddresses)] {
		for _, name := range []string{"Original-Recipient", "Final-Recipient", "Diagnostic-Code"} {
			b.WriteString(group.get(name) + "\n")
		}
	}
	return b.String()
}

// withTransience makes an expiry of a bounce whose cause was temporary.
func withTransience(s classifier.Status, transient bool) classifier.Status {
	if s == classifier.StatusBounced && transient {
		return classifier.StatusExpired
	}
	return s
}
