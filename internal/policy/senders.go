package policy

import (
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// Senders are the envelope senders of one customer, who must learn nothing of another's mail.
type Senders []SenderPattern

// NewSenders reads each text as NewSenderPattern does.
func NewSenders(texts []string) Senders {
	var s Senders
	for _, text := range texts {
		s = append(s, NewSenderPattern(text))
	}
	return s
}

// Sent reports whether an attempt, which may be nil, is of their mail.
func (s Senders) Sent(a *parsers.Attempt) bool {
	return a != nil && slices.ContainsFunc(s, func(p SenderPattern) bool { return p.Matches(a.Sender) })
}

// Cover reports whether every address at a domain is theirs.
func (s Senders) Cover(domain string) bool {
	return domain != "" && slices.ContainsFunc(s, func(p SenderPattern) bool {
		return strings.HasPrefix(string(p), "*@") && matches(string(p), DomainSuffix(domain))
	})
}

// View returns an entry as they may see it, or nil if neither its evidence nor any of
// the other failures at its address is theirs.
func (s Senders) View(e *Entry, others []*parsers.Attempt) *Entry {
	view := *e
	// The note may name anyone, and the strikes count everyone's mail.
	view.Note = ""
	view.Strikes = 0
	if s.Sent(e.Evidence) {
		return &view
	}
	i := slices.IndexFunc(others, s.Sent)
	if i < 0 {
		return nil
	}
	view.Evidence = others[i]
	view.CreatedAt = others[i].Time
	if e.Class != classifier.Hard && e.Class != classifier.Soft {
		// These two describe the address. A complaint or an unsubscription is about another's mail.
		view.Class = classifier.Unknown
		view.Reason = classifier.ReasonUnknown
	}
	return &view
}
