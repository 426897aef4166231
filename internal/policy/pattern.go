package policy

import "strings"

// matches reports whether s fits a pattern in which only * is special.
func matches(pattern, s string) bool {
	head, pattern, wild := strings.Cut(pattern, "*")
	s, ok := strings.CutPrefix(s, head)
	if !ok || !wild {
		return ok && s == ""
	}
	for {
		part, rest, wild := strings.Cut(pattern, "*")
		if !wild {
			return strings.HasSuffix(s, part)
		}
		_, after, found := strings.Cut(s, part)
		if !found {
			return false
		}
		s = after
		pattern = rest
	}
}

// DomainSuffix returns what the keys of a domain's addresses end with, or "" for the domain "".
func DomainSuffix(domain string) string {
	if domain == "" {
		return ""
	}
	key, _ := Key("a@" + strings.TrimPrefix(domain, "@"))
	return "@" + Domain(key)
}

// A SenderPattern selects envelope senders.
type SenderPattern string

// NewSenderPattern reads an address, a pattern with *, a domain, or "<>" for the null sender.
func NewSenderPattern(text string) SenderPattern {
	text = strings.TrimSpace(text)
	if text == "<>" {
		return ""
	}
	if strings.LastIndexByte(text, '@') < 1 {
		text = "*@" + strings.TrimPrefix(text, "@")
	}
	if key, ok := Key(text); ok {
		text = key
	}
	return SenderPattern(text)
}

// Matches reports whether a sender, which is nil if it was not seen, fits.
func (p SenderPattern) Matches(sender *string) bool {
	if sender == nil {
		return false
	}
	key, ok := Key(*sender)
	if !ok {
		key = *sender
	}
	return matches(string(p), key)
}
