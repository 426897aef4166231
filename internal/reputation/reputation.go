// Package reputation judges each sending address by a rolling window of its
// remote attempts, in which each message and recipient counts once, and by one that
// stretches over up to seven days.
//
// It does no I/O and reads no clock. Of the rolling window it stores only the deliveries,
// as counts; the failures are given to Recall again after a restart.
package reputation

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// Unknown stands for the sending address where neither log nor configuration gives one.
	Unknown = "unknown"

	maxIPs      = 1024    // further addresses count as Unknown
	maxFailures = 100_000 // in all windows; beyond it, the one that grows gives up its oldest
	forgetAfter = 30 * 24 * time.Hour
)

// A Status is the judgement of an address.
type Status string

// The statuses.
const (
	Healthy     Status = "healthy"
	Warning     Status = "warning"
	Quarantine  Status = "quarantine"
	Blacklisted Status = "blacklisted"
)

// An Origin says how an attempt came to us.
type Origin string

// The origins.
const (
	Logged       Origin = ""              // from a source that reports deliveries too
	FailuresOnly Origin = "failures_only" // from one that does not, so that it gives no ratio
	Simulated    Origin = "test"
)

// An IP is one sending address. Its exported fields are what must be stored.
type IP struct {
	Address     string      `json:"address"`
	Status      Status      `json:"status"`
	Held        *Action     `json:"held,omitempty"` // the operator's quarantine
	DNSBL       *DNSBLCheck `json:"dnsbl,omitempty"`
	Deliveries  []Run       `json:"deliveries,omitempty"`
	LastAttempt time.Time   `json:"last_attempt,omitzero"`
	LastLogged  time.Time   `json:"last_logged,omitzero"`
	NextHistory time.Time   `json:"next_history,omitzero"` // when the window is next put on record
	Stretch     Stretch     `json:"stretch,omitzero"`

	cfg *config.Reputation
	now time.Time // the end of the window
	window
}

// An Action is a change of status, or something that a person did.
type Action struct {
	Action         string    `json:"action"` // status_change, quarantine, release or dnsbl_check
	PreviousStatus Status    `json:"previous_status"`
	NewStatus      Status    `json:"new_status"`
	Reason         string    `json:"reason"`
	TriggeredBy    string    `json:"triggered_by"`
	CreatedAt      time.Time `json:"created_at"`
}

// A Recorder is told what a Monitor wants kept.
type Recorder interface {
	// Changed is called when an exported field of ip has changed and must be stored.
	Changed(ip *IP)
	// Forgotten is called when ip has been idle for a month and is no longer followed.
	Forgotten(ip *IP)
	// Acted is called when the status of ip has changed, or a person has changed its quarantine.
	Acted(ip *IP, a Action)
	// Measured is called when a window has ended.
	Measured(ip *IP, m Metrics)
}

// A Monitor follows all the sending addresses.
type Monitor struct {
	cfg      config.Reputation
	major    func(provider string) string
	recorder Recorder
	ips      map[string]*IP
	failures int
}

// New returns a monitor that goes on from the stored addresses. Major returns the
// best-known domain of a major provider, and "" for any other.
func New(cfg config.Reputation, major func(provider string) string, r Recorder, stored []*IP, now time.Time) *Monitor {
	m := &Monitor{cfg: cfg, major: major, recorder: r, ips: map[string]*IP{}}
	for _, ip := range stored {
		m.adopt(ip)
		m.rewind(ip, now)
	}
	return m
}

func (m *Monitor) adopt(ip *IP) {
	ip.cfg = &m.cfg
	ip.now = ip.LastAttempt
	ip.window = newWindow()
	for _, run := range ip.Deliveries {
		ip.delivered += int(run[1])
	}
	m.ips[ip.Address] = ip
}

// Canonical returns the one spelling of an address, or false if it is none.
func Canonical(address string) (string, bool) {
	addr, err := netip.ParseAddr(address)
	if err != nil {
		return Unknown, address == Unknown
	}
	return addr.Unmap().WithZone("").String(), true
}

// ParseAddress is like Canonical, for an address that a person gives.
func ParseAddress(address string) (string, error) {
	canonical, ok := Canonical(address)
	if !ok {
		return "", fault.Invalidf("%q is neither an IP address nor %q", display.Clip(address, 60), Unknown)
	}
	return canonical, nil
}

// IP returns an address, which is followed from now on if there is room.
func (m *Monitor) IP(address string) *IP {
	if address == "" {
		address = Unknown
	}
	if ip := m.ips[address]; ip != nil {
		return ip
	}
	address, _ = Canonical(address)
	if m.ips[address] == nil && len(m.ips) >= maxIPs {
		address = Unknown
	}
	if m.ips[address] == nil {
		m.adopt(&IP{Address: address, Status: Healthy})
	}
	return m.ips[address]
}

// Peek is like IP for a canonical address, but does not start to follow it.
func (m *Monitor) Peek(address string, now time.Time) *IP {
	if ip := m.ips[address]; ip != nil {
		return ip
	}
	return &IP{Address: address, Status: Healthy, cfg: &m.cfg, now: now, window: newWindow()}
}

// All returns the addresses in order.
func (m *Monitor) All() []*IP {
	return slices.SortedFunc(maps.Values(m.ips), func(a, b *IP) int { return strings.Compare(a.Address, b.Address) })
}

// Add counts a remote attempt for the recipient with that key. It returns the
// concern that the attempt adds to if that is at its threshold, and whether it is
// a delivery that Recall must be given because it ends a failure.
func (m *Monitor) Add(key string, a *parsers.Attempt, at time.Time, origin Origin) (ip *IP, c Concern, endsFailure bool) {
	ip = m.IP(a.SendingIP)
	if ip.LastAttempt.Sub(at) >= m.cfg.Window.Duration { // Too late for the window.
		return ip, None, false
	}
	m.advance(ip, at)
	if at.After(ip.LastAttempt) {
		ip.LastAttempt = at
	}
	if origin != FailuresOnly {
		ip.LastLogged = ip.LastAttempt
	}
	if a.Class == classifier.Delivered {
		ip.deliver(1)
	}
	c, endsFailure = m.enter(ip, key, a, at, origin)
	m.UpdateStatus(ip, at)
	m.recorder.Changed(ip)
	if c != None && ip.count(c) < c.threshold(&m.cfg) {
		c = None
	}
	return ip, c, endsFailure
}

// Simulate counts n deliveries that did not happen.
func (m *Monitor) Simulate(ip *IP, n int, now time.Time) {
	m.advance(ip, now)
	ip.LastAttempt = now
	ip.LastLogged = now
	ip.deliver(n)
	m.recorder.Changed(ip)
}

func (ip *IP) deliver(n int) {
	second := ip.LastAttempt.Unix()
	if last := len(ip.Deliveries) - 1; last < 0 || ip.Deliveries[last][0] != second {
		ip.Deliveries = append(ip.Deliveries, Run{second, 0})
	}
	ip.Deliveries[len(ip.Deliveries)-1][1] += int64(n)
	ip.delivered += n
}

// Recall puts back into its window a failure, or a delivery that ended one.
func (m *Monitor) Recall(key string, a *parsers.Attempt, at time.Time, origin Origin) {
	if ip := m.IP(a.SendingIP); ip.LastAttempt.Sub(at) < m.cfg.Window.Duration {
		m.enter(ip, key, a, at, origin)
	}
}

// enter puts a failure into its window, or ends the failure that a delivery follows.
func (m *Monitor) enter(ip *IP, key string, a *parsers.Attempt, at time.Time, origin Origin) (c Concern, endsFailure bool) {
	if a.Class == classifier.Delivered {
		return None, ip.endPair(key, a)
	}
	f := newFailure(key, a, at, m.major(a.Provider))
	f.test = origin == Simulated
	ip.add(f, a.Status == classifier.StatusDeferred)
	m.failures++
	if m.failures > maxFailures {
		ip.dropOldest()
		m.failures--
	}
	return ip.resolve(f.concern), false
}

// Advance lets the windows run on to now, as they must when the log is quiet.
func (m *Monitor) Advance(now time.Time) {
	for _, ip := range m.ips {
		m.rewind(ip, now)
		m.advance(ip, now)
		ip.updateStretch(now)
		m.UpdateStatus(ip, now)
		if !ip.LastAttempt.IsZero() && now.Sub(ip.LastAttempt) > forgetAfter && ip.Held == nil {
			delete(m.ips, ip.Address)
			m.recorder.Forgotten(ip)
		}
	}
}

// rewind empties a window that was filled while the clock was ahead. Every
// attempt would be too late for it.
func (m *Monitor) rewind(ip *IP, now time.Time) {
	if length := m.cfg.Window.Duration; ip.LastAttempt.Sub(now) >= length {
		m.slide(ip, ip.LastAttempt.Add(2*length))
		ip.LastAttempt = now
		ip.LastLogged = now
		ip.now = now
		ip.Stretch = Stretch{}
	}
}

// advance moves the window on to now. If that passes the time for it, the window is put on record first.
func (m *Monitor) advance(ip *IP, now time.Time) {
	length := m.cfg.Window.Duration
	if end := ip.NextHistory; !now.Before(end) || end.Sub(now) > 2*length {
		m.slide(ip, moment.Earlier(end, now))
		if ip.sent() > 0 {
			m.UpdateStatus(ip, ip.now)
			m.recorder.Measured(ip, ip.Metrics())
			m.recorder.Changed(ip)
		}
		ip.NextHistory = now.Truncate(length).Add(length)
	}
	m.slide(ip, now)
}

// slide makes the window end at now, and drops what that leaves behind.
func (m *Monitor) slide(ip *IP, now time.Time) {
	ip.now = now
	start := now.Add(-m.cfg.Window.Duration)
	for len(ip.Deliveries) > 0 && ip.Deliveries[0][0] < start.Unix() {
		ip.delivered -= int(ip.Deliveries[0][1])
		ip.Deliveries = ip.Deliveries[1:]
	}
	for len(ip.failures) > 0 && ip.failures[0].at.Unix() < start.Unix() {
		ip.dropOldest()
		m.failures--
	}
}

// UpdateStatus brings an address's status up to date.
func (m *Monitor) UpdateStatus(ip *IP, at time.Time) {
	was := ip.Status
	ip.Status = ip.deservedStatus()
	if ip.Status != Healthy && !ip.Testing() {
		ip.Stretch.earn(ip.windowStatus(), at)
	}
	if ip.Status == was {
		return
	}
	by := "automatic"
	if ip.Testing() {
		by = "test"
	}
	m.recorder.Changed(ip)
	m.recorder.Acted(ip, Action{"status_change", was, ip.Status, ip.Summary(), by, at})
}

// Hold sets the operator's quarantine, or releases it.
func (m *Monitor) Hold(ip *IP, on bool, reason, by string, now time.Time) {
	action := Action{Action: "release", PreviousStatus: ip.Status, Reason: reason, TriggeredBy: by, CreatedAt: now}
	ip.Held = nil
	if on {
		action.Action = "quarantine"
		ip.Held = &action
	}
	ip.Status = ip.deservedStatus()
	action.NewStatus = ip.Status
	m.recorder.Changed(ip)
	m.recorder.Acted(ip, action)
}
