// Package config reads and checks bouncetail's TOML configuration.
package config

import (
	"cmp"
	"fmt"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// Config is a whole configuration file.
type Config struct {
	// StateDir is the folder that holds the state file and the socket. It is the only
	// key that a reload does not apply.
	StateDir string `toml:"state_dir"`
	// RulesDir is the folder of the operator's rule files. Load sets it to rules.d
	// beside the configuration if it is empty.
	RulesDir string `toml:"rules_dir"`
	// MaxBacklog is the most events that one sink's queue holds.
	MaxBacklog int `toml:"max_backlog"`
	// Reading applies to every source that does not say otherwise.
	Reading
	// Sources are the logs to follow. With none, the daemon finds the host's logs.
	Sources []Source `toml:"source"`
	// Sinks are the destinations for events.
	Sinks []Sink `toml:"sink"`
	// Policy says which failures pause or suppress an address.
	Policy Policy `toml:"policy"`
	// History says how many of the attempts are remembered.
	History History `toml:"history"`
	// Digest says when the mail is summed up.
	Digest Digest `toml:"digest"`
	// Brake says when hard bounces go to review instead of the list.
	Brake Brake `toml:"brake"`
	// Enforce configures the service through which Postfix refuses listed recipients.
	Enforce Enforce `toml:"enforce"`
	// Reputation says how blocks count against a sending address.
	Reputation Reputation `toml:"reputation"`
	// DNSBL says which block lists are asked about the sending addresses.
	DNSBL DNSBL `toml:"dnsbl"`
	// API configures the HTTP API and the dashboard.
	API API `toml:"api"`
	// Metrics says where /metrics and /healthz are served.
	Metrics Metrics `toml:"metrics"`
	// Fleet joins this host to others that keep the same list.
	Fleet Fleet `toml:"fleet"`

	// unused are the keys in the file that no longer have any effect.
	unused []string
}

// UnusedKeys returns the keys that the file sets and that no longer have any effect.
func (c *Config) UnusedKeys() []string { return c.unused }

// Reading is what a parser must be told because the log does not say it.
type Reading struct {
	// Timezone is the zone of stamps that have none, such as "Europe/Berlin". If it is
	// empty, the local zone is used.
	Timezone string `toml:"timezone"`
	// CampaignHeader names the header that Postfix logs as the campaign.
	CampaignHeader string `toml:"campaign_header"`
	// InternalRelays lists the peers to which a delivery is a handoff: names or
	// addresses, with or without a port, and CIDR prefixes. Nil means 127.0.0.1 and
	// ::1 on any port but 25, and an empty list means none.
	InternalRelays []string `toml:"internal_relays"`
	// SendingIP is the address that mail is sent from, where the log does not say.
	SendingIP string `toml:"sending_ip"`
	// SendingIPs maps a syslog tag, or its leading parts, to the address that it sends
	// from. A match here wins over SendingIP.
	SendingIPs map[string]string `toml:"sending_ips"`
}

// A Source is a log or a mailbox to follow.
type Source struct {
	// Type is "file", the default, "journal" or "imap".
	Type string `toml:"type"`
	// Path is the live log or a glob. For the journal, it is a folder of journal files
	// to read in place of the system's.
	Path string `toml:"path"`
	// Format is "auto", the default, or one of "postfix", "exim" and "stalwart" to
	// read only that MTA's lines.
	Format string `toml:"format"`
	// Start says where a first run begins: at the "beginning", which is the default
	// and includes rotated files, or at the "end".
	Start string `toml:"start"`
	// Poll makes the daemon look at the file four times a second instead of using
	// inotify, as a log on NFS needs. For a mailbox, it looks every 15 seconds
	// instead of using IDLE.
	Poll bool `toml:"poll"`
	// Matches are journalctl's matches, such as "_SYSTEMD_UNIT=mail.service". Nil
	// selects the mail facility and Stalwart.
	Matches []string `toml:"matches"`
	// TrustedUsers lists the names or IDs of the users whose journal entries count.
	// Nil means root and the users that the MTAs usually run as.
	TrustedUsers []string `toml:"trusted_users"`
	// URL names the IMAP server: "imaps://HOST[:PORT]" for TLS, or
	// "imap://HOST[:PORT]" for STARTTLS.
	URL string `toml:"url"`
	// User is the name to log in to the IMAP server with.
	User string `toml:"user"`
	// SecretFile is the file that holds User's password.
	SecretFile string `toml:"secret_file"`
	// Mailbox is the IMAP folder to read. It defaults to "INBOX".
	Mailbox string `toml:"mailbox"`
	// TLSCAFile is a PEM file of the certificates to verify the IMAP server with, in
	// place of the system's.
	TLSCAFile string `toml:"tls_ca_file"`
	// Reading overrides, key by key, what the top of the file says.
	// [Config.ParserOptions] merges the two.
	Reading
}

// A Sink is a destination for events.
type Sink struct {
	// Name names the sink's queue and must be unique. It defaults to Type.
	Name string `toml:"name"`
	// Type is "webhook", "file", "table", "listmonk", "slack", "pagerduty" or "email".
	// Load rejects a key that does not apply to the type.
	Type string `toml:"type"`
	// Events lists the types of event, or patterns such as "alert.*", that a webhook,
	// a file, Slack or an email sink gets. Nil means the default of the sink's type,
	// which [Sink.EventTypes] returns.
	Events []string `toml:"events"`
	// Senders limits the sink to the events about the mail of these envelope senders:
	// addresses, domains, or patterns in which "*" stands for any text.
	Senders []string `toml:"senders"`
	// Path is the file that a file or table sink writes.
	Path string `toml:"path"`
	// URL is where the sink posts its events, or the SMTP server of an email sink.
	URL string `toml:"url"`
	// SecretFile is the file that holds the webhook's secret, listmonk's token,
	// Slack's URL, PagerDuty's routing key or the SMTP password.
	SecretFile string `toml:"secret_file"`
	// Headers are added to each request of a webhook.
	Headers map[string]string `toml:"headers"`
	// Timeout limits one request. Zero means 15 seconds.
	Timeout Duration `toml:"timeout"`
	// Concurrency is how many requests a webhook makes at once, up to 64. Zero means 1.
	Concurrency int `toml:"concurrency"`

	// User is listmonk's API user, or the SMTP login.
	User string `toml:"user"`
	// From is the address that an email sink sends from.
	From string `toml:"from"`
	// To lists the addresses that an email sink sends to.
	To []string `toml:"to"`
	// Format is the syntax of a table: "postfix", the default, or "exim".
	Format string `toml:"format"`
	// Command is a program and its arguments, run after a table is written.
	Command []string `toml:"command"`
	// IncludePaused puts paused addresses in a table beside the suppressed ones.
	IncludePaused bool `toml:"include_paused"`
}

// Policy holds the thresholds by which failures change the list.
type Policy struct {
	// NeverSuppress lists the addresses that are never listed or refused, in which "*"
	// stands for any text. An entry made earlier stays on the list until it is
	// removed, but is not enforced or replayed.
	NeverSuppress []string `toml:"never_suppress"`
	// UnknownAction is "review" or "suppress". It says what becomes of a recipient who
	// is refused for good for a reason that no rule knows.
	UnknownAction string `toml:"unknown_action"`
	// ComplaintAction is "suppress" or "review". It says what becomes of a recipient who
	// reports our mail as spam.
	ComplaintAction string `toml:"complaint_action"`
	// Strikes is how many messages in a row must fail softly to pause an address. It
	// is at most 50.
	Strikes int `toml:"strikes"`
	// ForgetStrikesAfter is how long an address's strikes are kept after the last one.
	ForgetStrikesAfter Duration `toml:"forget_strikes_after"`
	// PauseFor is how long a pause lasts.
	PauseFor Duration `toml:"pause_for"`
	// SuppressFullAfter is how old the first strike must be for a full mailbox to be
	// suppressed instead of paused.
	SuppressFullAfter Duration `toml:"suppress_full_after"`
	// SuppressSoftAfter is how old the first strike must be for an address to be
	// suppressed instead of paused, whatever the soft reason.
	SuppressSoftAfter Duration `toml:"suppress_soft_after"`
	// SuppressSoftFor is how long a suppression for soft failures lasts.
	SuppressSoftFor Duration `toml:"suppress_soft_for"`
	// TrustDomainFor is how long after a domain took mail a domain_unknown failure
	// there goes to review instead of making a provisional entry. It is at most 30 days, and off if zero.
	TrustDomainFor Duration `toml:"trust_domain_for"`
	// OutageAfter is how long before a message's first try some remote mail must at the
	// earliest have been delivered for its connection or DNS failure to count as a strike.
	OutageAfter Duration `toml:"outage_after"`
	// RememberFor is how long an address is known after it took mail. A hash of it is kept for that time.
	RememberFor Duration `toml:"remember_for"`
	// ProvisionalFor is how long a hard bounce that nothing corroborates suppresses. With zero, it does so for good.
	ProvisionalFor DurationOrZero `toml:"provisional_for"`
	// ConfirmAfter is how long after the first a second hard bounce confirms it.
	ConfirmAfter Duration `toml:"confirm_after"`
	// WitnessWithin is how long a delivery to a domain shows that its server works.
	WitnessWithin Duration `toml:"witness_within"`
	// LiftHardWithin is how long after a hard bounce a delivery by the same host or provider lifts the entry. With zero, none does.
	LiftHardWithin DurationOrZero `toml:"lift_hard_within"`
}

// History bounds the stored attempts, deliveries included.
type History struct {
	// Keep is how long an attempt is kept. With zero, none is stored.
	Keep DurationOrZero `toml:"keep"`
	// MaxSize is the most that the attempts take on disk. Beyond it, the oldest give way.
	MaxSize Size `toml:"max_size"`
}

// Brake says when hard bounces are too many to be believed.
type Brake struct {
	// Enabled lets the brake trip.
	Enabled bool `toml:"enabled"`
	// Recipients is the score at which the brake trips for a domain, a provider or an MX host.
	// A stranger's hard bounce adds 1, and the score goes up to twice this.
	Recipients int `toml:"recipients"`
	// Domains is the same for our resolver or a relay, where each domain counts once.
	Domains int `toml:"domains"`
	// KnownWeight is what the hard bounce of an address that has taken mail adds.
	KnownWeight int `toml:"known_weight"`
	// DeliveryWeight is what a delivery takes off.
	DeliveryWeight int `toml:"delivery_weight"`
	// TakeBack is how long before the score was last 0 the entries begin that a brake takes back.
	TakeBack Duration `toml:"take_back"`

	// Window is accepted, and has no effect.
	Window Duration `toml:"window"`
	// Share is accepted, and has no effect.
	Share float64 `toml:"share"`
	// Deliveries is accepted, and has no effect.
	Deliveries int `toml:"deliveries"`
	// DeliveriesWithin is accepted, and has no effect.
	DeliveriesWithin Duration `toml:"deliveries_within"`
}

// Enforce configures the policy service for Postfix.
type Enforce struct {
	// Listen is the service's address, such as "127.0.0.1:19927". The service is off
	// if it is empty. The protocol has no authentication, so keep it on loopback.
	Listen string `toml:"listen"`
	// IncludePaused defers mail to paused addresses with a 450 reply.
	IncludePaused bool `toml:"include_paused"`
}

// Reputation holds the thresholds by which a sending address is judged.
type Reputation struct {
	// Window is the rolling time over which attempts are counted. It is from 1 second
	// to 2 hours.
	Window Duration `toml:"window"`
	// MinSent is how many attempts a window needs to be judged. With fewer, the
	// address is healthy.
	MinSent int `toml:"min_sent"`
	// BlacklistedRatio is the fraction of rejected attempts over which an address is
	// blacklisted, if it also reaches BlacklistedDomains, BlacklistedProviders and
	// ReputationConcern.
	BlacklistedRatio float64 `toml:"blacklisted_ratio"`
	// BlacklistedDomains is how many domains must reject an address for it to be
	// blacklisted.
	BlacklistedDomains int `toml:"blacklisted_domains"`
	// BlacklistedProviders is how many major providers must reject an address for it
	// to be blacklisted.
	BlacklistedProviders int `toml:"blacklisted_providers"`
	// QuarantineRatio is the fraction of rejected attempts over which an address is in
	// quarantine, if it also reaches QuarantineDomains.
	QuarantineRatio float64 `toml:"quarantine_ratio"`
	// QuarantineDomains is how many domains must reject an address for it to be in
	// quarantine.
	QuarantineDomains int `toml:"quarantine_domains"`
	// WarningRatio is the fraction of rejected attempts over which an address has the
	// status warning.
	WarningRatio float64 `toml:"warning_ratio"`
	// WarningRejections is how many rejections for reputation give the status warning,
	// whatever the ratio.
	WarningRejections int `toml:"warning_rejections"`
	// ReputationConcern is how many refusals in a window for a block list, reputation
	// or spam raise an alert.
	ReputationConcern int `toml:"reputation_concern"`
	// AuthenticationConcern is how many refusals in a window for failed authentication
	// raise an alert.
	AuthenticationConcern int `toml:"authentication_concern"`
	// InfrastructureConcern is how many refusals in a window for reverse DNS, the
	// sender's address, TLS or relaying raise an alert.
	InfrastructureConcern int `toml:"infrastructure_concern"`
	// PolicyConcern is how many refusals in a window for a rate limit or another
	// policy raise an alert.
	PolicyConcern int `toml:"policy_concern"`
	// ResolveAfter is how long a concern must be quiet for its alert to end.
	ResolveAfter Duration `toml:"resolve_after"`
}

// DNSBL configures the checks of sending addresses against block lists.
type DNSBL struct {
	// Enabled turns on the automatic checks. The operator can ask for a check either
	// way.
	Enabled bool `toml:"enabled"`
	// Zones are the DNS zones of the 1 to 64 block lists to ask.
	Zones []string `toml:"zones"`
	// Resolver is the IP address of a DNS resolver, with or without a port. If it is
	// empty, the system's resolver is used.
	Resolver string `toml:"resolver"`
	// Interval is the time between the regular checks of one address.
	Interval Duration `toml:"interval"`
	// Timeout limits one check of all zones together. It is at most 30 seconds.
	Timeout Duration `toml:"timeout"`
}

// API configures the HTTP API and the dashboard on TCP.
type API struct {
	// Listen is the API's TCP address, and needs a TokenFile. Without one, Load clears
	// the default address, which keeps the API off TCP.
	Listen string `toml:"listen"`
	// TokenFile is the file that holds the token that clients must present.
	TokenFile string `toml:"token_file"`
	// TLSCertFile is the PEM file of the server's certificate. With TLSKeyFile, it
	// turns on HTTPS.
	TLSCertFile string `toml:"tls_cert_file"`
	// TLSKeyFile is the PEM file of the private key for TLSCertFile.
	TLSKeyFile string `toml:"tls_key_file"`
	// StalwartKeyFile is the file that holds the key with which Stalwart signs its
	// webhook.
	StalwartKeyFile string `toml:"stalwart_key_file"`
	// HookTokenFile is the file that holds a token which is good only for Stalwart's
	// MTA hook.
	HookTokenFile string `toml:"hook_token_file"`
	// RateLimit is how many requests a second one client address may make.
	RateLimit int `toml:"rate_limit"`
	// Testing allows clients to simulate failures.
	Testing bool `toml:"testing"`
}

// Fleet makes this host one of many that keep one list. It is off without a URL.
type Fleet struct {
	// URL names the NATS broker as "nats://HOST:PORT" or "tls://HOST:PORT", with
	// commas between several servers.
	URL string `toml:"url"`
	// Role is "edge" for a host that reports its attempts, or "hub" for the host that
	// decides the list.
	Role string `toml:"role"`
	// Name identifies this host in the fleet. It defaults to the host name.
	Name string `toml:"name"`
	// Replicas is how many copies of each stream the broker keeps, from 1 to 5. It
	// applies when the streams are made, and a hub raises a lower number to its own.
	Replicas int `toml:"replicas"`
	// ReorderWindow is how long a hub remembers deliveries, so that it can judge the
	// failures that a slower edge reports late.
	ReorderWindow Duration `toml:"reorder_window"`
	// ReorderLimit is the number of recipients beyond which the hub may remember
	// deliveries for less than ReorderWindow.
	ReorderLimit int `toml:"reorder_limit"`
	// TakeOver lets a hub with a new state replace one that is gone. Doing so empties
	// the edges' lists.
	TakeOver bool `toml:"take_over"`
	// User is the user name for the broker, whose password is in SecretFile.
	User string `toml:"user"`
	// SecretFile is the file that holds User's password, or a token if User is empty.
	SecretFile string `toml:"secret_file"`
	// CredentialsFile is a NATS .creds file with which to log in to the broker.
	CredentialsFile string `toml:"credentials_file"`
	// TLSCAFile is the PEM file of the authority that signed the broker's certificate.
	TLSCAFile string `toml:"tls_ca_file"`
	// TLSCertFile is the PEM file of the certificate that this host shows the broker.
	TLSCertFile string `toml:"tls_cert_file"`
	// TLSKeyFile is the PEM file of the private key for TLSCertFile.
	TLSKeyFile string `toml:"tls_key_file"`
}

// Metrics configures the endpoint for /metrics and /healthz.
type Metrics struct {
	// Listen is the endpoint's address. The endpoint is off if it is empty.
	Listen string `toml:"listen"`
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
