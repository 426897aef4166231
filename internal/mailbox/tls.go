package mailbox

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"strings"
)

// handshake puts TLS beneath the guard, which has to see the plain text. It must be
// called before the IMAP client has the connection.
func (c *guardedConn) handshake(config *tls.Config) error {
	secured := tls.Client(c.Conn, config)
	c.Conn = secured
	c.incoming = secured
	return secured.Handshake()
}

// startTLS negotiates STARTTLS (RFC 3501, 6.2.1). The IMAP client could do so, but
// would put TLS above the guard. Nothing that is said before the handshake is kept.
func (c *guardedConn) startTLS(config *tls.Config) error {
	lines := bufio.NewReader(c)
	greeting, err := lines.ReadString('\n')
	if err != nil {
		return err
	}
	if !strings.HasPrefix(strings.ToUpper(greeting), "* OK") {
		return fmt.Errorf("the server's greeting is %q", strings.TrimSpace(greeting))
	}
	if _, err := io.WriteString(c, "S STARTTLS\r\n"); err != nil {
		return err
	}
	reply := ""
	for !strings.HasPrefix(reply, "S ") {
		reply, err = lines.ReadString('\n')
		if err != nil {
			return err
		}
	}
	if !strings.HasPrefix(strings.ToUpper(reply), "S OK") {
		return fmt.Errorf("the server refused STARTTLS: %s", strings.TrimSpace(reply[len("S "):]))
	}
	if err := c.handshake(config); err != nil {
		return err
	}
	// The IMAP client waits for a greeting, and the server does not repeat its own.
	c.incoming = io.MultiReader(strings.NewReader("* OK ready\r\n"), c.incoming)
	return nil
}
