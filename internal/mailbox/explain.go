package mailbox

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"strconv"
	"strings"

	"github.com/emersion/go-imap/v2"

	"github.com/bouncetail/bouncetail/internal/display"
)

// maxExplanation is how many characters of a server's words an error holds.
const maxExplanation = 300

// explain makes an error of the IMAP client fit to be shown. It does not wrap err,
// because a server may repeat the password in its reply.
func (s *session) explain(err error) error {
	if cause := context.Cause(s.conn.ctx); cause != nil {
		return cause
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, net.ErrClosed) {
		return errHungUp
	}
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		// Its own text holds the present time, so each try would look like a new problem.
		return errors.New("the server's certificate has expired or is not valid yet")
	}
	text := redact(withoutAddresses(err).Error(), s.reader.Secret)
	text = strings.Replace(text, "imap: ", "", 1)
	return errors.New(display.Clip(text, maxExplanation))
}

var errHungUp = errors.New("the server closed the connection")

// redact hides the secret, also where IMAP or Go has quoted it.
func redact(text, secret string) string {
	if secret == "" {
		return text
	}
	const hidden = "[secret]"
	imapQuoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(secret)
	goQuoted := strconv.Quote(secret)
	goQuoted = goQuoted[1 : len(goQuoted)-1]
	return strings.NewReplacer(goQuoted, hidden, imapQuoted, hidden, secret, hidden).Replace(text)
}

// withoutAddresses leaves out the local port, which would make every failure of
// the network look like a new problem.
func withoutAddresses(err error) error {
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		reason := lookup.Err[strings.LastIndex(lookup.Err, ":")+1:]
		return errors.New("look up the host: " + strings.TrimSpace(reason))
	}
	if operation, ok := errors.AsType[*net.OpError](err); ok {
		return operation.Err
	}
	return err
}

// isRefusal reports whether the server answered a command with NO or BAD.
func isRefusal(err error) bool {
	var refusal *imap.Error
	return errors.As(err, &refusal)
}

// greetingAdvice names the way out of a failure before the login.
func greetingAdvice(err error) string {
	switch {
	case errors.As(err, new(x509.HostnameError)):
		return "put a name from the server's certificate in url"
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "name the certificate of its authority in tls_ca_file"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "check the server's certificate and this host's clock"
	}
	return "check url: imaps:// is for a port with TLS, such as 993, and imap:// for one with STARTTLS, such as 143"
}
