package dnsbl

import (
	"context"
	"log/slog"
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
	changed, lastChange := "", map[string]time.Time{}
	for {
		all, err := ips.Reputations()
		for _, r := range all {
			ip, _ := netip.ParseAddr(r.IP) // "unknown" gives the zero address, which is not public.
			due := r.DNSBL == nil || time.Since(r.DNSBL.CheckedAt).Abs() >= interval
			if r.IP == changed && time.Since(lastChange[r.IP]) >= recheckAfter {
				due = true
				lastChange[r.IP] = time.Now()
			}
			if due && Public(ip) && !r.Metrics.Test && err == nil {
				var check reputation.DNSBLCheck
				check, err = c.Check(ctx, ip)
				if err == nil && ctx.Err() == nil {
					err = ips.SetDNSBL(check, "")
				}
			}
		}
		if err != nil && ctx.Err() == nil {
			log.Warn("block lists not checked; trying again later", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case changed = <-ips.StatusChanges():
		case <-tick.C:
			changed = ""
			for ip, at := range lastChange {
				if time.Since(at) >= recheckAfter {
					delete(lastChange, ip)
				}
			}
		}
	}
}
