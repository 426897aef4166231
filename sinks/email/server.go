package email

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/wneessen/go-mail"

	"github.com/bouncetail/bouncetail/sinks/internal/post"
)

const (
	defaultTimeout = 15 * time.Second
	maxQuote       = 400 // bytes
)

// A server takes the mails, each on a connection of its own.
type server struct {
	host        string
	address     string
	implicitTLS bool
	tls         *tls.Config
	timeout     time.Duration
	password    string
	options     []mail.Option
}

func newServer(o Options) (*server, error) {
	u, err := url.Parse(o.URL)
	if err != nil || u.Scheme != "smtp" && u.Scheme != "smtps" || u.Hostname() == "" {
		return nil, errors.New("url must be smtp://HOST[:PORT] or smtps://HOST[:PORT]") // It is not quoted, as it may hold a password.
	}
	s := &server{host: u.Hostname(), implicitTLS: u.Scheme == "smtps", timeout: cmp.Or(o.Timeout, defaultTimeout), password: o.Password}
	usualPort := "25"
	switch {
	case s.implicitTLS:
		usualPort = "465"
	case o.User != "":
		usualPort = "587"
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), usualPort), 10, 16)
	switch {
	case err != nil || port == 0:
		return nil, errors.New("url has an impossible port; use one from 1 to 65535")
	case u.User != nil:
		return nil, errors.New("url holds a login; give it as user and secret_file")
	case (o.User == "") != (o.Password == ""):
		return nil, errors.New("give both user and secret_file, or neither")
	case o.Timeout < 0:
		return nil, errors.New("timeout is negative; give a duration such as 15s")
	}

	s.address = net.JoinHostPort(s.host, strconv.FormatUint(port, 10))

	// With no password at stake, TLS is used as between mail servers: where it is offered, and
	// unverified (RFC 7435). A host's own server seldom has a certificate for "localhost".
	local := s.host == "localhost" || s.host == "127.0.0.1" || s.host == "::1"
	strict := s.implicitTLS || o.User != "" && !local
	s.tls = &tls.Config{ServerName: s.host, InsecureSkipVerify: !strict}
	s.options = []mail.Option{
		mail.WithPort(int(port)), mail.WithTimeout(s.timeout), mail.WithTLSConfig(s.tls), mail.WithoutNoop(), mail.WithoutRset(),
	}
	switch {
	case s.implicitTLS:
		s.options = append(s.options, mail.WithSSL())
	case !strict:
		s.options = append(s.options, mail.WithTLSPolicy(mail.TLSOpportunistic))
	}
	if o.User != "" {
		s.options = append(s.options,
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin), mail.WithUsername(o.User), mail.WithPassword(o.Password))
	}
	return s, nil
}

func (s *server) deliver(ctx context.Context, m *mail.Msg) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()

	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return s.orTimeout(ctx, err)
	}
	// The library heeds a context only while it connects, and leaves the connection open after a failed login.
	context.AfterFunc(ctx, func() { conn.Close() })
	dial := func(context.Context, string, string) (net.Conn, error) {
		if s.implicitTLS {
			return tls.Client(conn, s.tls), nil
		}
		return conn, nil
	}
	hostname, _ := os.Hostname() // Without one, the address is given.
	greeting := mail.WithHELO(heloName(hostname, conn.LocalAddr().(*net.TCPAddr).IP))
	client, err := mail.NewClient(s.host, append([]mail.Option{mail.WithDialContextFunc(dial), greeting}, s.options...)...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, m)
	if m.IsDelivered() {
		return nil // A failed QUIT takes nothing back.
	}
	return s.orTimeout(ctx, err)
}

// orTimeout returns err, or a plainer error if the time has run out.
func (s *server) orTimeout(ctx context.Context, err error) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("no answer within %v", s.timeout)
	}
	return err
}

// heloName returns the host's name if that is a full one, and else its address (RFC 5321,
// section 4.1.4). Many servers refuse a bare name, which is all that a container has.
func heloName(hostname string, local net.IP) string {
	switch {
	case strings.Contains(hostname, "."):
		return hostname
	case local.To4() != nil:
		return "[" + local.String() + "]"
	}
	return "[IPv6:" + local.String() + "]"
}

// explain makes an error, which may quote the server, fit for a log.
func (s *server) explain(err error) error {
	text := err.Error()
	if s.password != "" {
		text = strings.ReplaceAll(text, s.password, "***")
	}
	return fmt.Errorf("mail through %s: %s", s.host, post.Line(text, maxQuote))
}
