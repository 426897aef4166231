package reputation

import (
	"fmt"
	"strings"
	"time"
)

// A DNSBLCheck is what the block lists said about an address at one moment.
type DNSBLCheck struct {
	IP         string       `json:"ip"`
	CheckedAt  time.Time    `json:"checked_at"`
	Listed     bool         `json:"listed"`
	Listings   []string     `json:"listings"` // the zones that list it
	DurationMS int64        `json:"check_duration_ms"`
	Zones      []ZoneResult `json:"zones"`
}

// A ZoneResult is one block list's answer.
type ZoneResult struct {
	Zone    string     `json:"zone"`
	Result  ZoneStatus `json:"result"`
	Answers []string   `json:"answers,omitempty"`
	Detail  string     `json:"detail,omitempty"` // the list's reason, or why the result is unknown
}

// A ZoneStatus says whether a zone lists an address.
type ZoneStatus string

// An error, a timeout or a zone that fails its test entry is neither listed nor clean.
const (
	ZoneListed  ZoneStatus = "listed"
	ZoneClean   ZoneStatus = "clean"
	ZoneUnknown ZoneStatus = "unknown"
)

// Summary says the result in a few words.
func (c *DNSBLCheck) Summary() string {
	results := map[ZoneStatus]int{}
	for _, z := range c.Zones {
		results[z.Result]++
	}
	text := fmt.Sprintf("%d clean, %d unknown", results[ZoneClean], results[ZoneUnknown])
	if c.Listed {
		text = "listed by " + strings.Join(c.Listings, ", ") + "; " + text
	}
	return text
}
