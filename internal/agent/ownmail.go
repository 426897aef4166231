package agent

import (
	"net/mail"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks/email"
)

// ownMail recognises the mail of the email sinks in a log. Its failures must not list
// the people who are to be told of trouble, nor raise an alert that is mailed in turn.
type ownMail struct {
	from, to []string
}

func newOwnMail(all []config.Sink) ownMail {
	var o ownMail
	for _, s := range all {
		o.from = appendKeys(o.from, s.From)
		o.to = appendKeys(o.to, s.To...)
	}
	return o
}

func appendKeys(keys []string, addresses ...string) []string {
	for _, text := range addresses {
		if parsed, err := mail.ParseAddress(text); err == nil {
			key, _ := policy.Key(parsed.Address)
			keys = append(keys, key)
		}
	}
	return keys
}

// includes asks for two of the sender, the recipient and the Message-ID, as an MTA
// may rewrite either address and a log may lack the ID.
func (o ownMail) includes(a *parsers.Attempt) bool {
	if len(o.to) == 0 {
		return false
	}
	ourID := strings.HasPrefix(a.MessageID, email.IDPrefix)
	ourSender := a.Sender != nil && hasKey(o.from, *a.Sender)
	if hasKey(o.to, a.Recipient) || hasKey(o.to, a.OriginalRecipient) {
		return ourID || ourSender || a.Sender == nil
	}
	return ourID && ourSender
}

func hasKey(keys []string, address string) bool {
	key, ok := policy.Key(address)
	return ok && slices.Contains(keys, key)
}
