// Package email sends alerts and digests as plain-text mail, through an SMTP server.
//
// Each recipient gets a mail of their own, so that a dead address keeps no other from
// being told. A Sink sends 20 events at once and then one a minute, which bounds any
// loop in which its mail causes further events. Success means only that the server has
// queued the mail, and one whose answer was lost is sent twice.
package email

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	netmail "net/mail"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
	"golang.org/x/time/rate"

	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

// IDPrefix begins the Message-ID of every mail, so that a log shows whose it is.
const IDPrefix = "bouncetail."

const (
	maxRecipients = 20
	burst         = 20
)

// Options configure a Sink. URL, From and To are required.
type Options struct {
	// URL is "smtps://HOST[:PORT]" for TLS or "smtp://HOST[:PORT]" for STARTTLS, which
	// is required and verified if a password is to leave this host.
	URL string
	// From and each of To are addresses, with or without a name.
	From string
	To   []string
	// User and Password are for a server that wants a login.
	User, Password string
	// Timeout limits the sending of one mail. Zero means 15 seconds.
	Timeout time.Duration
}

// A Sink mails events to some people. Its errors never hold the password.
type Sink struct {
	server  *server
	from    *netmail.Address
	to      []*netmail.Address
	limiter *rate.Limiter

	// told has the recipients that have got the event with the ID current.
	current string
	told    map[string]bool
}

// New checks o and returns a Sink. It does not contact the server.
func New(o Options) (*Sink, error) {
	server, err := newServer(o)
	if err != nil {
		return nil, err
	}
	s := &Sink{server: server, limiter: rate.NewLimiter(rate.Every(time.Minute), burst), told: map[string]bool{}}
	s.from, err = netmail.ParseAddress(o.From)
	if err != nil {
		return nil, fmt.Errorf("from %q is not a mail address", o.From)
	}
	if len(o.To) == 0 || len(o.To) > maxRecipients {
		return nil, fmt.Errorf("to must have 1 to %d addresses", maxRecipients)
	}
	for _, text := range o.To {
		to, err := netmail.ParseAddress(text)
		if err != nil {
			return nil, fmt.Errorf("to %q is not one mail address", text)
		}
		s.to = append(s.to, to)
	}
	return s, nil
}

// Send mails events until one fails or about a second has passed, and passes over those
// that are not alerts, digests or tests. An error wraps [sinks.ErrRefused] if the server
// rejects the text, or rejects some recipients for good and takes the others.
func (s *Sink) Send(ctx context.Context, events []sinks.Event) (int, error) {
	return post.Each(ctx, events, post.Turn, s.send)
}

func (s *Sink) send(ctx context.Context, e sinks.Event) error {
	l, err := compose(e)
	if l == nil {
		return err
	}
	if s.current != e.ID {
		if err := s.limiter.Wait(ctx); err != nil {
			return err
		}
		s.current = e.ID
		clear(s.told)
	}
	var temporary, badRecipient, badText error
	for _, to := range s.to {
		if s.told[to.Address] {
			continue
		}
		err := s.server.deliver(ctx, s.message(e, l, to))
		switch {
		case err == nil:
			s.told[to.Address] = true
		case rejectedAt(err, mail.ErrSMTPRcptTo):
			badRecipient = s.server.explain(err)
		case rejectedAt(err, mail.ErrSMTPDataClose):
			badText = s.server.explain(err)
		default:
			temporary = s.server.explain(err)
		}
	}
	rejection := cmp.Or(badText, badRecipient)
	switch {
	case temporary != nil:
		return temporary
	case badRecipient != nil && len(s.told) == 0:
		return badRecipient // Any event would have met that, so the queue waits until it is mended.
	}
	s.current = ""
	if rejection != nil {
		return fmt.Errorf("%w: %w", rejection, sinks.ErrRefused)
	}
	return nil
}

// rejectedAt reports whether err is a 5xx reply at one step of the dialogue.
func rejectedAt(err error, step mail.SendErrReason) bool {
	failure, ok := errors.AsType[*mail.SendError](err)
	return ok && failure.Reason == step && failure.ErrorCode() >= 500
}

func (s *Sink) message(e sinks.Event, l *letter, to *netmail.Address) *mail.Msg {
	m := mail.NewMsg(mail.WithNoDefaultUserAgent())
	m.FromMailAddress(s.from)
	m.ToMailAddress(to)
	m.Subject(l.Subject)
	m.SetMessageIDWithValue(IDPrefix + e.ID + s.from.Address[strings.LastIndexByte(s.from.Address, '@'):])
	// These keep absence notices from answering (RFC 3834, 5).
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetGenHeader("X-Auto-Response-Suppress", "All")
	m.SetBodyString(mail.TypeTextPlain, l.Text)
	return m
}
