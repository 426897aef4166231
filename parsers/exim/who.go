package exim

import "strings"

// maxAddress is well beyond the 256 bytes of RFC 5321, 4.5.3.1.3.
const maxAddress = 1024

// A who is the "TARGET [(PARENTS)] [<ORIGINAL>]" that starts an attempt line.
type who struct {
	target   string // an address without its quotes and in lower case, or a user, file or pipe
	original string // the envelope's recipient in its true form, if it differs
}

func cutWho(s string) (w who, rest string, ok bool) {
	if w, rest, ok = cutUnquoted(s); ok {
		// Only under caseful_local_part can an address hold Exim's own capitals,
		// and then it cannot be told from a plain one with a crafted reply.
		return w, rest, !strings.Contains(w.target, " R=") || strings.Count(w.target, "@") == 1
	}
	i := strings.IndexByte(s, ' ')
	if strings.HasPrefix(s, `"`) { // The line of an expiry keeps the quotes.
		i = indexUnquoted(s, ' ')
	}
	for ; 0 < i && i < len(s); i++ {
		if s[i] != ' ' {
			continue
		}
		target, next := s[:i], s[i+1:]
		if s[i-1] == ':' && endsAtColon(strings.TrimSuffix(s[:i-1], " ")) {
			return who{target: s[:i-1]}, s[i-1:], true
		}
		if startsFields(target, next) {
			return who{target: withoutParents(target)}, next, true
		}
		if original, rest, ok := cutAddress(s[i+1:]); ok && original != "" {
			return who{withoutParents(s[:i]), original}, rest, true
		}
	}
	return who{}, "", false
}

// endsAtColon reports whether a colon after target starts the reason. In a pipe's
// command it may be an argument.
func endsAtColon(target string) bool {
	return strings.Contains(target, "@") && (target[0] != '|' || !strings.Contains(target, " "))
}

// startsFields reports whether next is what Exim writes after the target.
func startsFields(target, next string) bool {
	if strings.HasPrefix(next, "<") {
		return false
	}
	if hasAnyPrefix(next, "R=", "F=<", "P=<", "T=", "Q=", "I=[", "SRS=<", "defer (", "routing defer (") {
		return true
	}
	// From 4.99 a space stands before the colon of a failure.
	if hasAnyPrefix(next, ": ", "defer: ", "routing defer: ") {
		return endsAtColon(target)
	}
	// After a plain address, capitals and "=" are a field that a later release has added.
	value := strings.TrimLeft(next, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	isField := len(value) < len(next) && strings.HasPrefix(value, "=")
	return isField && strings.Contains(target, "@") && !strings.ContainsAny(target, " |")
}

// hasStrayText reports whether words that Exim did not quote have been taken for part of an address.
func (w who) hasStrayText() bool {
	if w.original != "" || strings.IndexByte(w.target, ' ') < 0 {
		return false
	}
	return indexUnquoted(w.target, ' ') < len(w.target)
}

// cutUnquoted reads a target that has lost its quotes and may look like anything,
// by finding the true form that follows: `a: b@d <"a: b"@d>`.
func cutUnquoted(s string) (w who, rest string, ok bool) {
	for i, head := 0, s[:min(len(s), maxAddress)]; ; i++ {
		n := strings.IndexByte(head[i:], '<')
		if n < 0 {
			return who{}, "", false
		}
		i += n
		if i < 2 || s[i-1] != ' ' {
			continue
		}
		original, rest, ok := cutAddress(s[i:])
		if ok && !isPlain(original) && strings.EqualFold(unquote(original), s[:i-1]) {
			return who{s[:i-1], original}, rest, true
		}
	}
}

// cutAddress splits "<address>rest". A quoted local part can hold anything.
func cutAddress(s string) (address, rest string, ok bool) {
	if !strings.HasPrefix(s, "<") {
		return "", "", false
	}
	end := indexUnquoted(s[:min(len(s), maxAddress)], '>')
	if end == len(s) || s[end] != '>' || indexUnquoted(s[:end], ' ') < end {
		return "", "", false
	}
	return s[1:end], s[end+1:], true
}

func withoutParents(target string) string {
	if !strings.HasSuffix(target, ")") {
		return target
	}
	if i := strings.LastIndex(target, " ("); i > 0 {
		return target[:i]
	}
	return target
}

// isMailbox reports whether the target is a user, file, pipe, automatic reply or
// :blackhole:. An address can start like those, but has no original or has a peer.
func (w who) isMailbox(connected bool) bool {
	return !strings.Contains(w.target, "@") ||
		!connected && w.original != "" && hasAnyPrefix(w.target, "/", "|", ">", "save ")
}

// addresses returns the address that was tried, and the alias that led to it, if
// any. For a peer without SMTPUTF8, a UTF-8 address is an alias of its xn-- form.
func (w who) addresses(mailbox bool) (recipient, alias string) {
	switch {
	case w.original == "": // It is in its true form, or that would follow.
		return w.target, ""
	case mailbox || strings.EqualFold(w.target, unquote(w.original)):
		return w.original, ""
	}
	return quote(w.target), w.original
}

// quote gives back its quotes to a local part that needs them (RFC 5321, 4.1.2).
func quote(address string) string {
	at := strings.LastIndexByte(address, '@')
	if !strings.ContainsAny(address[:at], " \t\"(),:;<>@[\\]") || strings.HasPrefix(address, `"`) && address[at-1] == '"' {
		return address
	}
	return `"` + quoter.Replace(address[:at]) + `"` + address[at:]
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
