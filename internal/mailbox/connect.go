package mailbox

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// replyTimeout bounds the dial and the wait for each reply. Tests shorten it.
var replyTimeout = time.Minute

// A session is one connection to the server. It is for one goroutine.
type session struct {
	reader Reader
	conn   *guardedConn
	client *imapclient.Client
	// arrived holds a token if the server has announced mail since the last look.
	arrived chan struct{}
	// useIdle says that the server offers IDLE, and that it is wanted.
	useIdle bool
}

// connect returns a session that is logged in. It is dropped when ctx ends.
func (r Reader) connect(ctx context.Context) (*session, error) {
	server, err := parseEndpoint(r.URL)
	if err != nil {
		return nil, err
	}
	config, err := r.tlsConfig(server.host)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: replyTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", server.address())
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w; check url, and that the server is running", server.address(), withoutAddresses(err))
	}

	s := &session{reader: r, conn: guard(ctx, conn, replyTimeout), arrived: make(chan struct{}, 1)}
	if err := s.greet(server, config); err != nil {
		err = fmt.Errorf("connect to %s: %w; %s", server.address(), s.explain(err), greetingAdvice(err))
		s.close()
		return nil, err
	}
	if err := s.login(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (r Reader) tlsConfig(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host}
	if r.CAFile == "" {
		return config, nil
	}
	certificates, err := os.ReadFile(r.CAFile)
	if err != nil {
		return nil, fmt.Errorf("read tls_ca_file: %w", err)
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("tls_ca_file %s holds no certificate; it must be in PEM format", r.CAFile)
	}
	return config, nil
}

// greet sets up TLS and waits for the server's greeting.
func (s *session) greet(server endpoint, config *tls.Config) error {
	peer := s.conn.RemoteAddr().(*net.TCPAddr).IP
	var err error
	switch {
	case server.implicitTLS:
		err = s.conn.handshake(config)
	case server.mayBePlain(peer) && s.reader.CAFile == "":
		// A local server's certificate is seldom made out to its loopback address.
	default:
		err = s.conn.startTLS(config)
	}
	if err != nil {
		return err
	}
	handler := &imapclient.UnilateralDataHandler{Mailbox: s.noteArrival}
	s.client = imapclient.New(s.conn, &imapclient.Options{UnilateralDataHandler: handler})
	return s.client.WaitGreeting()
}

func (s *session) login() error {
	s.conn.expectReply()
	if s.client.Caps().Has(imap.CapLoginDisabled) {
		return errors.New("the server takes no password on this connection; use imaps://, or allow password logins on the server")
	}
	err := s.client.Login(s.reader.User, s.reader.Secret).Wait()
	if isRefusal(err) {
		return fmt.Errorf("log in as %s: %w; check user and the password in secret_file", s.reader.User, s.explain(err))
	}
	if err != nil {
		return fmt.Errorf("log in as %s: %w", s.reader.User, s.explain(err))
	}
	s.useIdle = !s.reader.Poll && s.client.Caps().Has(imap.CapIdle)
	return nil
}

// logout takes leave of the server. Nothing depends on its success.
func (s *session) logout() {
	s.conn.expectReply()
	_ = s.client.Logout().Wait()
}

// close hangs up and waits for the client's goroutine. It may be called twice.
func (s *session) close() {
	s.conn.expectNothing()
	s.conn.drop(net.ErrClosed)
	if s.client != nil {
		<-s.client.Closed()
	}
}
