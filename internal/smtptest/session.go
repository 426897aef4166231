package smtptest

import (
	"cmp"
	"crypto/tls"
	"io"
	"net"
	"net/textproto"
	"strings"
)

const (
	hostname   = "smtptest.example"
	outOfOrder = "503 5.5.1 Bad sequence of commands"
)

// A session is one connection.
type session struct {
	*Server
	conn   net.Conn
	text   *textproto.Conn
	secure bool
	done   bool
	names  []string // every HELO name and address heard

	helo       string
	mailing    bool // MAIL was taken; the sender may be ""
	sender     string
	recipients []string
}

func (s *Server) serve(conn net.Conn) {
	c := &session{Server: s, conn: conn, text: textproto.NewConn(conn)}
	if !c.reply(cmp.Or(c.scripted("greeting"), "220 "+hostname+" ESMTP")) {
		return
	}
	for !c.done {
		line, err := c.text.ReadLine()
		if err != nil {
			return
		}
		s.record(&s.commands, line)
		verb, arg, _ := strings.Cut(line, " ")
		c.handle(strings.ToLower(verb), arg)
	}
}

// reply sends a reply and reports whether it lets the client go on.
func (c *session) reply(text string) bool {
	c.done = c.text.PrintfLine("%s", text) != nil || strings.HasPrefix(text, "421")
	return !c.done && text < "4"
}

func (c *session) handle(verb, arg string) {
	switch verb {
	case "helo":
		c.hello(arg, ok)
	case "ehlo":
		c.hello(arg, cmp.Or(c.scripted("ehlo"), c.extensions()))
	case "starttls":
		c.startTLS()
	case "mail":
		c.mail(path(arg))
	case "rcpt":
		c.rcpt(path(arg))
	case "data":
		c.data()
	case "rset":
		c.reset()
		fallthrough
	case "noop":
		c.reply(cmp.Or(c.scripted(verb, c.names...), ok))
	case "quit":
		c.reply(cmp.Or(c.scripted(verb, c.names...), "221 Bye"))
		c.done = true
	default:
		c.reply("502 5.5.1 Command not implemented")
	}
}

// path returns the address in an argument such as "FROM:<a@example.com> SIZE=9".
func path(arg string) string {
	_, arg, _ = strings.Cut(arg, "<")
	address, _, _ := strings.Cut(arg, ">")
	return address
}

func (c *session) reset() { c.mailing, c.sender, c.recipients = false, "", nil }

func (c *session) extensions() string {
	list := "250-" + hostname + "\r\n250-8BITMIME\r\n"
	if !c.secure {
		list += "250-STARTTLS\r\n"
	}
	return list + "250 SMTPUTF8"
}

func (c *session) hello(name, usual string) {
	c.reset()
	c.names = append(c.names, name)
	if c.reply(cmp.Or(c.scripted("helo", name), usual)) {
		c.helo = name
	}
}

func (c *session) startTLS() {
	if c.reply(cmp.Or(c.scripted("starttls", c.names...), "220 Go ahead")) {
		c.text, c.secure, c.helo = textproto.NewConn(tls.Server(c.conn, c.tls)), true, ""
		c.reset()
	}
}

func (c *session) mail(sender string) {
	c.names = append(c.names, sender)
	if c.helo == "" || c.mailing {
		c.reply(outOfOrder)
	} else if c.reply(cmp.Or(c.scripted("mail", sender, c.helo), ok)) {
		c.mailing, c.sender = true, sender
	}
}

func (c *session) rcpt(recipient string) {
	c.names = append(c.names, recipient)
	reply := c.scripted("rcpt", recipient, c.sender, c.helo)
	if !c.mailing {
		reply = outOfOrder
	} else if reply == "" {
		reply = c.admit(recipient)
	}
	if c.reply(reply) {
		c.recipients = append(c.recipients, recipient)
	}
}

func (c *session) data() {
	if len(c.recipients) == 0 {
		c.reply(outOfOrder)
		return
	}
	c.reply("354 Go ahead")
	if _, err := io.Copy(io.Discard, c.text.DotReader()); err != nil {
		c.done = true
		return
	}
	reply := cmp.Or(c.scripted("data", c.recipients...), c.scripted("data", c.sender, c.helo), ok)
	if reply[0] == '2' {
		// Before the reply, so that a test which sees the MTA's log sees this too.
		c.record(&c.delivered, c.recipients...)
	}
	c.reply(reply)
	c.reset()
}
