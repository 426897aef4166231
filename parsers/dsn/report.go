package dsn

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/japanese"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

// A report is a delivery-status part (RFC 3464, 2.1).
type report struct {
	message    fields
	recipients []fields
}

var recipientFields = []string{
	"Original-Recipient", "Final-Recipient", "Action", "Status", "Remote-MTA", "Diagnostic-Code", "Last-Attempt-Date",
}

// strayFields show that a broken boundary has let the returned message into the report.
var strayFields = []string{"Content-Type", "Received", "Return-Path"}

// readReport sorts fields into groups. A recipient's group ends at an empty
// line or, where that is missing, before a field that it already has.
func readReport(text string) (report, error) {
	var rep report
	var group fields
	end := func(at int) {
		if g := group[:at]; g.has("Final-Recipient") || g.has("Original-Recipient") || g.has("Action") {
			rep.recipients = append(rep.recipients, g)
		}
		group = group[at:]
	}
	for f := range scanFields(text) {
		if len(rep.recipients) > maxRecipients || len(rep.recipients)+len(group) > 0 && slices.ContainsFunc(strayFields, f.is) {
			break
		}
		switch {
		case f.name == "":
			end(len(group))
		case !slices.ContainsFunc(recipientFields, f.is):
			if len(rep.message) < maxFields {
				rep.message = append(rep.message, f)
			}
		case !slices.ContainsFunc(group, func(g field) bool { return g.is(f.name) }):
			group = append(group, f)
		case f.is("Diagnostic-Code"), f.is("Remote-MTA"): // No group starts with these.
		case f.is("Final-Recipient") && len(group) > 2 && group[len(group)-1].is("Original-Recipient"):
			end(len(group) - 1)
			group = append(group, f)
		default:
			end(len(group))
			group = append(group, f)
		}
	}
	end(len(group))
	if len(rep.recipients) > maxRecipients {
		return report{}, errRecipients
	}
	return rep, nil
}

// queueID returns the value of X-Postfix-Queue-ID or another MTA's like of it.
func (rep report) queueID() string {
	for _, f := range rep.message {
		if name := strings.ToLower(f.name); strings.HasSuffix(name, "-queue-id") || strings.HasSuffix(name, "-queueid") {
			return f.value
		}
	}
	return ""
}

// status returns what became of a recipient, "" if it is no failure, and the
// code in its Status field.
func status(group fields) (classifier.Status, string) {
	code := peer.Enhanced(group.get("Status"))
	action := strings.ToLower(group.get("Action"))
	failed, transient := strings.HasPrefix(action, "fail") || action == "error", strings.HasPrefix(code, "4")
	switch {
	case strings.HasPrefix(action, "delayed"), action == "" && transient:
		return classifier.StatusDeferred, code
	case strings.HasPrefix(action, "expired"), failed && transient:
		return classifier.StatusExpired, code
	case failed, action == "" && strings.HasPrefix(code, "5"):
		return classifier.StatusBounced, code
	}
	return "", code
}

var (
	valueType = regexp.MustCompile(`^[A-Za-z][\w/-]*\s*;\s*`)
	hexEscape = regexp.MustCompile(`\\x\{[[:xdigit:]]{2,6}\}`) // RFC 6533, 3

	// An addr-spec, alone or in brackets, less any source route and comment.
	addrSpec = regexp.MustCompile(`^(?:[^<]*<)?(?:@[^:]*:)?((?:"[^"]+"|[^\s<>@"|/][^\s<>@"]*)@[^\s<>@"(),;]+)(?:>|\s*\(|$)`)
)

// untyped drops the type from a value such as "rfc822; ann@example.com".
func untyped(value string) string { return value[len(valueType.FindString(value)):] }

// address returns the mail address in s, or "" if s is something else, such as
// a list, a command or a file.
func address(s string) string {
	m := addrSpec.FindStringSubmatch(s)
	if m == nil || strings.ContainsFunc(m[1], isGarbage) {
		return ""
	}
	return m[1]
}

func isGarbage(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }

// recipient returns the address in a recipient field in lower case, or "".
func recipient(value string) string {
	value = hexEscape.ReplaceAllStringFunc(untyped(value), func(escape string) string {
		r, _ := strconv.ParseInt(strings.Trim(escape, `\x{}`), 16, 32)
		return string(rune(r))
	})
	return strings.ToLower(address(value))
}

// unbracket returns what stands between angle brackets, or s if it has none.
func unbracket(s string) string {
	if _, inner, ok := strings.Cut(s, "<"); ok {
		s, _, _ = strings.Cut(inner, ">")
	}
	return s
}

// relay reads a Remote-MTA such as "dns; mx.example.com [192.0.2.1]".
func relay(value string) (host, ip string) {
	words := strings.FieldsFunc(untyped(value), func(r rune) bool { return strings.ContainsRune(" \t[](),", r) })
	if len(words) == 0 {
		return "", ""
	}
	for _, word := range words {
		if addr, err := netip.ParseAddr(word); err == nil {
			ip = addr.String()
			break
		}
	}
	return strings.TrimSuffix(words[0], "."), ip
}

// diagnostic returns the text of a Diagnostic-Code as valid UTF-8.
func diagnostic(value string) string {
	text := untyped(value)
	if strings.Contains(text, "\x1b$B") { // A report has no charset, but this one announces itself.
		if decoded, err := japanese.ISO2022JP.NewDecoder().String(text); err == nil {
			text = decoded
		}
	}
	return validText(text)
}

func validText(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

// isStub reports whether a diagnostic has codes at most, and no words.
func isStub(diagnostic string) bool { return !strings.ContainsFunc(diagnostic, unicode.IsLetter) }

// comment returns the words of a Status such as "4.4.1 (no answer)".
func comment(status string) string {
	_, words, _ := strings.Cut(status, "(")
	return validText(strings.TrimSuffix(words, ")"))
}
