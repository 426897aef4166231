package reputation

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/display"
)

// dirtyList is the share of dead addresses at which receivers start to mind.
const dirtyList = 0.02

// Metrics are the figures of one window.
type Metrics struct {
	IP             string         `json:"ip"`
	WindowStart    time.Time      `json:"window_start"`
	WindowEnd      time.Time      `json:"window_end"`
	TotalSent      int            `json:"total_sent"` // failed ones included
	TotalRejected  int            `json:"total_rejected"`
	RejectionRatio *float64       `json:"rejection_ratio"` // nil if only failures are reported
	HardBounces    int            `json:"hard_bounces"`    // list hygiene, and no part of the ratio
	Domains        int            `json:"unique_domains_rejected"`
	Codes          map[string]int `json:"distinct_rejection_reasons"`
	MajorProviders []string       `json:"major_providers_rejecting"`
	Status         Status         `json:"status"`
	Judged         bool           `json:"-"` // false if there is too little mail to judge; past windows do not say
	LastUpdated    time.Time      `json:"last_updated"`
	Test           bool           `json:"test,omitempty"` // it holds simulated failures
}

// Metrics returns the figures of the window as it stands.
func (ip *IP) Metrics() Metrics {
	m := Metrics{
		IP: ip.Address, WindowStart: ip.now.Add(-ip.cfg.Window.Duration), WindowEnd: ip.now,
		TotalSent: ip.sent(), TotalRejected: ip.rejected, HardBounces: ip.hard,
		Domains: len(ip.domains), Codes: maps.Clone(ip.codes), MajorProviders: sorted(ip.majors),
		Status: ip.Status, Judged: ip.Judged(), LastUpdated: ip.now, Test: ip.Testing(),
	}
	if ip.hasRatio() {
		m.RejectionRatio = new(ip.ratio())
	}
	return m
}

func sorted(c counts) []string { return append([]string{}, slices.Sorted(maps.Keys(c))...) }

// Testing reports whether the window holds simulated failures.
func (ip *IP) Testing() bool { return ip.tests > 0 }

func (ip *IP) sent() int { return ip.delivered + ip.failed }

func (ip *IP) hasRatio() bool {
	return ip.sent() == 0 || ip.LastAttempt.Sub(ip.LastLogged) < ip.cfg.Window.Duration
}

func (ip *IP) ratio() float64 {
	if ip.rejected == 0 || !ip.hasRatio() {
		return 0
	}
	return float64(ip.rejected) / float64(max(ip.sent(), ip.rejected))
}

func (ip *IP) deservedStatus() Status {
	if ip.Held != nil {
		return Quarantine
	}
	return worse(ip.Stretch.Status, ip.windowStatus())
}

func (ip *IP) windowStatus() Status {
	if ip.sent() < ip.cfg.MinSent || ip.rejected == 0 {
		return Healthy
	}
	f := figures{ip.ratio(), len(ip.domains), len(ip.majors), ip.count(Reputation)}
	status := f.byRatio(ip.cfg)
	if status != Healthy && ip.isChance() {
		status = Healthy
	}
	if f.reputation >= ip.cfg.WarningRejections {
		return worse(Warning, status)
	}
	return status
}

// figures are a share of rejections, how many domains and major providers made them, and how many are about reputation.
type figures struct {
	ratio                       float64
	domains, majors, reputation int
}

func (f figures) byRatio(c *config.Reputation) Status {
	switch {
	case f.ratio > c.BlacklistedRatio && f.domains >= c.BlacklistedDomains && f.majors >= c.BlacklistedProviders && f.reputation >= c.ReputationConcern:
		return Blacklisted
	case f.ratio > c.QuarantineRatio && f.domains >= c.QuarantineDomains:
		return Quarantine
	case f.ratio > c.WarningRatio:
		return Warning
	}
	return Healthy
}

// Summary says why the address has its status.
func (ip *IP) Summary() string {
	var text string
	switch sent := display.Count(ip.sent()); {
	case ip.Held != nil:
		return strings.TrimSuffix(fmt.Sprintf("Quarantined by %s: %s", ip.Held.TriggeredBy, ip.Held.Reason), ": ")
	case rank(ip.Stretch.Status) > rank(ip.windowStatus()), ip.sent() < ip.cfg.MinSent && ip.Judged():
		return ip.stretchSummary()
	case !ip.hasRatio():
		text = fmt.Sprintf("%s rejected in %s; only failures are reported, so there is no ratio", display.Count(ip.rejected), ip.cfg.Window)
	case ip.sent() < ip.cfg.MinSent:
		text = fmt.Sprintf("%s sent in %s, too little to judge; %s rejected", sent, ip.cfg.Window, display.Count(ip.rejected))
	default:
		text = fmt.Sprintf("%s of %s rejected in %s (%.1f%%)", display.Count(ip.rejected), sent, ip.cfg.Window, 100*ip.ratio())
	}
	if len(ip.domains) > 0 {
		text += ", by " + display.Plural(len(ip.domains), "domain")
	}
	if len(ip.majors) > 0 {
		text += " (major providers: " + strings.Join(sorted(ip.majors), ", ") + ")"
	}
	if n := ip.count(Reputation); n > 0 {
		text += "; " + display.Count(n) + " for its reputation"
	}
	return text
}
