// Package probe asks a mail server whether it would take mail for an address,
// and sends none.
//
// It finds the domain's MX hosts, speaks SMTP as far as RCPT TO, and has the
// classifier judge the answer. If the address is taken, it offers a random one
// at the same domain, to see whether the server takes anything at all. A host
// that gives no answer to RCPT TO is passed over for the next.
//
// A probe learns only what a server chooses to tell this client now. Some take
// every recipient and bounce later, and some deny living users to be rid of a
// prober. TLS is opportunistic, and authenticates nobody.
package probe

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/pace"
)

// Options say whom a Prober asks, and in whose name.
type Options struct {
	Helo     string
	From     string // "" for postmaster at Helo, "<>" for the null sender
	Server   string // host or host:port to ask in place of the MX
	Resolver string // IP or IP:port; "" for the system's
}

// Prober probes addresses one at a time. It is not safe for concurrent use.
type Prober struct {
	classifier *classifier.Classifier
	resolver   *net.Resolver
	helo, from string
	server     string // "" to look up the MX
	port       string
	timeout    time.Duration // for one conversation

	now    func() time.Time
	sleep  func(context.Context, time.Duration) bool
	called map[string]time.Time // by host: the last connection
}

// New returns a prober. An error names the option at fault.
func New(c *classifier.Classifier, o Options) (*Prober, error) {
	p := &Prober{
		classifier: c, server: o.Server, port: "25", timeout: time.Minute,
		now: time.Now, sleep: pace.Sleep, called: map[string]time.Time{},
	}
	var ok bool
	if p.helo, ok = hostName(o.Helo); !ok {
		return nil, fmt.Errorf("helo %q is not a host name", o.Helo)
	}
	if o.From != "<>" {
		from, err := ParseAddress(cmp.Or(o.From, "postmaster@"+p.helo))
		if err != nil {
			return nil, fmt.Errorf("from %w", err)
		}
		p.from = from.path()
	}
	if o.Server != "" {
		if p.server, p.port, ok = hostPort(o.Server, p.port); !ok {
			return nil, fmt.Errorf("server %q is not a host or host:port", o.Server)
		}
	}
	var err error
	if p.resolver, err = newResolver(o.Resolver); err != nil {
		return nil, err
	}
	return p, nil
}

// probe makes one try at an address.
func (p *Prober) probe(ctx context.Context, a Address) Result {
	if p.server != "" {
		return p.resultOf(a, p.call(ctx, p.server, p.server, a))
	}
	hosts, implicit, failure := p.exchangers(ctx, a.domain)
	if len(hosts) == 0 {
		return p.resultOf(a, answer{Reply: failure})
	}
	var best answer
	for _, host := range hosts {
		ips, err := p.addresses(ctx, host)
		switch {
		case implicit && notFound(err):
			best.Reply = deadDomain("Host or domain name not found: no MX, A or AAAA record")
		case err != nil && best.Phase == "":
			best.Reply = dnsFailure(err)
		}
		for _, ip := range ips {
			got := p.call(ctx, host, ip.String(), a)
			if got.Phase == classifier.PhaseRcpt && got.Code != 0 {
				return p.resultOf(a, got)
			}
			// A server's own words say more than a backup host's silence.
			if best.Code == 0 {
				best = got
			}
		}
	}
	return p.resultOf(a, best)
}

// call asks one host, again without TLS if the handshake fails.
func (p *Prober) call(ctx context.Context, name, host string, a Address) answer {
	name = strings.ToLower(name)
	got := p.converse(ctx, name, host, a, true)
	if got.Phase == classifier.PhaseStartTLS && got.Code == 0 {
		got = p.converse(ctx, name, host, a, false)
	}
	got.MX = name
	return got
}
