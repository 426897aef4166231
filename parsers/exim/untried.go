package exim

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

// refusal reads an ACL's line about a recipient who is on our list, and reports whether it is one:
//
//	H=(NAME) [IP] F=<FROM> rejected RCPT <TO>: 5.7.1 Recipient suppressed by bouncetail
func (p *Parser) refusal(rec *syslog.Record, text string) bool {
	if !strings.HasSuffix(text, classifier.OwnRefusal) || len(text) > maxText {
		return false
	}
	stamp, text := cutStamp(text)
	_, text, _ = strings.Cut(text, " F=")
	sender, text, _ := cutAddress(text)
	_, text, _ = strings.Cut(text, " rejected RCPT ")
	recipient, reply, ok := cutAddress(text)
	if !ok {
		return false
	}
	at, ok := timeOf(p.reader, rec, stamp)
	if ok {
		p.attempts = append(p.attempts, peer.Refusal(parsers.Attempt{
			Time: at, MTA: "exim", Host: rec.Host, Sender: &sender, Recipient: recipient, Diagnostic: strings.TrimPrefix(reply, ": "),
		}))
	}
	return ok
}

// deleted ends the recipients who were still deferred when a person took their message off the queue.
func (p *Parser) deleted(rec *syslog.Record, l *line) error {
	m := p.messages.Get(rec.Host, l.id)
	deferred := m.Deferred
	m.Deferred = nil
	for _, r := range deferred {
		r.Status = parsers.StatusDeleted
		if err := p.emit(rec, l, m, &r); err != nil {
			return err
		}
	}
	return nil
}
