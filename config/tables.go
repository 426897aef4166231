package config

import (
	"net/netip"
	"net/url"
	"strings"
	"time"
)

func (p *problems) policy(c Policy) {
	p.oneOf("policy.unknown_action", c.UnknownAction, "review", "suppress")
	p.oneOf("policy.complaint_action", c.ComplaintAction, "suppress", "review")
	p.atLeast("policy.strikes", c.Strikes, 1)
	p.atMost("policy.trust_domain_for", c.TrustDomainFor, 30*24*time.Hour)
	if c.Strikes > 50 {
		p.add("policy.strikes", "must be at most 50")
	}
	for _, pattern := range c.NeverSuppress {
		if i := strings.LastIndexByte(pattern, '@'); i < 1 || i == len(pattern)-1 {
			p.add("policy.never_suppress", `%q is not an address: write "ceo@example.com", "*@example.com" or "abuse@*"`, pattern)
		}
	}
}

func (p *problems) history(c History) {
	if c.MaxSize < 1e6 {
		p.add("history.max_size", `must be at least 1MB; to store nothing, set keep = "0s"`)
	}
}

func (p *problems) brake(c Brake) {
	p.atMost("brake.window", c.Window, 2*time.Hour)
	p.atMost("brake.deliveries_within", c.DeliveriesWithin, 30*24*time.Hour)
	p.atLeast("brake.recipients", c.Recipients, 1)
	p.atLeast("brake.deliveries", c.Deliveries, 1)
	p.atLeast("brake.domains", c.Domains, 1)
	p.atLeast("brake.known_weight", c.KnownWeight, 1)
	p.atLeast("brake.delivery_weight", c.DeliveryWeight, 1)
	p.share("brake.share", c.Share)
}

func (p *problems) reputation(c Reputation) {
	p.atMost("reputation.window", c.Window, 2*time.Hour)
	if c.Window.Duration < time.Second {
		p.add("reputation.window", "must be at least 1s")
	}
	p.share("reputation.blacklisted_ratio", c.BlacklistedRatio)
	p.share("reputation.quarantine_ratio", c.QuarantineRatio)
	p.share("reputation.warning_ratio", c.WarningRatio)
	p.atLeast("reputation.min_sent", c.MinSent, 1)
	p.atLeast("reputation.blacklisted_domains", c.BlacklistedDomains, 1)
	p.atLeast("reputation.blacklisted_providers", c.BlacklistedProviders, 0)
	p.atLeast("reputation.quarantine_domains", c.QuarantineDomains, 1)
	p.atLeast("reputation.warning_rejections", c.WarningRejections, 1)
	p.atLeast("reputation.reputation_concern", c.ReputationConcern, 1)
	p.atLeast("reputation.authentication_concern", c.AuthenticationConcern, 1)
	p.atLeast("reputation.infrastructure_concern", c.InfrastructureConcern, 1)
	p.atLeast("reputation.policy_concern", c.PolicyConcern, 1)
}

func (p *problems) dnsbl(c DNSBL) {
	if len(c.Zones) == 0 || len(c.Zones) > 64 {
		p.add("dnsbl.zones", "name 1 to 64 zones; to stop the checks, set enabled = false")
	}
	for i, zone := range c.Zones {
		if !validZone.MatchString(zone) {
			p.add("dnsbl.zones", "number %d is not a domain name", i+1) // It may hold a key.
		}
	}
	_, errWithPort := netip.ParseAddrPort(c.Resolver)
	_, errWithoutPort := netip.ParseAddr(c.Resolver)
	if c.Resolver != "" && errWithPort != nil && errWithoutPort != nil {
		p.add("dnsbl.resolver", `%q is not an address: write "127.0.0.1" or "127.0.0.1:5353"`, c.Resolver)
	}
	p.atMost("dnsbl.timeout", c.Timeout, 30*time.Second)
}

func (p *problems) api(c API) {
	p.listen("api.listen", c.Listen)
	p.atLeast("api.rate_limit", c.RateLimit, 1)
	if c.Listen != "" && c.TokenFile == "" {
		p.add("api.token_file", "is missing: the API is on TCP only with a token; make one with 'openssl rand -hex 32'")
	}
	if (c.TLSCertFile == "") != (c.TLSKeyFile == "") {
		p.add("api.tls_cert_file", "and api.tls_key_file go together")
	}
}

func (p *problems) fleet(c Fleet) {
	if c.URL == "" {
		if c.Role != "" {
			p.add("fleet.url", `is missing: name the broker, such as "nats://127.0.0.1:4222"`)
		}
		return
	}
	for server := range strings.SplitSeq(c.URL, ",") {
		if u, err := url.Parse(strings.TrimSpace(server)); err != nil || u.Hostname() == "" || u.Scheme != "nats" && u.Scheme != "tls" {
			p.add("fleet.url", `write "nats://HOST:PORT" or "tls://HOST:PORT", with commas between several`) // It may hold a password.
		}
	}
	p.oneOf("fleet.role", c.Role, "edge", "hub")
	if !validName.MatchString(c.Name) {
		p.add("fleet.name", "use up to 64 letters, digits, dots, hyphens and underscores")
	}
	if c.Replicas < 1 || c.Replicas > 5 {
		p.add("fleet.replicas", "must be from 1 to 5")
	}
	p.atLeast("fleet.reorder_limit", c.ReorderLimit, 1)
	if (c.TLSCertFile == "") != (c.TLSKeyFile == "") {
		p.add("fleet.tls_cert_file", "and fleet.tls_key_file go together")
	}
}
