// Package exim reads delivery attempts from Exim's main log, as a file or as
// sent to syslog, under any log_selector.
//
// An attempt line names only the recipient. The sender, the Message-ID and the
// campaign come from earlier lines with the same message ID, and the cause of
// an expiry from the recipient's last deferral, so they are missing for a
// message that was queued before the log begins.
//
// Replies, subjects and addresses can imitate any field or line. Fields are
// therefore read in order from the start of the text, a part of a split syslog
// record is never read alone, and a syslog record counts only if its tag has
// "exim" in it. A line that can be read in two ways is an error.
//
// Some things the log does not say. Exim's escapes are ambiguous, so a reply
// that spells one out is decoded too. The target of an alias is logged in lower
// case. SMTP transports that speak LMTP are known only by "lmtp" in their name,
// by port 24, or by the wording of a failure. And an alias that includes its own
// address looks like a lone recipient until another of its targets is logged.
package exim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/inflight"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	maxRemembered = 1000     // results kept for one message; further recipients expire without a cause
	maxText       = 16 << 10 // bytes of a record that are read; Exim cuts its own at half that
)

var (
	errFields = fmt.Errorf("%w: its fields are not those of Exim", parsers.ErrUnreadable)
	errTime   = fmt.Errorf("%w: it has no time stamp", parsers.ErrUnreadable)
	errStart  = fmt.Errorf("%w: its time stamp or message ID is not that of Exim", parsers.ErrUnreadable)
	errParts  = fmt.Errorf("%w: a part of a split record is missing", parsers.ErrUnreadable)
)

// A Parser reads the records of one log, in order.
type Parser struct {
	reader   *syslog.Reader
	site     *peer.Site
	messages *inflight.Table[message]
	splits   *inflight.Table[split] // by process ID
	attempts []parsers.Attempt
	untried  bool
}

// New returns a parser for the records that reader produces.
func New(reader *syslog.Reader, o parsers.Options) *Parser {
	return &Parser{
		reader:   reader,
		untried:  o.Untried,
		site:     peer.NewSite(o),
		messages: inflight.New[message]("exim", o.State),
		splits:   inflight.New[split]("exim-split", o.State),
	}
}

// Parse returns the attempts that rec completes, which are valid until the next
// call, and whether rec is one of Exim's lines. A line that looks like a result
// and cannot be read gives an error that wraps parsers.ErrUnreadable.
func (p *Parser) Parse(rec *syslog.Record) (attempts []parsers.Attempt, ours bool, err error) {
	text, tagged := rec.Text, rec.Tag != ""
	if tagged && !strings.Contains(rec.Tag, "exim") || !tagged && !hasStamp(text) {
		if !tagged && looksLikeResult(text) {
			return nil, true, errTime
		}
		return nil, false, nil
	}
	if part, ok := readPart(text); ok {
		text, err = p.join(rec, part)
	}
	p.attempts = p.attempts[:0]
	l, ok := readLine(text)
	if !ok {
		if p.untried && p.refusal(rec, text) {
			return p.attempts, true, err
		}
		if looksLikeResult(text) {
			return nil, true, errStart
		}
		return nil, tagged || isOrdinaryLine(text), err
	}
	partsErr := err
	switch l.flag {
	case "<=", "(=": // The second is a message taken under "control = fakereject".
		m := p.messages.Get(rec.Host, l.id)
		m.arrive(l.text)
		if at, ok := timeOf(p.reader, rec, l.stamp); ok {
			m.Arrived = at.UnixMilli()
		}
		err = p.release(rec, &l, m)
	case "=>", "->", ">>":
		err = p.attempt(rec, &l, classifier.StatusSent)
	case "==":
		err = p.attempt(rec, &l, classifier.StatusDeferred)
	case "**":
		err = p.attempt(rec, &l, classifier.StatusBounced)
	case "":
		if l.text == "Completed" || strings.HasPrefix(l.text, "Completed QT=") {
			p.messages.Delete(rec.Host, l.id)
		} else if p.untried && hasAnyPrefix(l.text, "removed by ", "cancelled by ") {
			err = p.deleted(rec, &l)
		} else if isRouterFailure(l.text) {
			p.messages.Get(rec.Host, l.id).RouterFailed = true
		} else if isResultFlag(l.text) {
			err = errFields
		} else if campaign, ok := strings.CutPrefix(l.text, "campaign="); ok && campaign != "" {
			p.messages.Get(rec.Host, l.id).Campaign = unescape(strings.TrimSpace(campaign), true)
		}
	}
	if err == nil {
		err = partsErr
	}
	return p.attempts, true, err
}

// Save writes what has changed about the messages in flight to Options.State.
func (p *Parser) Save() {
	p.messages.Save()
	p.splits.Save()
}

func (p *Parser) attempt(rec *syslog.Record, l *line, status classifier.Status) error {
	if namesNoRecipient(l.text) {
		return nil
	}
	var f fields
	if !f.read(l.text, status) {
		return errFields
	}
	if f.notTried() {
		return nil
	}
	r := f.result(status)
	m := p.messages.Get(rec.Host, l.id)
	if m.Sender == nil && f.sender != "" {
		sender := strings.TrimSuffix(f.sender[1:], ">")
		m.Sender = &sender
	}
	if m.explainsUnrouteable(&r) {
		r.Phase = classifier.PhaseLocal
	}
	if r.Original != "" {
		m.Recipients = 0 // An alias may have any number of targets.
	}
	// A cutthrough delivery is logged just before the arrival that names its sender.
	if l.flag == ">>" && m.Sender == nil && len(m.Early) < maxRemembered {
		m.Early = append(m.Early, r)
		return nil
	}

	i := m.lastDeferral(&r, f.timedOut())
	if i >= 0 {
		if f.timedOut() {
			r = m.Deferred[i]
			r.Status = classifier.StatusExpired
		}
		m.Deferred = slices.Delete(m.Deferred, i, i+1)
	}
	if status == classifier.StatusDeferred && len(m.Deferred) < maxRemembered {
		m.Deferred = append(m.Deferred, r)
	}
	return p.emit(rec, l, m, &r)
}

// release emits the deliveries that were logged before the message's arrival.
func (p *Parser) release(rec *syslog.Record, l *line, m *message) error {
	early := m.Early
	m.Early = nil
	for i := range early {
		if err := p.emit(rec, l, m, &early[i]); err != nil {
			return err
		}
	}
	return nil
}

func (p *Parser) emit(rec *syslog.Record, l *line, m *message, r *result) error {
	at, ok := timeOf(p.reader, rec, l.stamp)
	if !ok {
		return errTime
	}
	p.attempts = append(p.attempts, parsers.Attempt{})
	a := &p.attempts[len(p.attempts)-1]
	a.Time = at
	a.MTA = "exim"
	a.Host = rec.Host
	a.QueueID = l.id
	a.MessageID = m.ID
	a.Campaign = m.Campaign
	a.Sender = m.Sender
	a.Recipients = m.Recipients
	a.AuthUser = m.AuthUser
	a.Recipient, a.OriginalRecipient = r.Recipient, r.Original
	a.Status, a.Phase, a.Diagnostic = r.Status, r.Phase, r.Diagnostic
	a.Relay, a.RelayIP, a.SendingIP = r.Relay, r.RelayIP, r.SendingIP
	if m.Arrived != 0 {
		a.DelaySeconds = float64(max(0, at.UnixMilli()-m.Arrived)) / 1000
	}
	if r.Reply {
		a.SMTPCode, a.EnhancedCode = peer.Codes(r.Diagnostic)
	}
	if r.PRDR {
		a.Recipients = 1
	} else if r.MayAnswerSender {
		a.Recipients = 0 // The reply may be about none of them.
	}

	a.Route = parsers.Remote
	if r.Phase == classifier.PhaseLocal {
		a.Route = parsers.Local
	} else if r.LMTP {
		a.Route, a.Recipients = parsers.Local, 1 // LMTP answers for each recipient.
	}
	p.site.Place(a, rec.Tag, r.Port)
	return nil
}
