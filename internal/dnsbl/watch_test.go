package dnsbl

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

const publicIP = "1.2.3.4"

// oneIP is a public sending address whose regular check is not due.
type oneIP struct {
	changes chan string
	// failingCall is the call of Reputations that fails, from 1.
	failingCall, calls int
	checked            []string
}

func (o *oneIP) Reputations() ([]monitor.Reputation, error) {
	o.calls++
	if o.calls == o.failingCall {
		return nil, errors.New("the disk is full")
	}
	return []monitor.Reputation{{IP: publicIP, DNSBL: &reputation.DNSBLCheck{CheckedAt: time.Now()}}}, nil
}

func (o *oneIP) SetDNSBL(check reputation.DNSBLCheck, _ string) error {
	o.checked = append(o.checked, check.IP)
	return nil
}

func (o *oneIP) StatusChanges() <-chan string { return o.changes }

func TestAChangeOfStatusIsCheckedOnce(t *testing.T) {
	f := func(failingCall int, changes ...string) {
		t.Helper()
		ips := &oneIP{changes: make(chan string), failingCall: failingCall}
		c := newChecker(dnstest.Start(t, works4), "bl.test")
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		wg.Go(func() { c.Watch(ctx, ips, time.Hour, slog.New(slog.DiscardHandler)) })
		// Watch takes the further change only when it has dealt with the others.
		for _, ip := range append(changes, "unknown") {
			ips.changes <- ip
		}
		cancel()
		wg.Wait()
		if !slices.Equal(ips.checked, []string{publicIP}) {
			t.Errorf("after changes of %v, with call %d failing, checked %v", changes, failingCall, ips.checked)
		}
	}
	f(0, publicIP)
	f(0, publicIP, publicIP, publicIP)
	f(2, publicIP, "unknown")
}
