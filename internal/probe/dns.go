package probe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

const (
	maxHosts      = 5 // MX hosts tried for a domain
	maxAddresses  = 2 // tried for a host, in each of IPv4 and IPv6
	lookupTimeout = 15 * time.Second
)

func newResolver(address string) (*net.Resolver, error) {
	if address == "" {
		return net.DefaultResolver, nil
	}
	host, port, ok := hostPort(address, "53")
	if !ok || !isIP(host) {
		return nil, fmt.Errorf("resolver %q is not an IP or IP:port", address)
	}
	return &net.Resolver{
		PreferGo: true,
		Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, net.JoinHostPort(host, port))
		},
	}, nil
}

// exchangers returns the hosts that take a domain's mail, best first, or else
// why there are none. A domain with no MX is its own (RFC 5321, 5.1).
func (p *Prober) exchangers(ctx context.Context, domain string) (hosts []string, implicit bool, failure classifier.Reply) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	records, err := p.resolver.LookupMX(ctx, domain+".")
	for _, mx := range records {
		if mx.Host != "." && len(hosts) < maxHosts {
			hosts = append(hosts, strings.TrimSuffix(mx.Host, "."))
		}
	}
	switch {
	case len(hosts) > 0:
		return hosts, false, failure
	case notFound(err), err == nil && len(records) == 0:
		return []string{domain}, true, failure
	case err != nil:
		return nil, false, dnsFailure(err)
	}
	return nil, false, deadDomain("Domain does not accept mail (null MX)") // RFC 7505
}

// addresses returns a host's IPs, or an error if it has none. The families are
// asked for apart, so that a failure of one never passes for a missing host.
func (p *Prober) addresses(ctx context.Context, host string) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	v4, err := p.resolver.LookupNetIP(ctx, "ip4", host+".")
	v6, err6 := p.resolver.LookupNetIP(ctx, "ip6", host+".")
	if ips := slices.Concat(v4[:min(len(v4), maxAddresses)], v6[:min(len(v6), maxAddresses)]); len(ips) > 0 {
		return ips, nil
	}
	if notFound(err) {
		return nil, err6
	}
	return nil, err
}

func notFound(err error) bool {
	dns, ok := errors.AsType[*net.DNSError](err)
	return ok && dns.IsNotFound
}

func deadDomain(text string) classifier.Reply {
	return classifier.Reply{Text: text, Phase: classifier.PhaseDNS, Status: classifier.StatusBounced}
}

func dnsFailure(err error) classifier.Reply {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		// Its own text names the system's resolver, whichever was asked.
		err = fmt.Errorf("%s: %s", strings.TrimSuffix(dns.Name, "."), dns.Err)
	}
	text := "Temporary failure in name resolution for " + err.Error()
	return classifier.Reply{Text: text, Phase: classifier.PhaseDNS, Status: classifier.StatusDeferred}
}
