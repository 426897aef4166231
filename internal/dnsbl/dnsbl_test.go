package dnsbl

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"golang.org/x/time/rate"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const (
	listed, clean, unknown = reputation.ZoneListed, reputation.ZoneClean, reputation.ZoneUnknown

	ip4, entry4 = "192.0.2.99", "99.2.0.192.bl.test."
	ip6, entry6 = "2001:db8::1", "1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.bl.test."

	works4 = "2.0.0.127.bl.test. A 127.0.0.2"
	works6 = "2.0.0.0.0.0.f.7.f.f.f.f.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.bl.test. A 127.0.0.2"
)

func newChecker(s *dnstest.Server, zones ...string) *Checker {
	c := New(config.DNSBL{Zones: zones, Resolver: s.Addr, Timeout: config.Duration{Duration: time.Minute}})
	c.limiter.SetLimit(rate.Inf)
	return c
}

func check(t *testing.T, c *Checker, ip string) reputation.DNSBLCheck {
	t.Helper()
	got, err := c.Check(t.Context(), netip.MustParseAddr(ip))
	if err != nil || got.Listings == nil || got.Listed != (len(got.Listings) > 0) || got.CheckedAt.IsZero() {
		t.Fatalf("got %+v, %v", got, err)
	}
	return got
}

func TestAnswers(t *testing.T) {
	f := func(want reputation.ZoneStatus, detail, ip string, records ...string) {
		t.Helper()
		got := check(t, newChecker(dnstest.Start(t, records...), "bl.test"), ip)
		if z := got.Zones[0]; z.Result != want || !strings.Contains(z.Detail, detail) || got.Listed != (want == listed) {
			t.Errorf("got %+v, want %s and %q", got, want, detail)
		}
	}
	f(clean, "", ip4, works4)
	f(clean, "", ip6, works6)
	f(listed, "", ip4, works4, entry4+" A 127.0.0.10")
	f(listed, "", "::ffff:"+ip4, works4, entry4+" A 127.0.0.2")
	f(listed, "Spam", ip6, works6, entry6+" A 127.0.0.3", entry6+` TXT "Spam"`)

	f(unknown, "refused", ip4, works4, entry4+" A 127.255.255.254")
	f(unknown, "refused", ip4, works4, entry4+" A 127.0.0.1")
	f(unknown, "refused", ip4, works4, entry4+" A 127.0.0.2", entry4+" A 127.255.255.255")
	f(unknown, "no listing", ip4, works4, entry4+" A 198.51.100.1")

	f(unknown, "test entry", ip4)
	f(unknown, "test entry", ip4, entry4+" A 127.0.0.2")
	f(unknown, "no IPv6", ip6, works4, entry6+" A 127.0.0.2")
	f(unknown, "refused", ip4, "2.0.0.127.bl.test. A 127.255.255.254")
	f(unknown, "closed", ip4, works4, "1.0.0.127.bl.test. A 127.0.0.2", entry4+" A 127.0.0.2")
}

func TestAFailedLookupIsUnknownAndSoonForgotten(t *testing.T) {
	for _, name := range []string{entry4, "2.0.0.127.bl.test", "1.0.0.127.bl.test"} {
		for _, rcode := range []int{dnstest.ServFail, dnstest.Refused} {
			s := dnstest.Start(t, works4)
			c := newChecker(s, "bl.test")
			s.Fail(name, rcode)
			during := check(t, c, ip4).Zones[0]
			s.Set(works4)
			if after := check(t, c, ip4).Zones[0]; during.Result != unknown || after.Result != clean {
				t.Errorf("code %d for %s: got %+v, then %+v", rcode, name, during, after)
			}
		}
	}
}

func TestSilentZonesHoldUpNoOther(t *testing.T) {
	s := dnstest.Start(t, works4, entry4+" A 127.0.0.4", entry4+" A 127.0.0.2")
	s.Silence("silent.test")
	c := newChecker(s, append(slices.Repeat([]string{"silent.test"}, zonesAtOnce-1), "BL.test.")...)
	c.timeout = 2 * time.Second
	want := append(slices.Repeat([]reputation.ZoneResult{{Zone: "silent.test", Result: unknown, Detail: "no answer in time"}}, zonesAtOnce-1),
		reputation.ZoneResult{Zone: "bl.test", Result: listed, Answers: []string{"127.0.0.2", "127.0.0.4"}})
	if got := check(t, c, ip4); !reflect.DeepEqual(got.Zones, want) || !slices.Equal(got.Listings, []string{"bl.test"}) {
		t.Errorf("got %+v", got)
	}
}

func TestAZoneIsTestedOnceInAWhile(t *testing.T) {
	s := dnstest.Start(t, works4)
	c := newChecker(s, "bl.test")
	check(t, c, ip4)
	check(t, c, ip4)
	want := []string{"A 2.0.0.127.bl.test.", "A 1.0.0.127.bl.test.", "A " + entry4, "A " + entry4}
	if got := s.Queries(); !slices.Equal(got, want) {
		t.Errorf("asked %q, want %q", got, want)
	}
	if got := check(t, c, ip6).Zones[0]; got.Result != unknown {
		t.Errorf("for the other family got %+v", got)
	}
	s.Set()
	c.zones[0].tested[ipv4] = testResult{until: time.Now().Add(-time.Second)}
	if got := check(t, c, ip4).Zones[0]; got.Result != unknown {
		t.Errorf("after the zone closed got %+v", got)
	}
}

func TestDetailIsShortAndPrintable(t *testing.T) {
	long := strings.Repeat(` "`+strings.Repeat("x", 250)+`"`, 8) // It comes over TCP.
	s := dnstest.Start(t, works4, entry4+" A 127.0.0.2", entry4+` TXT "a\027\010\255"`+long)
	got := check(t, newChecker(s, "bl.test"), ip4).Zones[0].Detail
	if !strings.HasPrefix(got, "a\ufffd \ufffdxx") || utf8.RuneCountInString(got) != maxDetail {
		t.Errorf("got %q", got)
	}
}

func TestAKeyIsNeverShown(t *testing.T) {
	const zone = "S3cretKey.zen.dq.spamhaus.net"
	s := dnstest.Start(t, "2.0.0.127."+zone+". A 127.0.0.2", "99.2.0.192."+zone+". A 127.0.0.2", "99.2.0.192."+zone+`. TXT "see ?key=S3cretKey"`)
	c := newChecker(s, zone)
	found := check(t, c, ip4)
	s.Fail(zone, dnstest.Refused)
	text := fmt.Sprint(found, check(t, c, ip4))
	if strings.Contains(strings.ToLower(text), "s3cret") || !slices.Equal(found.Listings, []string{"***.zen.dq.spamhaus.net"}) {
		t.Errorf("got %s", text)
	}
}

func TestChecksThatAreNotMade(t *testing.T) {
	s, ip := dnstest.Start(t, works4), netip.MustParseAddr(ip4)
	f := func(ctx context.Context, c *Checker, want error) {
		t.Helper()
		if _, err := c.Check(ctx, ip); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	c := newChecker(s, "bl.test")
	c.limiter = rate.NewLimiter(rate.Every(time.Hour), 2*checksAtOnce)
	for range 2 * checksAtOnce {
		f(t.Context(), c, nil)
	}
	f(t.Context(), c, ErrBusy)

	c = newChecker(s, "bl.test")
	c.maxWait = time.Millisecond
	c.pool.TryAcquire(checksAtOnce)
	f(t.Context(), c, ErrBusy)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f(ctx, newChecker(s, "bl.test"), context.Canceled)

	if _, err := newChecker(s, "bl.test").Check(t.Context(), netip.Addr{}); err == nil {
		t.Error("the zero address was checked")
	}
}

func TestPublic(t *testing.T) {
	f := func(want bool, ips string) {
		t.Helper()
		for ip := range strings.FieldsSeq(ips) {
			if addr, _ := netip.ParseAddr(ip); Public(addr) != want {
				t.Errorf("Public(%s) is %v", ip, !want)
			}
		}
	}
	f(true, "1.2.3.4 ::ffff:1.2.3.4 100.63.255.255 100.128.0.0 172.32.0.1 198.20.0.0 223.255.255.255 2001:200::1 2a00::1")
	f(false, "unknown 0.1.2.3 10.0.0.1 100.64.0.0 127.0.0.2 169.254.0.1 172.16.0.1 192.0.0.8 192.0.2.1 192.168.0.1")
	f(false, "198.19.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 ::ffff:192.0.2.1")
	f(false, ":: ::1 64:ff9b::1 100::1 2001:2::1 2001:db8::1%eth0 3fff::1 fd00::1 fe80::1 ff0e::1")
}

func TestAnIPv6AddressIsCleanOnlyInAZoneThatHoldsSuch(t *testing.T) {
	// This is how rbldnsd serves a zone of IPv4 addresses alone.
	s := dnstest.Start(t, works4, works6)
	c := newChecker(s, "bl.test")
	expect := func(want reputation.ZoneStatus) {
		t.Helper()
		if got := check(t, c, ip6).Zones[0]; got.Result != want {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
	expect(unknown)
	s.Set(works4, works6, entry6+" A 127.0.0.2")
	expect(listed)
	s.Set(works4, works6)
	expect(clean)

	for _, zone := range []string{"zen.spamhaus.org", "key.zen.dq.spamhaus.net"} {
		s.Set(strings.Replace(works4, "bl.test", zone, 1), strings.Replace(works6, "bl.test", zone, 1))
		c = newChecker(s, zone)
		expect(clean)
	}
}
