package config

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// sinkTypes gives, for each type of sink, the keys that it needs, the further
// ones that it takes, and the events that it gets unless it says otherwise.
var sinkTypes = map[string]struct{ needs, takes, events []string }{
	"file": {
		needs:  []string{"path"},
		takes:  []string{"events"},
		events: []string{"suppression.*", "alert.*"},
	},
	"webhook": {
		needs:  []string{"url"},
		takes:  []string{"events", "secret_file", "headers", "timeout", "concurrency"},
		events: []string{"suppression.*", "alert.*"},
	},
	"table": {
		needs:  []string{"path"},
		takes:  []string{"format", "command", "include_paused"},
		events: []string{"suppression.*"},
	},
	"listmonk": {
		needs:  []string{"url", "user", "secret_file"},
		takes:  []string{"timeout"},
		events: []string{sinks.SuppressionAdded},
	},
	"slack": {
		takes:  []string{"url", "secret_file", "events", "timeout"},
		events: []string{"alert.*"},
	},
	"email": {
		needs:  []string{"url", "from", "to"},
		takes:  []string{"user", "secret_file", "events", "timeout"},
		events: []string{"alert.*", sinks.Digest},
	},
	"pagerduty": {
		needs:  []string{"secret_file"},
		takes:  []string{"url", "timeout"},
		events: []string{"alert.*"},
	},
}

// commonSinkKeys apply to every type of sink.
var commonSinkKeys = []string{"name", "type", "senders"}

var (
	eventTypes   = []string{sinks.SuppressionAdded, sinks.SuppressionRemoved, sinks.AlertRaised, sinks.AlertResolved, sinks.AttemptFailed, sinks.ComplaintReceived, sinks.Digest}
	journalMatch = regexp.MustCompile(`^(\+$|[A-Z0-9_]+=)`)
	validZone    = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*\.?$`)
	validName    = regexp.MustCompile(`^[\w][\w .-]{0,63}$`)
)

// EventTypes returns the types of event that the sink's patterns select, or the
// default ones of its type.
func (s Sink) EventTypes() []string {
	if s.Events == nil {
		return selected(sinkTypes[s.Type].events...)
	}
	types := selected(s.Events...)
	if s.Type == "email" {
		// A mail about a failure could fail in its turn, so there is no more to choose from than the default.
		possible := selected(sinkTypes[s.Type].events...)
		types = slices.DeleteFunc(types, func(t string) bool { return !slices.Contains(possible, t) })
	}
	return types
}

func selected(patterns ...string) []string {
	return slices.DeleteFunc(slices.Clone(eventTypes), func(t string) bool {
		return !slices.ContainsFunc(patterns, func(pattern string) bool {
			ok, _ := path.Match(pattern, t) // A malformed pattern selects nothing, which is reported.
			return ok
		})
	})
}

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
	if l := slices.DeleteFunc([]string{c.Metrics.Listen, c.Enforce.Listen, c.API.Listen}, func(s string) bool { return s == "" }); len(l) > 1 {
		if slices.Sort(l); len(slices.Compact(slices.Clone(l))) < len(l) {
			p.add("listen", "metrics, api and enforce each need an address of their own")
		}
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

func (p *problems) sink(at string, s Sink, earlier []Sink) {
	kind, ok := sinkTypes[s.Type]
	if !ok {
		p.oneOf(at+"type", s.Type, slices.Sorted(maps.Keys(sinkTypes))...)
		return
	}
	if !validName.MatchString(s.Name) {
		p.add(at+"name", "use up to 64 letters, digits, dots, hyphens and underscores")
	}
	for _, other := range earlier {
		if other.Name == s.Name {
			p.add(at+"name", "is taken: give each sink a name of its own")
		}
		if s.Path != "" && other.Path == s.Path {
			p.add(at+"path", "is also the path of sink %q", other.Name)
		}
	}
	for field, value := range reflect.ValueOf(s).Fields() {
		key := field.Tag.Get("toml")
		needed := slices.Contains(kind.needs, key)
		switch {
		case needed && value.IsZero():
			p.add(at+key, "is missing: a %s sink needs it", s.Type)
		case !needed && !value.IsZero() && !slices.Contains(commonSinkKeys, key) && !slices.Contains(kind.takes, key):
			p.add(at+key, "does not apply to a %s sink: remove it", s.Type)
		}
	}
	if s.Type == "slack" && (s.URL == "") == (s.SecretFile == "") {
		p.add(at+"secret_file", "give the webhook's URL either in this file or as url")
	}
	if s.Events != nil && len(s.Events) == 0 {
		p.add(at+"events", "is empty, so the sink would get nothing: remove the key for the default")
	}
	for _, pattern := range s.Events {
		if len(Sink{Type: s.Type, Events: []string{pattern}}.EventTypes()) == 0 {
			possible := Sink{Type: s.Type, Events: []string{"*"}}.EventTypes()
			p.add(at+"events", "%q matches none of %s", pattern, strings.Join(possible, ", "))
		}
	}
	if s.Senders != nil && len(s.Senders) == 0 {
		p.add(at+"senders", "is empty: name the senders, or remove the key for everyone's events")
	}
	for _, sender := range s.Senders {
		if sender == "" || strings.HasSuffix(sender, "@") || strings.ContainsAny(sender, " \t,;") {
			p.add(at+"senders", `%q is not one address, domain or pattern, such as "*@example.com"`, sender)
		}
	}
}
