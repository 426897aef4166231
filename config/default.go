package config

import "time"

// Default returns the configuration that an empty file gives.
func Default() *Config {
	return &Config{
		StateDir:   "/var/lib/bouncetail",
		MaxBacklog: 1_000_000,
		Reading:    Reading{CampaignHeader: "X-Campaign-ID"},
		Policy: Policy{
			NeverSuppress:      []string{"postmaster@*", "abuse@*"},
			UnknownAction:      "review",
			ComplaintAction:    "suppress",
			Strikes:            3,
			ForgetStrikesAfter: Duration{90 * day},
			PauseFor:           Duration{72 * time.Hour},
			SuppressFullAfter:  Duration{48 * time.Hour},
			SuppressSoftAfter:  Duration{30 * day},
			SuppressSoftFor:    Duration{90 * day},
			OutageAfter:        Duration{time.Hour},
			RememberFor:        Duration{90 * day},
			ProvisionalFor:     DurationOrZero{7 * day},
			ConfirmAfter:       Duration{72 * time.Hour},
			WitnessWithin:      Duration{time.Hour},
			LiftHardWithin:     DurationOrZero{30 * day},
		},
		Digest:  Digest{At: "07:00", Every: Duration{day}},
		History: History{Keep: DurationOrZero{30 * day}, MaxSize: 2 << 30},
		Brake: Brake{
			Enabled: true, Recipients: 25, Domains: 25, KnownWeight: 5, DeliveryWeight: 2, TakeBack: Duration{time.Hour},
			Window: Duration{15 * time.Minute}, Share: 0.8, Deliveries: 25, DeliveriesWithin: Duration{day},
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
