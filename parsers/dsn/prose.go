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

var (
	delaySubject = anyOf(`^[^:]*(?:delay|warning|verzöger|retard|ritard|vertraag|задерж|遅延|延迟)`)
	delayWords   = anyOf(
		`not yet been delivered|not been delivered yet|still undelivered`, `(?:only|just) a warning|warning (?:message )?only`,
		`(?:been|is|was) (?:delayed|postponed)`, `will (?:be retried|retry|(?:keep|continue) (?:to )?(?:try|retry|attempt))|attempts will continue`,
		`(?:not|n't|no) (?:need|have) to resend`, `still being retried`,
	)
	expiryWords = anyOf(
		`in the queue too long`, `retry time(?:out exceeded| not reached)`, `(?:message|envelope|delivery time|queue time) (?:has )?expired`,
		`(?:failing|failed) for a long time`, `after a long failure period`, `could not deliver for the last`, `after multiple retries`,
		`host not found, try again`, `deliver\w* (?:\w+ ){0,3}(?:for|in|within|after) \d+ (?:minutes|hours|days?)`,
		`did not accept our requests to connect`,
	)
)

// proseFailures returns an attempt like common for each recipient in the notice,
// or one without a recipient if none is found.
func (l *letter) proseFailures(common parsers.Attempt) ([]parsers.Attempt, error) {
	found := findMentions(l.notice)
	if len(found) > maxMentions {
		return nil, errMentions
	}
	recipients := l.failedRecipients(found)
	if len(recipients) > maxRecipients {
		return nil, errRecipients
	}
	common.Status = classifier.StatusBounced
	if delaySubject.MatchString(l.title("Subject")) || delayWords.MatchString(clip(l.notice, maxNotice)) {
		common.Status = classifier.StatusDeferred
	}
	notice := readNotice(l.notice)
	if recipients == nil {
		a := withReply(common, notice, l.notice, quotedReply(l.notice))
		a.Diagnostic = cmp.Or(a.Diagnostic, clip(withoutGuesses(clip(l.notice, maxText)), maxExcerpt))
		return []parsers.Attempt{a}, nil
	}

	common.Recipients = l.audience(len(recipients), recipients[0])
	sections := cutSections(l.notice, found, recipients)
	var attempts []parsers.Attempt
	for _, address := range recipients {
		a := common
		a.Recipient = address
		a.OriginalRecipient = notice.origin(address)
		var text, reply string
		if len(sections) == 1 {
			text = l.notice
			reply = cmp.Or(quotedReply(text), wordsAfter(reasonLabel, text), ownWords(sections[address], address, true), wordsAfter(failureLabel, text))
		} else {
			text = strings.Join(sections[address], "\n\n")
			reply = cmp.Or(quotedReply(text), ownWords(sections[address], address, false))
		}
		if isAboutAnother(reply, a) {
			reply = ""
		}
		attempts = append(attempts, withReply(a, notice, text, reply))
	}
	return attempts, nil
}

// cutSections returns the pieces of a notice that are about each recipient. A
// piece starts with a line that names one, and ends before a line that names another.
// An address that is no recipient gets a piece too if it opens a passage.
//
// Where that may give a reply to the wrong recipient, the piece is only its first
// line: if replies stand above their addresses, or if the address ends a bare list.
func cutSections(text string, found []mention, recipients []string) map[string][]string {
	sections := make(map[string][]string, len(recipients))
	for _, address := range recipients {
		sections[address] = nil
	}
	var heads []mention // with start moved to that of the line
	scanned, lineStart := 0, 0
	for _, m := range found {
		_, known := sections[m.address]
		if !known && !m.opensPassage || m.role == roleNone {
			continue
		}
		if i := strings.LastIndexByte(text[scanned:m.start], '\n'); i >= 0 {
			lineStart = scanned + i + 1
		}
		scanned = m.start
		m.start = lineStart
		if len(heads) == 0 || heads[len(heads)-1].address != m.address {
			heads = append(heads, m)
		}
	}
	repliesAbove := len(heads) > 1 && replyStart(text[:heads[0].start]) >= 0
	var inList bool
	for i, head := range heads {
		end := len(text)
		if i+1 < len(heads) {
			end = heads[i+1].start
		}
		section := text[head.start:end]
		bare := end <= head.end || isStub(text[head.end:end])
		if inList || repliesAbove {
			section = linesNaming(section, head.address)
		}
		inList = bare
		sections[head.address] = append(sections[head.address], section)
	}
	return sections
}

// linesNaming returns the lines of text that name address and no other, each as a paragraph.
func linesNaming(text, address string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		if slices.Equal(mentionedAddresses(line), []string{address}) {
			b.WriteString(line + "\n")
		}
	}
	return b.String()
}

// isAboutAnother reports whether a reply names a third party, and not a's recipient.
func isAboutAnother(reply string, a parsers.Attempt) bool {
	var another bool
	for _, m := range findMentions(reply) {
		switch {
		case m.address == a.Recipient:
			return false
		case a.Sender != nil && strings.EqualFold(m.address, *a.Sender): // The classifier knows the sender.
		case m.role != roleNone && !serviceAddress.MatchString(m.address):
			another = true
		}
	}
	return another
}

var (
	basicCode    = regexp.MustCompile(`^([45]\d\d)\b`)
	enhancedCode = regexp.MustCompile(`(?:^|[\s(#:\[-])([45]\.\d{1,3}\.\d{1,3})(?:$|[\s):;,\]])`)
)

// withReply completes a from its reply and from the text that the reply stands in.
func withReply(a parsers.Attempt, n notice, text, reply string) parsers.Attempt {
	a.Diagnostic = reply
	if m := basicCode.FindStringSubmatch(reply); m != nil {
		a.SMTPCode, _ = peer.Codes(m[1])
	}
	if m := enhancedCode.FindStringSubmatch(reply); m != nil {
		a.EnhancedCode = m[1]
	}
	text = clip(text, maxNotice)
	transient := a.SMTPCode/100 == 4 || strings.HasPrefix(a.EnhancedCode, "4") || expiryWords.MatchString(text)
	a.Status = withTransience(a.Status, transient)
	a.Phase = min(rankOf(text), n.rank(a.Recipient, reply)).phase()
	return a
}
