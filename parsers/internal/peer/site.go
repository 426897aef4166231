package peer

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Site is what the operator has said about our own end.
type Site struct {
	options parsers.Options
	relays  []relay
}

type relay struct {
	name   string
	prefix netip.Prefix
	port   string // "" for any
}

// NewSite takes the internal relays and the sending addresses from o.
func NewSite(o parsers.Options) *Site {
	s := &Site{options: o}
	for _, text := range o.InternalRelays {
		r := relay{name: text}
		if host, port, err := net.SplitHostPort(text); err == nil {
			r.name, r.port = host, port
		}
		if addr, err := netip.ParseAddr(r.name); err == nil {
			r.prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if prefix, err := netip.ParsePrefix(r.name); err == nil {
			r.prefix = prefix
		}
		s.relays = append(s.relays, r)
	}
	return s
}

// Place completes an attempt whose Route the parser has set to Local or Remote:
// it tells a handoff and our own refusal from a remote attempt, and supplies the
// sending address. Tag is the line's syslog tag and port the peer's; either may be "".
func (s *Site) Place(a *parsers.Attempt, tag, port string) {
	if port != "" {
		a.RelayPort, _ = strconv.Atoi(port) // What is no number counts as not logged.
	}
	if a.Route != parsers.Remote {
		return
	}
	a.InternalRelay = s.internal(a.Relay, a.RelayIP, port)
	switch {
	case a.Status == classifier.StatusSent && a.InternalRelay:
		a.Route = parsers.Handoff
	case a.InternalRelay && a.AtPrivatePeer():
		a.Route = parsers.Local
	case a.Status != classifier.StatusSent && strings.Contains(a.Diagnostic, classifier.OwnRefusal):
		a.Route = parsers.Local
	case a.SendingIP == "":
		a.SendingIP = s.sendingIP(tag)
	}
}

// IsOwnMachine reports whether a peer is an internal relay on our own network. What that
// says of an address, or a failure to reach it, is no evidence about another site.
func (s *Site) IsOwnMachine(name, ip, port string) bool {
	return s.internal(name, ip, port) && (&parsers.Attempt{RelayIP: ip}).AtPrivatePeer()
}

func (s *Site) internal(name, ip, port string) bool {
	if s.options.InternalRelays == nil {
		return (ip == "127.0.0.1" || ip == "::1") && port != "25"
	}
	addr, _ := netip.ParseAddr(ip) // No prefix contains the zero address.
	for _, r := range s.relays {
		if (r.port == "" || r.port == port) && (r.prefix.Contains(addr) || strings.EqualFold(r.name, name)) {
			return true
		}
	}
	return false
}

// sendingIP looks up "postfix/bulk/smtp", then "postfix/bulk", then "postfix".
func (s *Site) sendingIP(tag string) string {
	for len(s.options.SendingIPs) > 0 && tag != "" {
		if ip, ok := s.options.SendingIPs[tag]; ok {
			return ip
		}
		tag = tag[:max(0, strings.LastIndexByte(tag, '/'))]
	}
	return s.options.SendingIP
}

// Refusal completes what stands for a recipient whom our own server refused.
func Refusal(a parsers.Attempt) parsers.Attempt {
	a.Status = parsers.StatusRefused
	a.Route = parsers.Local
	a.Phase = classifier.PhaseRcpt
	a.SMTPCode, a.EnhancedCode = Codes(a.Diagnostic)
	return a
}
