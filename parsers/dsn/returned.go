package dsn

import (
	"regexp"
	"strings"
)

const maxMark = 200 // bytes of a line in which returnedMark must match

var (
	// returnedMark matches a line that announces the returned message, or that only its header has.
	returnedMark = regexp.MustCompile(`(?i)^[\s>|]*(?:Received|Return-Path|X-Received|DKIM-Signature|Delivered-To|ARC-Seal):|` +
		`^Content-Type: *(?:message/rfc822|text/rfc822)|` +
		`^\W*(?:this is|below is|below this line is|enclosed is|included is|here is) (?:a copy of|the original)|` +
		`^\W*(?:the )?(?:original|returned|unsent|undelivered|forwarded) (?:message|mail)(?: headers?)?(?: follows| is following)?\W*$|` +
		`^\W*(?:message )?headers? follows?\W*$|^\s*[-=]{2}.*\b(?:(?:copy|headers?) of (?:the|your)|original (?:message|mail))\b`)

	// headerLine matches the fields by which a header is known without a mark.
	headerLine = regexp.MustCompile(`(?i)^[>| \t]*(From|To|Subject|Date|Message-ID):`)
)

// returnedStart returns where the returned message starts in text, or len(text).
// That is at a mark, or at a paragraph that has From and two more fields of a header.
func returnedStart(text string) int {
	var at, headerAt, count int
	var hasFrom bool
	var named bool // whether an address has been seen outside a header
	for line := range strings.Lines(text) {
		m := headerLine.FindStringSubmatch(line)
		if indent(line) > 0 && !named {
			m = nil // Before any recipient, an indented header only says which mail is meant.
		}
		switch {
		case returnedMark.MatchString(line[:min(len(line), maxMark)]):
			if count > 0 {
				return headerAt
			}
			return at
		case strings.TrimSpace(line) == "":
			count = 0
			hasFrom = false
		case m != nil:
			if count == 0 {
				headerAt = at
			}
			count++
			hasFrom = hasFrom || strings.EqualFold(m[1], "From")
			if hasFrom && count >= 3 {
				return headerAt
			}
		}
		named = named || indent(line) == 0 && strings.Contains(line, "@") || passageHead.MatchString(line)
		at += len(line)
	}
	return len(text)
}

// cutReturned splits a text into the notice and the header of the message that
// it returns. It reads maxNotice bytes.
func cutReturned(text string) (notice string, original fields) {
	if len(text) > maxNotice {
		// Half a reply can say the opposite of the whole, so the last paragraph goes.
		text = text[:max(0, strings.LastIndex(text[:maxNotice], "\n\n"))]
	}
	at := returnedStart(text)
	rest := text[at:]
	// The mark, a remark and the header of a MIME part may come before the message's own.
	for range 4 {
		var header fields
		header, rest = cutHeader(strings.TrimLeft(rest, " \t\n"))
		if header.has("Received") || header.has("From") || header.has("Message-ID") {
			return text[:at], header
		}
	}
	return text[:at], nil
}
