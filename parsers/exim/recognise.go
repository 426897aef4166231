package exim

// This file judges the lines that readLine does not take.

import "strings"

// maxLeadingWords is how many words can stand before a flag: date, time, zone, process and ID.
const maxLeadingWords = 5

func isResultFlag(s string) bool {
	return s == "=>" || s == "->" || s == ">>" || s == "==" || s == "**"
}

// looksLikeResult reports whether s has the flag of a result with nothing but
// numbers and perhaps an ID before it. A flag later in a line is a stranger's text.
func looksLikeResult(s string) bool {
	for range maxLeadingWords + 1 {
		word, rest, _ := strings.Cut(s, " ")
		if isResultFlag(word) {
			return strings.Contains(rest, "@") && strings.Contains(rest, " R=")
		}
		if looksLikeID(word) {
			flag, _, _ := strings.Cut(strings.TrimLeft(rest, " "), " ")
			return isResultFlag(flag)
		}
		if word == "" || !isDigit(word[0]) && !hasAnyPrefix(word, "+", "-", "[") {
			return false
		}
		s = strings.TrimLeft(rest, " ")
	}
	return false
}

// looksLikeID is like isID, but allows the parts any length.
func looksLikeID(s string) bool {
	return len(s) > 10 && s[4] != '-' && inID[s[0]] && strings.Count(s, "-") == 2
}

// ordinaryStarts begin the lines that Exim writes about no message.
var ordinaryStarts = []string{
	"Start queue run: ", "End queue run: ", "Abandon queue run: ",
	"SMTP connection ", "SMTP call from ", "SMTP command timeout ", "SMTP data timeout ",
	"SMTP protocol error ", "SMTP protocol synchronization error ", "SMTP syntax error ",
	"TLS error on connection ", "no MAIL in SMTP connection ", "no host name found for IP address ",
	"no IP address found for host ", "unexpected disconnection while reading SMTP command ",
	"rejected EHLO from ", "rejected HELO from ", "rejected MAIL from ",
	"Warning: No server certificate defined", "Warning: purging the environment",
}

// isOrdinaryLine reports whether s, which starts with a time stamp and has no message
// ID, is Exim's. Other programs use the same stamp, so it goes by the words.
func isOrdinaryLine(s string) bool {
	_, s = cutStamp(s)
	if strings.HasPrefix(s, "[") {
		_, s, _ = strings.Cut(s, "] ")
	}
	first, rest, _ := strings.Cut(s, " ")
	switch {
	case first == "exim":
		return strings.Contains(rest, " daemon started")
	case first == "pid":
		return strings.Contains(rest, " re-exec daemon")
	case first == "Start" || first == "End":
		return strings.Contains(rest, "queue run: pid=")
	case first == "Connection":
		return strings.Contains(rest, "] refused: too many connections")
	case hasAnyPrefix(first, "H=", "U=", "F=<"):
		return containsAny(rest, "rejected ", "sender verify ", "Warning: ", "incomplete transaction ")
	case strings.HasPrefix(first, "cwd="):
		return strings.Contains(rest, " args: ")
	}
	return hasAnyPrefix(s, ordinaryStarts...) || strings.HasPrefix(rest, "authenticator failed for ")
}
