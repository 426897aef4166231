// Package dnsbl asks DNS block lists about an address (RFC 5782).
//
// A zone lists an address by giving its reversed name an A record in 127/8. But
// zones lapse, refuse shared resolvers, and are rewritten on the way, and each
// of these can look like a listing or like none. So a zone is believed only
// while it lists its test entry and not the opposite one, and whatever else is
// in doubt is unknown.
//
// Clean means clean in these zones: the large providers keep lists of their own
// that cannot be asked. Every listing counts alike, whatever its code means to
// the zone, and a zone that breaks is believed until it is next tested.
package dnsbl

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const (
	zonesAtOnce     = 8
	checksAtOnce    = 4
	checksPerSecond = 2
	checksInBurst   = 10
	maxWait         = 3 * time.Second
)

// ErrBusy means that a check was not made, because too many others were.
var ErrBusy = errors.New("too many block list checks at once; try again in a few seconds")

// A Checker is safe for concurrent use.
type Checker struct {
	zones   []*zone
	timeout time.Duration
	maxWait time.Duration
	pool    *semaphore.Weighted
	limiter *rate.Limiter
}

// New returns a checker for c, which must be valid.
func New(c config.DNSBL) *Checker {
	checker := &Checker{
		timeout: c.Timeout.Duration, maxWait: maxWait,
		pool: semaphore.NewWeighted(checksAtOnce), limiter: rate.NewLimiter(checksPerSecond, checksInBurst),
	}
	resolver := newResolver(c.Resolver)
	for _, name := range c.Zones {
		checker.zones = append(checker.zones, newZone(name, resolver))
	}
	return checker
}

// Check asks the zones, 8 at once, within the configured timeout in all. Checks
// share a bounded pool and a rate limit; one that would have to wait more than a
// few seconds fails with ErrBusy. A zone that fails is no error, but unknown.
func (c *Checker) Check(ctx context.Context, ip netip.Addr) (reputation.DNSBLCheck, error) {
	ip = ip.Unmap().WithZone("")
	check := reputation.DNSBLCheck{IP: ip.String(), Listings: []string{}}
	if !ip.IsValid() {
		return check, errors.New("no IP address to check")
	}
	if err := c.admit(ctx); err != nil {
		return check, err
	}
	defer c.pool.Release(1)

	start := time.Now()
	results := c.askAll(ctx, ip)
	if err := ctx.Err(); err != nil {
		return check, err
	}
	check.CheckedAt, check.DurationMS, check.Zones = start.UTC(), time.Since(start).Milliseconds(), results
	for _, r := range results {
		if r.Result == reputation.ZoneListed {
			check.Listed, check.Listings = true, append(check.Listings, r.Zone)
		}
	}
	return check, nil
}

// admit takes a place in the pool, which the caller must release.
func (c *Checker) admit(ctx context.Context) error {
	wait, cancel := context.WithTimeout(ctx, c.maxWait)
	defer cancel()
	if c.limiter.Wait(wait) == nil && c.pool.Acquire(wait, 1) == nil {
		return nil
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return ErrBusy
}

func (c *Checker) askAll(ctx context.Context, ip netip.Addr) []reputation.ZoneResult {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	results := make([]reputation.ZoneResult, len(c.zones))
	var group errgroup.Group
	group.SetLimit(zonesAtOnce)
	for i, z := range c.zones {
		group.Go(func() error {
			results[i] = z.ask(ctx, ip)
			return nil
		})
	}
	_ = group.Wait() // Failures are among the results.
	return results
}

// newResolver returns a resolver that asks server, "ip" or "ip:port", or for "" the system's.
func newResolver(server string) *net.Resolver {
	if ip, err := netip.ParseAddr(server); err == nil {
		server = netip.AddrPortFrom(ip, 53).String()
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		if server != "" {
			address = server
		}
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err == nil { // Left alone, the resolver heeds a deadline but not a cancellation.
			context.AfterFunc(ctx, func() { conn.Close() })
		}
		return conn, err
	}}
}
