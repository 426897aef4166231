package reputation

import (
	"maps"
	"slices"

	"github.com/bouncetail/bouncetail/parsers"
)

// A Finding is a concern that has reached its threshold.
type Finding struct {
	Concern   string   `json:"concern"`
	Severity  string   `json:"severity"`
	Count     int      `json:"count"`
	Receivers []string `json:"receivers"` // the ten that refuse most
}

// Finding returns what the window holds of a concern.
func (ip *IP) Finding(c Concern) Finding {
	all := maps.Clone(ip.receivers[c])
	if c == ip.resolve(plainRefusal) {
		for receiver, n := range ip.receivers[plainRefusal] {
			all.add(receiver, n)
		}
	}
	receivers := sorted(all)
	slices.SortStableFunc(receivers, func(a, b string) int { return all[b] - all[a] })
	return Finding{c.String(), c.Severity(), ip.count(c), receivers[:min(len(receivers), 10)]}
}

// Recurring returns the concern of an attempt if the window holds more than one refusal of it, or else None.
func (ip *IP) Recurring(a *parsers.Attempt) Concern {
	if c := ip.resolve(concernOf(a)); c != None && ip.count(c) > 1 {
		return c
	}
	return None
}

// Findings returns the concerns that have reached their thresholds.
func (ip *IP) Findings() []Finding {
	findings := []Finding{}
	for _, c := range Concerns {
		if ip.count(c) >= c.threshold(ip.cfg) {
			findings = append(findings, ip.Finding(c))
		}
	}
	return findings
}

// A Recommendation is something for the operator to do.
type Recommendation string

var meanings = map[Recommendation]string{
	"stop_sending":             "Stop sending from this address until you know the cause.",
	"move_traffic":             "Move traffic to another address; bouncetail moves none itself.",
	"monitor_closely":          "Watch this address closely.",
	"reduce_send_rate":         "Send more slowly.",
	"request_delisting":        "Stop the cause, then ask the block lists and providers for delisting.",
	"check_authentication":     "Check SPF, DKIM and DMARC for the sending domains.",
	"check_infrastructure":     "Check the PTR record, HELO name, TLS and sender addresses.",
	"check_email_list_hygiene": "Check where the recipients came from, and honour the suppression list.",
}

// Meaning says it in words.
func (r Recommendation) Meaning() string { return meanings[r] }

// Recommendations says what to do about the address.
func (ip *IP) Recommendations() []Recommendation {
	all := []Recommendation{}
	add := func(r Recommendation, when bool) {
		if when {
			all = append(all, r)
		}
	}
	has := func(c Concern) bool { return ip.count(c) >= c.threshold(ip.cfg) }
	troubled := ip.Status != Healthy
	add("stop_sending", ip.Status == Blacklisted)
	add("move_traffic", ip.Status == Blacklisted || ip.Status == Quarantine)
	add("request_delisting", ip.Status == Blacklisted || ip.DNSBL != nil && ip.DNSBL.Listed)
	add("monitor_closely", troubled || has(Reputation))
	add("reduce_send_rate", troubled || has(Policy))
	add("check_authentication", has(Authentication))
	add("check_infrastructure", has(Infrastructure))
	add("check_email_list_hygiene", troubled || ip.sent() >= ip.cfg.MinSent && ip.hasRatio() && float64(ip.hard) > dirtyList*float64(ip.sent()))
	return all
}
