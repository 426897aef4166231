package main

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
)

// recheckAfter keeps a status that flaps from flooding the block lists.
const recheckAfter = 5 * time.Minute

// watchBlockLists checks each public sending address when its last check is an
// interval old, and when its status changes. It runs until ctx ends.
func watchBlockLists(ctx context.Context, a *agent.Agent, checker *dnsbl.Checker, interval time.Duration, log *slog.Logger) {
	tick := time.NewTicker(min(interval, time.Minute))
	defer tick.Stop()
	changed, lastChange := "", map[string]time.Time{}
	for {
		all, err := a.Reputations()
		for _, r := range all {
			ip, _ := netip.ParseAddr(r.IP) // "unknown" gives the zero address, which is not public.
			due := r.DNSBL == nil || time.Since(r.DNSBL.CheckedAt).Abs() >= interval
			if r.IP == changed && time.Since(lastChange[r.IP]) >= recheckAfter {
				due, lastChange[r.IP] = true, time.Now()
			}
			if due && dnsbl.Public(ip) && !r.Metrics.Test && err == nil {
				check, checkErr := checker.Check(ctx, ip)
				if err = checkErr; err == nil && ctx.Err() == nil {
					err = a.SetDNSBL(check, "")
				}
			}
		}
		if err != nil && ctx.Err() == nil {
			log.Warn("block lists not checked; trying again later", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case changed = <-a.StatusChanges():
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
