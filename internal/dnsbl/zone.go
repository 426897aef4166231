package dnsbl

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const (
	retestAfter = 10 * time.Minute
	maxAnswers  = 16
	maxDetail   = 300
	maxName     = 254 // with its final dot
)

// A family is IPv4 or IPv6, known by its test entries (RFC 5782, 5).
type family struct {
	name          string
	always, never netip.Addr
}

var (
	ipv4 = family{"IPv4", netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.1")}
	ipv6 = family{"IPv6", netip.MustParseAddr("::ffff:7f00:2"), netip.MustParseAddr("::ffff:7f00:1")}

	errorAnswers = netip.MustParsePrefix("127.255.255.0/24")
	keyedZone    = regexp.MustCompile(`^([^.]+)\.[^.]+\.dq\.spamhaus\.net$`)
	// dualZone matches the zones that are known to hold both families.
	dualZone = regexp.MustCompile(`(^|\.)(zen|sbl|xbl|sbl-xbl)\.(spamhaus\.org|dq\.spamhaus\.net)$`)
)

// A zone is one block list.
type zone struct {
	name     string
	key      *regexp.Regexp // matches the secret in name; nil if there is none
	resolver *net.Resolver

	mu     sync.Mutex
	tested map[family]testResult
	// hasListedIPv6 is set once the zone has listed an IPv6 address other than its test entry.
	hasListedIPv6 atomic.Bool
}

// A testResult is how a zone did on the test entries of a family.
type testResult struct {
	fault error
	until time.Time
}

func newZone(name string, resolver *net.Resolver) *zone {
	z := &zone{name: strings.ToLower(strings.TrimSuffix(name, ".")), resolver: resolver, tested: map[family]testResult{}}
	if m := keyedZone.FindStringSubmatch(z.name); m != nil {
		z.key = regexp.MustCompile("(?i)" + regexp.QuoteMeta(m[1]))
	}
	return z
}

func (z *zone) ask(ctx context.Context, ip netip.Addr) reputation.ZoneResult {
	r := reputation.ZoneResult{Zone: z.show(z.name), Result: reputation.ZoneClean}
	f := ipv6
	if ip.Is4() {
		f = ipv4
	}
	err := z.test(ctx, f)
	if err == nil {
		r.Answers, err = z.lookup(ctx, ip)
	}
	if err == nil && f == ipv6 {
		err = z.checkIPv6Answer(ctx, len(r.Answers) > 0)
	}
	switch {
	case err != nil:
		r.Result, r.Detail = reputation.ZoneUnknown, z.show(err.Error())
	case len(r.Answers) > 0:
		reasons, _ := z.resolver.LookupTXT(ctx, z.entry(ip)) // A listing stands without its reason.
		r.Result, r.Detail = reputation.ZoneListed, z.show(strings.Join(reasons, "; "))
	}
	return r
}

// checkIPv6Answer returns why an answer about an IPv6 address cannot be believed, though
// the zone passed its test. Rbldnsd, which serves most zones, answers for the IPv6 test
// entry from its IPv4 data, so that entry shows something only in a zone that has none.
func (z *zone) checkIPv6Answer(ctx context.Context, listed bool) error {
	if listed {
		z.hasListedIPv6.Store(true)
	}
	if z.hasListedIPv6.Load() || dualZone.MatchString(z.name) {
		return nil
	}
	answers, err := z.lookup(ctx, ipv4.always)
	if err == nil && len(answers) > 0 {
		return errors.New("not listed, but nothing shows that the zone holds IPv6 addresses")
	}
	return err
}

// test returns why the zone cannot be believed about f. A failed lookup is not
// remembered, as it may pass at once.
func (z *zone) test(ctx context.Context, f family) error {
	z.mu.Lock()
	v := z.tested[f]
	z.mu.Unlock()
	if time.Now().Before(v.until) {
		return v.fault
	}
	always, err := z.lookup(ctx, f.always)
	if err != nil {
		return err
	}
	never, err := z.lookup(ctx, f.never)
	if err != nil {
		return err
	}
	v = testResult{until: time.Now().Add(retestAfter)}
	switch {
	case len(never) > 0:
		v.fault = fmt.Errorf("the zone lists %s, which none may: it has probably closed", f.never)
	case len(always) == 0:
		v.fault = fmt.Errorf("the zone lacks its test entry: it holds no %s addresses, or does not serve this resolver", f.name)
	}
	z.mu.Lock()
	defer z.mu.Unlock()
	z.tested[f] = v
	return v.fault
}

// lookup returns the zone's answers for ip, and an error unless they are a listing or there are none.
func (z *zone) lookup(ctx context.Context, ip netip.Addr) (answers []string, err error) {
	name := z.entry(ip)
	if len(name) > maxName { // The resolver would call it not found.
		return nil, errors.New("the zone's name is too long")
	}
	addrs, err := z.resolver.LookupNetIP(ctx, "ip4", name)
	if failed, ok := errors.AsType[*net.DNSError](err); ok {
		return nil, explain(failed)
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	for _, addr := range addrs {
		addr = addr.Unmap()
		switch {
		case !addr.IsLoopback():
			err = fmt.Errorf("the answer %s is no listing: the zone has lapsed, or the resolver rewrites answers", addr)
		case errorAnswers.Contains(addr), addr == ipv4.never:
			err = fmt.Errorf("the zone refused the query with %s: use a resolver of your own, or register with the list", addr)
		}
		if len(answers) < maxAnswers {
			answers = append(answers, addr.String())
		}
	}
	return answers, err
}

// explain returns nil for a name that does not exist. It leaves out err's
// server, which is the system's even when another was asked.
func explain(err *net.DNSError) error {
	switch {
	case err.IsNotFound:
		return nil
	case err.IsTimeout:
		return errors.New("no answer in time")
	}
	return errors.New("lookup failed: " + err.Err)
}

// entry returns ip's name in the zone, rooted so that no search domain applies.
func (z *zone) entry(ip netip.Addr) string {
	var name []byte
	for _, b := range slices.Backward(ip.AsSlice()) {
		if ip.Is4() {
			name = fmt.Appendf(name, "%d.", b)
		} else {
			name = fmt.Appendf(name, "%x.%x.", b&0xf, b>>4)
		}
	}
	return string(name) + z.name + "."
}

// show makes text fit to be shown: short, printable and without the zone's key.
func (z *zone) show(text string) string {
	if z.key != nil {
		text = z.key.ReplaceAllLiteralString(text, "***")
	}
	return display.Clip(text, maxDetail)
}
