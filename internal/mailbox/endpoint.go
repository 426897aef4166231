package mailbox

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"
)

// errBadURL does not quote the URL, which may hold a password.
var errBadURL = errors.New(`url is not valid: write "imaps://HOST" or "imap://HOST", with a port if need be and nothing else`)

// An endpoint is where a server listens.
type endpoint struct {
	host, port  string
	implicitTLS bool
}

func parseEndpoint(rawURL string) (endpoint, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.User != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" {
		return endpoint{}, errBadURL
	}
	host := strings.ToLower(u.Hostname())
	switch u.Scheme {
	case "imaps":
		return endpoint{host: host, port: cmp.Or(u.Port(), "993"), implicitTLS: true}, nil
	case "imap":
		return endpoint{host: host, port: cmp.Or(u.Port(), "143")}, nil
	}
	return endpoint{}, errBadURL
}

func (e endpoint) address() string {
	return net.JoinHostPort(e.host, e.port)
}

// mayBePlain reports whether a connection that reached peer may do without TLS.
// The URL must name this host too, so that DNS alone cannot turn TLS off.
func (e endpoint) mayBePlain(peer net.IP) bool {
	namesThisHost := e.host == "localhost" || net.ParseIP(e.host).IsLoopback()
	return !e.implicitTLS && namesThisHost && peer.IsLoopback()
}
