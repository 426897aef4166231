// Package postfix reads delivery attempts from Postfix's log.
//
// An attempt line names only the recipient. The sender, the Message-ID and the
// campaign come from earlier lines with the same queue ID, so they are missing
// for a message that was queued before the log begins.
//
// Postfix does not escape replies or headers, which can therefore imitate any
// line. Fields are read strictly in order from the start of the text, and never
// searched for. Addresses must be logged in quoted form, as Postfix 3.5 and
// later do by default.
package postfix

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/inflight"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	maxDeferred = 1000 // recipients of one message remembered for its expiry; Postfix's own default limit
	maxText     = 4096 // bytes of a line that are read; Postfix cuts its lines at half that
)

// A Parser reads the records of one log, in order.
type Parser struct {
	reader         *syslog.Reader
	site           *peer.Site
	campaignHeader string
	untried        bool
	messages       *inflight.Table[message]
	attempts       []parsers.Attempt
}

// A message is what earlier lines said about a queue ID.
type message struct {
	Sender     *string  `json:"sender,omitempty"`
	ID         string   `json:"id,omitempty"`
	Campaign   string   `json:"campaign,omitempty"`
	AuthUser   string   `json:"auth_user,omitempty"`
	Recipients int      `json:"recipients,omitempty"`
	Deferred   []result `json:"deferred,omitempty"` // in the order of their last tries
}

// New returns a parser for the records that reader produces.
func New(reader *syslog.Reader, o parsers.Options) *Parser {
	return &Parser{
		reader:         reader,
		site:           peer.NewSite(o),
		campaignHeader: o.CampaignHeader,
		untried:        o.Untried,
		messages:       inflight.New[message]("postfix", o.State),
	}
}

// Parse returns the attempts that rec completes, which are valid until the next
// call, and whether rec is known to be Postfix's.
func (p *Parser) Parse(rec *syslog.Record) (attempts []parsers.Attempt, ours bool, err error) {
	if !rec.Program.MayBeMTA() {
		return nil, false, nil
	}
	id, text, ok := cutQueueID(rec.Text)
	if !ok && p.untried && id == "NOQUEUE" {
		p.attempts = p.attempts[:0]
		if p.refusal(rec, "", text) {
			return p.attempts, true, nil
		}
	}
	if !ok {
		return nil, hasOurTag(rec), nil
	}
	text = strings.TrimRight(text[:min(len(text), maxText)], " ")
	p.attempts = p.attempts[:0]
	switch {
	case strings.HasPrefix(text, "to="):
		if rec.Program != syslog.Postfix && isSendmails(text) {
			return nil, false, nil
		}
		err = p.attempt(rec, id, text[len("to="):])
	case strings.HasPrefix(text, "from=<"):
		err = p.queued(rec, id, text[len("from="):])
	case strings.HasPrefix(text, "removed"):
		if p.untried && !strings.HasSuffix(rec.Tag, "qmgr") {
			err = p.endDeferred(rec, id, p.messages.Get(rec.Host, id), parsers.StatusDeleted)
		}
		p.messages.Delete(rec.Host, id)
	case p.untried && strings.HasPrefix(text, "reject: "):
		p.refusal(rec, id, text)
	case strings.HasPrefix(text, "message-id="):
		p.messages.Get(rec.Host, id).ID = messageID(text[len("message-id="):])
	case strings.HasPrefix(text, "client="): // A new message, perhaps under an ID that never ended.
		login := p.loginOf(rec, text)
		*p.messages.Get(rec.Host, id) = message{AuthUser: login}
	case strings.HasPrefix(text, "uid="):
		m := p.messages.Get(rec.Host, id)
		*m = message{}
		_, text, _ = strings.Cut(text, " from=")
		if sender, _, ok := cutAddress(text); ok {
			m.Sender = &sender
		}
	default:
		campaign, ok := p.campaign(text)
		if !ok {
			return nil, hasOurTag(rec), nil
		}
		p.messages.Get(rec.Host, id).Campaign = campaign
	}
	return p.attempts, true, err
}

// loginOf reads smtpd's line about a client. One that is a content filter stands for
// the client of the message that it passes on.
func (p *Parser) loginOf(rec *syslog.Record, text string) string {
	_, fields, _ := strings.Cut(text, ", ")
	if rest, ok := strings.CutPrefix(fields, "orig_queue_id="); ok {
		original, _, _ := strings.Cut(rest, ",")
		return p.messages.Get(rec.Host, original).AuthUser
	}
	_, login, _ := strings.Cut(fields, "sasl_username=")
	login, _, _ = strings.Cut(login, ", ")
	return login
}

func hasOurTag(rec *syslog.Record) bool {
	return rec.Program == syslog.Postfix || strings.HasPrefix(rec.Tag, "postfix")
}

// isSendmails reports whether a "to=" line is Sendmail's, which starts like Postfix's and has "stat=" for "status=".
func isSendmails(text string) bool {
	fields, _, found := strings.Cut(text, ", stat=")
	return found && !strings.Contains(fields, ", status=")
}

// Save writes what has changed about the messages in flight to Options.State.
func (p *Parser) Save() { p.messages.Save() }

func (p *Parser) attempt(rec *syslog.Record, id, text string) error {
	r, word, ok := readResult(rec.Tag, text)
	var status classifier.Status
	switch {
	case !ok:
		return fmt.Errorf("%w: its fields are not those of Postfix", parsers.ErrUnreadable)
	case word == "sent":
		status = classifier.StatusSent
	case word == "deferred", word == "SOFTBOUNCE":
		status = classifier.StatusDeferred
	case word == "bounced":
		status = classifier.StatusBounced
	case strings.HasPrefix(word, "deliverable"), word == "undeliverable":
		return nil // Address verification, not mail.
	default:
		return fmt.Errorf("%w: unknown status", parsers.ErrUnreadable)
	}

	m := p.messages.Get(rec.Host, id)
	if len(m.Deferred) > 0 {
		m.Deferred = slices.DeleteFunc(m.Deferred, func(d result) bool { return d.To == r.To && d.OrigTo == r.OrigTo })
	}
	err := p.emit(rec, id, m, &r, status)
	if status == classifier.StatusDeferred && len(m.Deferred) < maxDeferred {
		if err == nil && r.Delay > 0 {
			r.QueuedAt = p.attempts[0].QueuedAt().UnixMilli()
		}
		r.Delay = 0
		m.Deferred = append(m.Deferred, r)
	}
	return err
}

// endDeferred gives all who are still deferred a last status, with the cause of their last deferral.
func (p *Parser) endDeferred(rec *syslog.Record, id string, m *message, status classifier.Status) error {
	deferred := m.Deferred
	m.Deferred = nil
	for i := range deferred {
		if err := p.emit(rec, id, m, &deferred[i], status); err != nil {
			return err
		}
	}
	return nil
}

// queued reads qmgr's lines: the start of a try, or the expiry of all who are still deferred.
func (p *Parser) queued(rec *syslog.Record, id, text string) error {
	sender, text, ok := cutAddress(text)
	if !ok {
		return nil
	}
	m := p.messages.Get(rec.Host, id)
	m.Sender = &sender
	if strings.HasPrefix(text, ", status=expired") || strings.HasPrefix(text, ", status=force-expired") {
		return p.endDeferred(rec, id, m, classifier.StatusExpired)
	}
	if _, count, ok := strings.Cut(text, ", nrcpt="); ok {
		count, _, _ = strings.Cut(count, " ")
		m.Recipients, _ = strconv.Atoi(count) // 0 says "not known".
	}
	return nil
}

func (p *Parser) emit(rec *syslog.Record, id string, m *message, r *result, status classifier.Status) error {
	at, ok := p.reader.Time(rec)
	if !ok {
		return fmt.Errorf("%w: it has no time stamp", parsers.ErrUnreadable)
	}
	p.attempts = append(p.attempts, parsers.Attempt{})
	a := &p.attempts[len(p.attempts)-1]
	a.Time = at
	a.MTA = "postfix"
	a.Host = rec.Host
	a.QueueID = id
	a.Status = status
	a.MessageID = m.ID
	a.Campaign = m.Campaign
	a.Sender = m.Sender
	a.Recipients = m.Recipients
	a.AuthUser = m.AuthUser
	a.Recipient, a.OriginalRecipient = r.To, r.OrigTo
	a.DelaySeconds = r.Delay
	if r.QueuedAt != 0 {
		a.DelaySeconds = float64(max(0, at.UnixMilli()-r.QueuedAt)) / 1000
	}

	var port string
	a.Relay, a.RelayIP, port = splitRelay(r.Relay)
	var reply bool
	a.Phase, a.Diagnostic, reply = readReason(r.Reason, a.RelayIP != "", status == classifier.StatusSent)
	if reply {
		a.SMTPCode, a.EnhancedCode = peer.Codes(a.Diagnostic)
	}
	a.EnhancedCode = cmp.Or(a.EnhancedCode, r.DSN)

	name, ip, triedPort := a.Relay, a.RelayIP, port
	if ip == "" {
		name, ip, triedPort = r.peer()
	}
	switch {
	case a.Phase == classifier.PhaseLocal:
		a.Route = parsers.Local
	case r.isLMTP(ip, triedPort):
		a.Route = parsers.Local
		a.Recipients = 1 // LMTP answers for each recipient.
	case a.Phase == classifier.PhaseConnect && p.site.IsOwnMachine(name, ip, triedPort):
		a.Route = parsers.Local
	default:
		a.Route = parsers.Remote
	}
	p.site.Place(a, r.Tag, port)
	return nil
}

// campaign reads the value from "info: header NAME: VALUE from CLIENT; from=<...".
func (p *Parser) campaign(text string) (string, bool) {
	text, ok := strings.CutPrefix(text, "info: header ")
	if !ok {
		text, ok = strings.CutPrefix(text, "warning: header ")
	}
	name, value, _ := strings.Cut(text, ":")
	if !ok || !strings.EqualFold(name, p.campaignHeader) {
		return "", false
	}
	value, _, _ = strings.Cut(value, "; from=<")
	if i := strings.LastIndex(value, " from "); i >= 0 {
		value = value[:i]
	}
	return strings.TrimSpace(value), true
}

// messageID drops the brackets, and any comment after them, from a raw header.
func messageID(header string) string {
	if id, _, ok := cutAddress(header); ok {
		return id
	}
	return header
}
