package config

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	journalMatch = regexp.MustCompile(`^(\+$|[A-Z0-9_]+=)`)
	validZone    = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*\.?$`)
	validName    = regexp.MustCompile(`^[\w][\w .-]{0,63}$`)
)

// problems collects what is wrong with a configuration.
type problems []string

func (p *problems) add(key, format string, args ...any) {
	*p = append(*p, key+": "+fmt.Sprintf(format, args...))
}

func (p *problems) oneOf(key, value string, allowed ...string) {
	if !slices.Contains(allowed, value) {
		p.add(key, "%q is not one of %s", value, strings.Join(allowed, ", "))
	}
}

func (p *problems) atLeast(key string, value, least int) {
	if value < least {
		p.add(key, "must be at least %d", least)
	}
}

func (p *problems) listen(key, address string) {
	_, port, _ := net.SplitHostPort(address)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && address != "" {
		p.add(key, `%q is not an address to listen on: write "127.0.0.1:PORT", or "" for none`, address)
	}
}

func (p *problems) share(key string, value float64) {
	if !(value > 0 && value <= 1) {
		p.add(key, "must be over 0 and at most 1, such as 0.05 for 5%%")
	}
}

func (p *problems) atMost(key string, value Duration, most time.Duration) {
	if value.Duration > most {
		p.add(key, "must be at most %s", Duration{most})
	}
}

func (p *problems) ip(key, address string) {
	if _, err := netip.ParseAddr(address); err != nil {
		p.add(key, "%q is not an IP address", address)
	}
}

func (c *Config) check() problems {
	var p problems
	if c.StateDir == "" {
		p.add("state_dir", "must name a folder")
	}
	p.reading("", c.Reading)
	for i, s := range c.Sources {
		p.source(fmt.Sprintf("source %d: ", i+1), s, c.Sources[:i])
	}
	for i, s := range c.Sinks {
		p.sink(fmt.Sprintf("sink %d (%s): ", i+1, s.Name), s, c.Sinks[:i])
	}
	p.policy(c.Policy)
	p.history(c.History)
	p.digest(c.Digest)
	p.brake(c.Brake)
	p.reputation(c.Reputation)
	p.dnsbl(c.DNSBL)
	p.api(c.API)
	p.fleet(c.Fleet)
	p.atLeast("max_backlog", c.MaxBacklog, 10)
	p.listen("metrics.listen", c.Metrics.Listen)
	p.listen("enforce.listen", c.Enforce.Listen)
	same := func(a, b string) bool { return a != "" && a == b }
	if same(c.Metrics.Listen, c.Enforce.Listen) || same(c.Metrics.Listen, c.API.Listen) || same(c.Enforce.Listen, c.API.Listen) {
		p.add("listen", "metrics, api and enforce each need an address of their own")
	}
	return p
}

func (p *problems) reading(at string, r Reading) {
	if _, err := loadZone(r.Timezone); err != nil {
		p.add(at+"timezone", "%v", err)
	}
	if strings.ContainsAny(r.CampaignHeader, ": ") {
		p.add(at+"campaign_header", `%q is not a header's name, such as "X-Campaign-ID"`, r.CampaignHeader)
	}
	for _, relay := range r.InternalRelays {
		_, err := netip.ParsePrefix(relay)
		if relay == "" || strings.ContainsAny(relay, " ,/*") && err != nil {
			p.add(at+"internal_relays", "%q is not a host name, an address, HOST:PORT or a CIDR prefix", relay)
		}
	}
	if r.SendingIP != "" {
		p.ip(at+"sending_ip", r.SendingIP)
	}
	for tag, ip := range r.SendingIPs {
		p.ip(at+"sending_ips."+tag, ip)
	}
}

func (p *problems) source(at string, s Source, earlier []Source) {
	p.oneOf(at+"type", s.Type, "file", "journal", "imap")
	p.oneOf(at+"start", s.Start, "beginning", "end")
	p.sourceKeys(at, s)
	if s.Type == "imap" {
		p.imapSource(at, s, earlier)
		return
	}
	p.oneOf(at+"format", s.Format, "auto", "postfix", "exim", "stalwart")
	p.reading(at, s.Reading)
	if s.Type == "file" && s.Path == "" {
		p.add(at+"path", `is missing: name the log, such as "/var/log/mail.log"`)
	}
	if s.Type == "file" && (s.Matches != nil || s.TrustedUsers != nil) {
		p.add(at+"type", "matches and trusted_users apply only to the journal: a file does not say who wrote a line")
	}
	if s.TrustedUsers != nil && len(s.TrustedUsers) == 0 {
		p.add(at+"trusted_users", "is empty, so nothing would be read: remove the key for the default")
	}
	for _, match := range s.Matches {
		if !journalMatch.MatchString(match) {
			p.add(at+"matches", `%q is neither FIELD=value nor "+"`, match)
		}
	}
	if _, err := filepath.Match(s.Path, ""); err != nil {
		p.add(at+"path", "%q is not a valid glob", s.Path)
	}
	for i, other := range earlier {
		if other.Type == s.Type && (overlaps(other.Path, s.Path) || overlaps(s.Path, other.Path)) {
			p.add(at+"path", "overlaps source %d, so lines would count twice: keep one of them", i+1)
		}
	}
}

func overlaps(glob, name string) bool {
	ok, _ := filepath.Match(glob, name)
	return ok || glob == name
}
