package reputation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

// A sender drives a monitor, and is its recorder.
type sender struct {
	*Monitor
	now     time.Time
	origin  Origin
	serial  int
	raised  Concern
	actions []Action
	windows []Metrics
}

func (*sender) Changed(*IP)                 {}
func (*sender) Forgotten(*IP)               {}
func (s *sender) Acted(_ *IP, a Action)     { s.actions = append(s.actions, a) }
func (s *sender) Measured(_ *IP, m Metrics) { s.windows = append(s.windows, m) }

func newSender() *sender {
	s := &sender{now: time.Date(2026, 1, 1, 0, 5, 0, 0, time.UTC)}
	s.Monitor = New(config.Default().Reputation, func(provider string) string { return provider }, s, nil, s.now)
	return s
}

// try makes one attempt. A domain that starts with "major" is a major provider's.
func (s *sender) try(id, domain string, status classifier.Status, reason classifier.Reason, code string) {
	a := &parsers.Attempt{QueueID: id, Status: status, EnhancedCode: code, Verdict: classifier.Verdict{Class: reason.Class(), Reason: reason}}
	if strings.HasPrefix(domain, "major") {
		a.Provider = domain
	}
	_, s.raised, _ = s.Add("a@"+domain, a, s.now, s.origin)
}

// send makes n attempts, to the domains in turn.
func (s *sender) send(n int, reason classifier.Reason, code string, domains ...string) {
	for i := range n {
		s.serial++
		s.try(fmt.Sprint(s.serial), domains[i%len(domains)], classifier.StatusBounced, reason, code)
	}
}

func TestBothSidesOfEveryStatus(t *testing.T) {
	f := func(want Status, total, failed int, reason classifier.Reason, domains ...string) {
		t.Helper()
		s := newSender()
		s.send(total-failed, classifier.ReasonDelivered, "", "ok")
		s.send(failed, reason, "5.7.0", domains...)
		if m := s.IP("").Metrics(); m.Status != want || m.TotalSent != total {
			t.Errorf("%d %s in %d from %v: got %+v, want %s", failed, reason, total, domains, m, want)
		}
	}
	majors := []string{"major1", "major2", "major3"}
	f(Warning, 500, 15, classifier.Blocklisted, majors...)
	f(Quarantine, 500, 16, classifier.Blocklisted, majors...)
	f(Quarantine, 500, 25, classifier.Blocklisted, majors...)
	f(Blacklisted, 500, 26, classifier.Blocklisted, majors...)
	f(Blacklisted, 500, 30, classifier.Blocklisted, majors...)
	f(Blacklisted, 500, 30, classifier.Blocklisted, "major1", "major2", "small")
	f(Quarantine, 500, 30, classifier.Blocklisted, "major1", "major2")
	f(Quarantine, 500, 30, classifier.Blocklisted, "major1", "small", "smaller")
	f(Quarantine, 500, 30, classifier.Authentication, majors...)
	f(Warning, 500, 30, classifier.Blocklisted, "major1")
	f(Healthy, 500, 10, classifier.Authentication, majors...)
	f(Warning, 500, 11, classifier.Authentication, majors...)
	f(Healthy, 500, 4, classifier.SpamContent, majors...)
	f(Warning, 500, 5, classifier.SpamContent, majors...)
	f(Healthy, 49, 49, classifier.Blocklisted, majors...)
	f(Blacklisted, 50, 50, classifier.Blocklisted, majors...)
	for _, reason := range []classifier.Reason{classifier.UserUnknown, classifier.MessageTooLarge, classifier.MessageInvalid, classifier.RateLimited} {
		f(Healthy, 500, 60, reason, majors...)
	}
}

func TestBothSidesOfEveryConcern(t *testing.T) {
	f := func(want Concern, n int, reason classifier.Reason, code string, domains ...string) {
		t.Helper()
		s := newSender()
		s.send(n-1, reason, code, domains...)
		before := s.raised
		s.send(1, reason, code, domains[len(domains)-1])
		if before != None || s.raised != want {
			t.Errorf("%s %s: got %q and then %q, want %q at %d", reason, code, before, s.raised, want, n)
		}
	}
	f(Reputation, 2, classifier.Reputation, "4.7.28", "a")
	f(Reputation, 2, classifier.Policy, "5.7.606", "a")
	f(Reputation, 2, classifier.Policy, "5.7.1", "a", "b")
	f(Policy, 5, classifier.Policy, "5.7.1", "a")
	f(Policy, 5, classifier.RateLimited, "4.7.0", "a", "b")
	f(Authentication, 3, classifier.Authentication, "5.7.1", "a", "b")
	f(Authentication, 3, classifier.Policy, "5.7.26", "a")
	f(Infrastructure, 3, classifier.ReverseDNS, "5.7.1", "a")
	f(Infrastructure, 3, classifier.Policy, "5.1.8", "a")
	f(None, 9, classifier.UserUnknown, "5.7.1", "a", "b")
	f(None, 9, classifier.Greylisted, "4.7.1", "a", "b")
}

func TestAMessageCountsOnceAndTheWindowRunsOut(t *testing.T) {
	s := newSender()
	expect := func(sent, rejected int) {
		t.Helper()
		if m := s.IP("").Metrics(); m.TotalSent != sent || m.TotalRejected != rejected {
			t.Errorf("at %v: got %+v, want %d sent and %d rejected", s.now, m, sent, rejected)
		}
	}
	wait := func(d time.Duration) {
		s.now = s.now.Add(d)
		s.Advance(s.now)
	}
	for range 3 {
		s.try("A", "a", classifier.StatusDeferred, classifier.Reputation, "4.7.28")
	}
	expect(1, 1)
	wait(10 * time.Minute)
	s.try("A", "a", classifier.StatusSent, classifier.ReasonDelivered, "")
	expect(1, 1)
	wait(5 * time.Minute)
	expect(1, 1)
	wait(time.Second)
	expect(1, 0)

	s.send(50, classifier.Blocklisted, "5.7.1", "a")
	wait(time.Hour)
	expect(0, 0)
	if len(s.actions) != 2 || s.actions[0].NewStatus != Warning || s.actions[1].NewStatus != Healthy || s.failures != 0 || len(s.IP("").pairs) != 0 {
		t.Errorf("got %+v", s.actions)
	}
	if len(s.windows) != 2 || s.windows[1].TotalRejected != 50 {
		t.Errorf("got %+v", s.windows)
	}
}

func TestFailuresAloneGiveConcernsButNoRatio(t *testing.T) {
	s := newSender()
	s.origin = FailuresOnly
	s.send(60, classifier.Authentication, "5.7.26", "major1", "major2", "major3")
	if m := s.IP("").Metrics(); m.RejectionRatio != nil || m.Status != Healthy || s.raised != Authentication {
		t.Errorf("got %+v and %q", m, s.raised)
	}
}
