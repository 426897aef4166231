package dsn

import (
	"slices"
	"strings"
)

// Any of the titleFields might head a log, but not one of the mailFields.
var (
	titleFields = []string{"Date", "Subject", "To"}
	mailFields  = []string{
		"From", "Received", "Return-Path", "Delivered-To", "Message-ID", "MIME-Version", "Content-Type",
		"DKIM-Signature", "ARC-Seal", "Authentication-Results", "X-Received", "X-Original-To",
	}
)

// Detect reports whether a file that starts with head (up to 4 KiB) is a mail
// or an mbox rather than a log, which may start with a title such as "Log: mx1".
func Detect(head []byte) bool {
	text := unixLines(strings.TrimLeft(string(head), bom+"\r\n"))
	if separator.MatchString(text) {
		return true
	}
	if strings.HasPrefix(text, "From ") {
		_, text, _ = strings.Cut(text, "\n")
	}
	if !fieldStart.MatchString(text) {
		return false
	}
	header, _ := cutHeader(text)
	var titles, mails int
	for _, f := range header {
		switch {
		case slices.ContainsFunc(titleFields, f.is):
			titles++
		case f.is("From") && !strings.Contains(f.value, "@") && !strings.Contains(strings.ToLower(f.value), "mail"):
			// As in "From: 1 May", above "To: 2 May".
		case slices.ContainsFunc(mailFields, f.is):
			mails++
		}
	}
	return mails > 0 && mails+titles > 1
}
