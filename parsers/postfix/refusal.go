package postfix

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

// refusal reads smtpd's line about a recipient who is on our list, and reports whether it is one:
//
//	reject: RCPT from NAME[IP]: 550 5.7.1 <TO>: Recipient address rejected: Recipient suppressed by bouncetail; from=<FROM> to=<TO> ...
func (p *Parser) refusal(rec *syslog.Record, id, text string) bool {
	text, ok := strings.CutPrefix(text[:min(len(text), maxText)], "reject: RCPT from ")
	if !ok {
		return false
	}
	_, text, _ = strings.Cut(text, " ")
	reply, envelope, ok := strings.Cut(text, "; from=")
	if !ok || !strings.HasSuffix(reply, classifier.OwnRefusal) {
		return false
	}
	sender, envelope, _ := cutAddress(envelope)
	recipient, _, ok := cutAddress(strings.TrimPrefix(envelope, " to="))
	if !ok {
		return false
	}
	at, ok := p.reader.Time(rec)
	if ok {
		p.attempts = append(p.attempts, peer.Refusal(parsers.Attempt{
			Time: at, MTA: "postfix", Host: rec.Host, QueueID: id, Sender: &sender, Recipient: recipient, Diagnostic: reply,
		}))
	}
	return ok
}
