package probe

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"net"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/bouncetail/bouncetail/classifier"
)

const (
	connectTimeout = 15 * time.Second
	quitTimeout    = 2 * time.Second
)

var (
	offersTLS  = regexp.MustCompile(`(?im)\n250[- ]STARTTLS\b`)
	offersUTF8 = regexp.MustCompile(`(?im)\n250[- ]SMTPUTF8\b`)
)

// An answer is the reply to RCPT TO, or whatever stood in its way.
type answer struct {
	classifier.Reply
	random classifier.Reply // to a made-up address, if the real one was taken
}

func positive(r classifier.Reply) bool { return r.Code/100 == 2 }

func taken(r classifier.Reply) bool {
	return r.Phase == classifier.PhaseRcpt && 250 <= r.Code && r.Code <= 252
}

// converse holds one conversation with the MX called name, at host.
func (p *Prober) converse(ctx context.Context, name, host string, a Address, useTLS bool) answer {
	p.awaitTurn(ctx, name)
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	dialer := net.Dialer{Timeout: connectTimeout, Resolver: p.resolver}
	raw, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, p.port))
	if err != nil {
		return answer{Reply: lost(classifier.PhaseConnect, err)}
	}
	defer raw.Close()
	context.AfterFunc(ctx, func() { _ = raw.SetDeadline(time.Now()) })

	c := newConn(raw)
	got := answer{Reply: p.introduce(c, name, useTLS)}
	if positive(got.Reply) {
		got.Reply = p.mail(c, a, offersUTF8.MatchString(got.Text))
	}
	if positive(got.Reply) {
		got.Reply = c.ask(classifier.PhaseRcpt, "RCPT TO:<"+a.path()+">")
	}
	if taken(got.Reply) {
		got.random = c.ask(classifier.PhaseRcpt, "RCPT TO:<"+strings.ToLower(rand.Text())+"@"+a.domain+">")
	}

	// QUIT is a courtesy: its reply changes nothing.
	defer time.AfterFunc(quitTimeout, cancel).Stop()
	c.ask("", "QUIT")
	return got
}

// introduce goes from the greeting to the last EHLO, and returns the last reply.
func (p *Prober) introduce(c *conn, name string, useTLS bool) classifier.Reply {
	if r := c.read(classifier.PhaseGreeting); !positive(r) {
		return r
	}
	hello := p.hello(c)
	if !positive(hello) || !useTLS || !offersTLS.MatchString(hello.Text) {
		return hello
	}
	switch r := c.ask(classifier.PhaseStartTLS, "STARTTLS"); {
	case r.Code == 0, r.Code == 421:
		return r
	case !positive(r):
		return hello
	}
	// Any certificate beats the plain text that is the alternative (RFC 7435).
	secure := tls.Client(c.Conn, &tls.Config{ServerName: name, InsecureSkipVerify: true})
	if err := secure.Handshake(); err != nil {
		return lost(classifier.PhaseStartTLS, err)
	}
	*c = *newConn(secure)
	return p.hello(c)
}

func (p *Prober) hello(c *conn) classifier.Reply {
	r := c.ask(classifier.PhaseHelo, "EHLO "+p.helo)
	if r.Code >= 500 {
		// A server that hangs up after refusing EHLO has said all it will.
		if old := c.ask(classifier.PhaseHelo, "HELO "+p.helo); old.Code != 0 {
			return old
		}
	}
	return r
}

func (p *Prober) mail(c *conn, a Address, utf8Offered bool) classifier.Reply {
	command := "MAIL FROM:<" + p.from + ">"
	if strings.ContainsFunc(p.from+a.local, func(r rune) bool { return r > unicode.MaxASCII }) {
		if !utf8Offered {
			const text = "SMTPUTF8 is required, but was not offered"
			return classifier.Reply{Text: text, Phase: classifier.PhaseMail, Status: classifier.StatusBounced}
		}
		command += " SMTPUTF8"
	}
	return c.ask(classifier.PhaseMail, command)
}
