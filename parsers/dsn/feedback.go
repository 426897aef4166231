package dsn

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// microsoftRecipient names the complainer in Microsoft's forms from before it took up ARF.
const microsoftRecipient = "X-HmXmrOriginalRecipient"

var (
	feedbackStart = regexp.MustCompile(`(?im)^Content-Type: *message/feedback-report`)

	// standIn matches what providers write in place of a complainer's address.
	standIn = regexp.MustCompile(`redacted|undisclosed|^(?:hashed|hidden|removed|anonymous|x{3,}|[[:xdigit:]]{32,}|[a-z\d+/]{20,}=+)@|\*`)
)

// feedbackFields returns the fields of a feedback report, or nil if l is none.
// Microsoft's older forms are given the fields that they would have in ARF.
func (l *letter) feedbackFields() fields {
	text := l.feedback
	declared := strings.Contains(strings.ToLower(l.header.get("Content-Type")), "feedback-report")
	if text == "" && declared && feedbackStart.MatchString(l.notice) {
		text = l.notice // The boundaries are broken.
	}
	if text != "" || declared && l.report == "" {
		claims := fields{}
		for f := range scanFields(text) {
			if f.name != "" && len(claims) < maxFields {
				claims = append(claims, f)
			}
		}
		return claims
	}

	complainer := l.header.get(microsoftRecipient)
	attached := recipient(l.header.get("From")) == "staff@hotmail.com" && l.original != nil ||
		strings.HasPrefix(l.title("Subject"), "complaint about message from ") && l.original.has(microsoftRecipient)
	switch {
	case l.report != "":
		return nil
	case attached:
		complainer = l.original.get(microsoftRecipient)
	case complainer == "":
		return nil
	}
	return fields{{"Feedback-Type", "abuse"}, {"Original-Rcpt-To", complainer}}
}

// readFeedback reads a feedback report that has the given fields (RFC 5965, 3).
func (l *letter) readFeedback(claims fields) *Report {
	if l.header.has(microsoftRecipient) && l.feedback == "" {
		// The mail is the original itself, sent back.
		l = &letter{header: l.header, original: l.header}
	}
	result := l.newReport(Feedback, report{})
	result.FeedbackType = feedbackType(claims)

	var claimed []string
	for _, f := range claims {
		if (f.is("Original-Rcpt-To") || f.is("Removal-Recipient")) && f.value != "" {
			claimed = append(claimed, f.value)
		}
	}
	if claimed == nil {
		claimed = []string{cmp.Or(l.original.get(microsoftRecipient), l.soleAddressee())}
	}
	named := mentionedAddresses(strings.Join(claimed, "\n"))
	for _, a := range named {
		if !standIn.MatchString(a) {
			result.Addresses = append(result.Addresses, a)
		}
	}
	switch result.FeedbackType {
	case "auth-failure", "not-spam", "virus":
		return result
	}

	a := l.newAttempt(report{message: claims})
	a.Status = classifier.StatusComplained
	a.Diagnostic = "feedback report of type " + result.FeedbackType
	// A report goes to a feedback address, which says nothing of the envelope sender.
	a.Sender = nil
	if sender := cmp.Or(address(claims.get("Original-Mail-From")), address(l.original.get("Return-Path"))); sender != "" {
		a.Sender = &sender
	}
	// Several recipients are those of the envelope, and do not show who complained.
	if len(named) == 1 && len(result.Addresses) == 1 {
		a.Recipient = named[0]
	}
	result.Attempts = append(result.Attempts, a)
	return result
}

var typeToken = regexp.MustCompile(`[a-z][a-z\d-]{0,39}`)

func feedbackType(claims fields) string {
	if name := typeToken.FindString(strings.ToLower(claims.get("Feedback-Type"))); name != "" {
		return name
	}
	if claims.has("Auth-Failure") {
		return "auth-failure"
	}
	return "other"
}
