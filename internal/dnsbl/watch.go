package dnsbl

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"time"

	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

// recheckAfter keeps a status that flaps from flooding the block lists.
const recheckAfter = 5 * time.Minute

// SendingIPs are the addresses that Watch checks, and where it records the results.
type SendingIPs interface {
	Reputations() ([]monitor.Reputation, error)
	SetDNSBL(check reputation.DNSBLCheck, by string) error
	StatusChanges() <-chan string
}

// Watch checks each public sending address when its last check is an
// interval old, and when its status changes. It runs until ctx ends.
func (c *Checker) Watch(ctx context.Context, ips SendingIPs, interval time.Duration, log *slog.Logger) {
	tick := time.NewTicker(min(interval, time.Minute))
	defer tick.Stop()
	// changed has the addresses whose change of status has not been followed by a check yet.
	changed := map[string]bool{}
	// changedAt says when each address was last put into changed.
	changedAt := map[string]time.Time{}
	for {
		if err := c.checkDue(ctx, ips, interval, changed); err != nil && ctx.Err() == nil {
			log.Warn("block lists not checked; trying again later", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case ip := <-ips.StatusChanges():
			if time.Since(changedAt[ip]) >= recheckAfter {
				changed[ip] = true
				changedAt[ip] = time.Now()
			}
		case <-tick.C:
			maps.DeleteFunc(changedAt, func(_ string, at time.Time) bool { return time.Since(at) >= recheckAfter })
		}
	}
}

// checkDue checks the addresses that are in changed or whose last check is an interval
// old. It stops at the first error, and leaves in changed those that it has not dealt with.
func (c *Checker) checkDue(ctx context.Context, ips SendingIPs, interval time.Duration, changed map[string]bool) error {
	all, err := ips.Reputations()
	if err != nil {
		return err
	}
	for _, r := range all {
		ip, _ := netip.ParseAddr(r.IP) // "unknown" gives the zero address, which is not public.
		due := changed[r.IP] || r.DNSBL == nil || time.Since(r.DNSBL.CheckedAt).Abs() >= interval
		if !due || !Public(ip) || r.Metrics.Test {
			continue
		}
		check, err := c.Check(ctx, ip)
		if err != nil {
			return err
		}
		if err := ips.SetDNSBL(check, ""); err != nil {
			return err
		}
		delete(changed, r.IP)
	}
	clear(changed)
	return nil
}
