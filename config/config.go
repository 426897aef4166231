// Package config reads and checks bouncetail's TOML configuration.
package config

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// Config is a whole configuration file.
type Config struct {
	StateDir   string     `toml:"state_dir"`
	RulesDir   string     `toml:"rules_dir"`
	MaxBacklog int        `toml:"max_backlog"`
	Reading               // for every source that does not say otherwise
	Sources    []Source   `toml:"source"`
	Sinks      []Sink     `toml:"sink"`
	Policy     Policy     `toml:"policy"`
	Brake      Brake      `toml:"brake"`
	Enforce    Enforce    `toml:"enforce"`
	Reputation Reputation `toml:"reputation"`
	DNSBL      DNSBL      `toml:"dnsbl"`
	API        API        `toml:"api"`
	Metrics    Metrics    `toml:"metrics"`
	Fleet      Fleet      `toml:"fleet"`
}

// Reading is what a parser must be told because the log does not say it.
type Reading struct {
	Timezone       string            `toml:"timezone"`
	CampaignHeader string            `toml:"campaign_header"`
	InternalRelays []string          `toml:"internal_relays"`
	SendingIP      string            `toml:"sending_ip"`
	SendingIPs     map[string]string `toml:"sending_ips"`
}

// A Source is a log to follow.
type Source struct {
	Type         string   `toml:"type"`
	Path         string   `toml:"path"`
	Format       string   `toml:"format"`
	Start        string   `toml:"start"`
	Poll         bool     `toml:"poll"`
	Matches      []string `toml:"matches"`
	TrustedUsers []string `toml:"trusted_users"`
	Reading
}

// A Sink is a destination for events.
type Sink struct {
	Name       string            `toml:"name"`
	Type       string            `toml:"type"`
	Events     []string          `toml:"events"`
	Path       string            `toml:"path"`
	URL        string            `toml:"url"`
	SecretFile string            `toml:"secret_file"`
	Headers    map[string]string `toml:"headers"`
	Timeout    Duration          `toml:"timeout"`

	User          string   `toml:"user"`
	Format        string   `toml:"format"`
	Command       []string `toml:"command"`
	IncludePaused bool     `toml:"include_paused"`
}

// Policy holds the thresholds by which failures change the list.
type Policy struct {
	NeverSuppress      []string `toml:"never_suppress"`
	UnknownAction      string   `toml:"unknown_action"`
	Strikes            int      `toml:"strikes"`
	ForgetStrikesAfter Duration `toml:"forget_strikes_after"`
	PauseFor           Duration `toml:"pause_for"`
	SuppressFullAfter  Duration `toml:"suppress_full_after"`
	SuppressSoftAfter  Duration `toml:"suppress_soft_after"`
	SuppressSoftFor    Duration `toml:"suppress_soft_for"`
	TrustDomainFor     Duration `toml:"trust_domain_for"`
	OutageAfter        Duration `toml:"outage_after"`
}

// Brake says when hard bounces are too many to be believed.
type Brake struct {
	Enabled          bool     `toml:"enabled"`
	Window           Duration `toml:"window"`
	Recipients       int      `toml:"recipients"`
	Share            float64  `toml:"share"`
	Deliveries       int      `toml:"deliveries"`
	DeliveriesWithin Duration `toml:"deliveries_within"`
	Domains          int      `toml:"domains"`
}

// Enforce configures the policy service for Postfix.
type Enforce struct {
	Listen        string `toml:"listen"`
	IncludePaused bool   `toml:"include_paused"`
}

// Reputation holds the thresholds by which a sending address is judged.
type Reputation struct {
	Window                Duration `toml:"window"`
	MinSent               int      `toml:"min_sent"`
	BlacklistedRatio      float64  `toml:"blacklisted_ratio"`
	BlacklistedDomains    int      `toml:"blacklisted_domains"`
	BlacklistedProviders  int      `toml:"blacklisted_providers"`
	QuarantineRatio       float64  `toml:"quarantine_ratio"`
	QuarantineDomains     int      `toml:"quarantine_domains"`
	WarningRatio          float64  `toml:"warning_ratio"`
	WarningRejections     int      `toml:"warning_rejections"`
	ReputationConcern     int      `toml:"reputation_concern"`
	AuthenticationConcern int      `toml:"authentication_concern"`
	InfrastructureConcern int      `toml:"infrastructure_concern"`
	PolicyConcern         int      `toml:"policy_concern"`
	ResolveAfter          Duration `toml:"resolve_after"`
}

// DNSBL configures the checks of sending addresses against block lists.
type DNSBL struct {
	Enabled  bool     `toml:"enabled"` // the automatic ones
	Zones    []string `toml:"zones"`
	Resolver string   `toml:"resolver"`
	Interval Duration `toml:"interval"`
	Timeout  Duration `toml:"timeout"`
}

// API configures the HTTP API and the dashboard on TCP.
type API struct {
	Listen          string `toml:"listen"`
	TokenFile       string `toml:"token_file"`
	TLSCertFile     string `toml:"tls_cert_file"`
	TLSKeyFile      string `toml:"tls_key_file"`
	StalwartKeyFile string `toml:"stalwart_key_file"`
	RateLimit       int    `toml:"rate_limit"`
	Testing         bool   `toml:"testing"`
}

// Fleet makes this host one of many that keep one list. It is off without a URL.
type Fleet struct {
	URL             string   `toml:"url"`
	Role            string   `toml:"role"`
	Name            string   `toml:"name"`
	Replicas        int      `toml:"replicas"`
	ReorderWindow   Duration `toml:"reorder_window"`
	ReorderLimit    int      `toml:"reorder_limit"`
	TakeOver        bool     `toml:"take_over"`
	User            string   `toml:"user"`
	SecretFile      string   `toml:"secret_file"`
	CredentialsFile string   `toml:"credentials_file"`
	TLSCAFile       string   `toml:"tls_ca_file"`
	TLSCertFile     string   `toml:"tls_cert_file"`
	TLSKeyFile      string   `toml:"tls_key_file"`
}

// Metrics configures the endpoint for /metrics and /healthz.
type Metrics struct {
	Listen string `toml:"listen"`
}

// Default returns the configuration that an empty file gives.
func Default() *Config {
	const day = 24 * time.Hour
	return &Config{
		StateDir:   "/var/lib/bouncetail",
		MaxBacklog: 1_000_000,
		Reading:    Reading{CampaignHeader: "X-Campaign-ID"},
		Policy: Policy{
			NeverSuppress:      []string{"postmaster@*", "abuse@*"},
			UnknownAction:      "review",
			Strikes:            3,
			ForgetStrikesAfter: Duration{90 * day},
			PauseFor:           Duration{72 * time.Hour},
			SuppressFullAfter:  Duration{48 * time.Hour},
			SuppressSoftAfter:  Duration{30 * day},
			SuppressSoftFor:    Duration{90 * day},
			TrustDomainFor:     Duration{7 * day},
			OutageAfter:        Duration{time.Hour},
		},
		Brake: Brake{
			Enabled: true, Window: Duration{15 * time.Minute}, Recipients: 25, Share: 0.8,
			Deliveries: 25, DeliveriesWithin: Duration{day}, Domains: 25,
		},
		Reputation: Reputation{
			Window: Duration{15 * time.Minute}, MinSent: 50,
			BlacklistedRatio: 0.05, BlacklistedDomains: 3, BlacklistedProviders: 2,
			QuarantineRatio: 0.03, QuarantineDomains: 2,
			WarningRatio: 0.02, WarningRejections: 5,
			ReputationConcern: 2, AuthenticationConcern: 3, InfrastructureConcern: 3, PolicyConcern: 5,
			ResolveAfter: Duration{time.Hour},
		},
		DNSBL: DNSBL{
			Enabled: true, Interval: Duration{6 * time.Hour}, Timeout: Duration{5 * time.Second},
			Zones: []string{
				"zen.spamhaus.org", "b.barracudacentral.org", "bl.spamcop.net", "psbl.surriel.com",
				"bl.mailspike.net", "bl.spameatingmonkey.net", "bl.blocklist.de", "dnsbl-1.uceprotect.net",
			},
		},
		API:     API{Listen: "127.0.0.1:19926", RateLimit: 200},
		Fleet:   Fleet{Replicas: 1, ReorderWindow: Duration{15 * time.Minute}, ReorderLimit: 2_000_000},
		Metrics: Metrics{Listen: "127.0.0.1:19925"},
	}
}

// ParserOptions returns the options for reading s: its own keys, and for the
// rest those at the top of the file.
func (c *Config) ParserOptions(s Source) (parsers.Options, error) {
	o := parsers.Options{
		CampaignHeader: cmp.Or(s.CampaignHeader, c.CampaignHeader),
		SendingIP:      cmp.Or(s.SendingIP, c.SendingIP),
		InternalRelays: s.InternalRelays,
		SendingIPs:     s.SendingIPs,
	}
	if o.InternalRelays == nil {
		o.InternalRelays = c.InternalRelays
	}
	if o.SendingIPs == nil {
		o.SendingIPs = c.SendingIPs
	}
	var err error
	o.Location, err = loadZone(cmp.Or(s.Timezone, c.Timezone))
	return o, err
}

func loadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(cmp.Or(name, "Local"))
	if err != nil {
		return nil, fmt.Errorf("unknown time zone %q: use a name such as \"Europe/Berlin\" or \"UTC\"", name)
	}
	return zone, nil
}

// A Duration is written like "90s", "15m", "72h" or "90d", and is positive.
type Duration struct{ time.Duration }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	s := string(text)
	if days, ok := strings.CutSuffix(s, "d"); ok {
		if n, err := strconv.ParseFloat(days, 64); err == nil {
			s = fmt.Sprintf("%fh", n*24)
		}
	}
	v, err := time.ParseDuration(s)
	if err != nil || v <= 0 {
		return fmt.Errorf("%q is not a duration: write one such as \"30s\", \"15m\", \"72h\" or \"90d\"", text)
	}
	d.Duration = v
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// String writes d in the largest unit that fits it exactly.
func (d Duration) String() string {
	switch {
	case d.Duration > 72*time.Hour && d.Duration%(24*time.Hour) == 0:
		return fmt.Sprintf("%dd", d.Duration/(24*time.Hour))
	case d.Duration > 0 && d.Duration%time.Hour == 0:
		return fmt.Sprintf("%dh", d.Duration/time.Hour)
	case d.Duration > 0 && d.Duration%time.Minute == 0:
		return fmt.Sprintf("%dm", d.Duration/time.Minute)
	}
	return d.Duration.String()
}
