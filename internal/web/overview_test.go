package web

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/parsers"
)

const throttled = "421 4.7.28 Our system has detected an unusual rate of unsolicited mail - gsmtp"

// mail logs a try for each of n mails of a customer to Gmail. Tries with one id are of the same mails.
func (s site) mail(ago time.Duration, n int, customer, id, reply string) {
	s.Helper()
	status := map[byte]classifier.Status{'2': classifier.StatusSent, '4': classifier.StatusDeferred, '5': classifier.StatusBounced}[reply[0]]
	var attempts []parsers.Attempt
	for i := range n {
		attempts = append(attempts, parsers.Attempt{
			Time: time.Now().Add(-ago), QueueID: fmt.Sprint(id, i), Sender: new("news@" + customer + ".example"), AuthUser: customer + "-login",
			Recipient: fmt.Sprint(id, i, "@gmail.com"), Relay: "gmail-smtp-in.l.google.com", Diagnostic: reply, Status: status, SendingIP: sendingIP,
		})
	}
	rules, err := classifier.New(nil)
	s.check(err)
	s.check(s.service.Agent.Update(func(b *batch.Batch) error {
		for _, a := range attempts {
			a.Route = parsers.Remote
			a.Classify(rules)
			s.service.Agent.Apply(b, &a, batch.Arrival{})
		}
		return nil
	}))
}

func TestTheOverviewCountsMailsAndNamesTheSender(t *testing.T) {
	s := newSite(t)
	s.mail(30*time.Hour, 99, "shop", "a", "250 OK")
	s.mail(30*time.Hour, 1, "shop", "b", noSuchUser)
	s.mail(5*time.Hour, 100, "bank", "c", throttled)
	s.mail(4*time.Hour, 100, "bank", "c", throttled)
	s.mail(3*time.Hour, 100, "bank", "c", "250 OK")
	s.mail(2*time.Hour, 80, "shop", "d", "250 OK")
	s.mail(time.Hour, 20, "shop", "e", noSuchUser)
	page := s.get("/", `"figure">10.0%`, `badge bad">bad`, "bad over 2%", "before: 1.0%", "of 200 mails", "google: 50.0% of 400 attempts",
		"only part of the period before", "Recent failures", "e19@gmail.com")
	if strings.Index(page, `"name">shop.example`) > strings.Index(page, `"name">bank.example`) {
		t.Error("the worst sender is not the first")
	}
	s.mail(0, 10, "bank", "f", throttled)
	s.get("/?period=7d", "of 310 mails", "less than 7 days", "put off or blocked")
}

func TestAHoldUpIsDatedWhileItLasts(t *testing.T) {
	start := time.Date(2026, 3, 10, 0, 0, 0, 0, time.Local)
	fine, held, idle := tally{10}, tally{5, 0, 2, 3}, tally{}
	for want, bars := range map[string][]tally{
		", since about 2026-03-10 01:00": {held, fine, held, idle, held, idle},
		", all through this period":      {idle, held, held},
		"":                               {held, fine, idle},
	} {
		all := traffic{Period: periods[0], start: start, providerBars: map[string][]tally{"google": bars}}
		if got := all.heldUpSince("google"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLittleMailGetsNoGreenBadge(t *testing.T) {
	s := newSite(t)
	s.mail(time.Minute, 3, "shop", "a", "250 OK")
	for _, path := range []string{"/", "/ips/" + sendingIP} {
		if page := s.get(path, ">too little to judge<"); strings.Contains(page, "badge good") {
			t.Errorf("%s has a green badge:\n%s", path, page)
		}
	}
}

func TestWithoutAHistoryTheOverviewCountsAttempts(t *testing.T) {
	cfg := config.Default()
	cfg.History.Keep.Duration = 0
	s := newSiteWith(t, cfg)
	s.bounce(noSuchUser, "dead@example.com")
	s.get("/", "[history]", "retries included", `<rect class="hard"`)
}

func TestAnUnreadReportCanOnlyBeDismissed(t *testing.T) {
	for cause, want := range map[policy.Outcome]bool{policy.UnreadReport: false, policy.Untrusted: true} {
		group := &query.ReviewGroup{}
		group.Cause = cause
		var page bytes.Buffer
		err := frame{Page: "review", Data: reviewPage{Groups: []*query.ReviewGroup{group}}}.write(&page)
		if err != nil || strings.Contains(page.String(), "Suppress…") != want || !strings.Contains(page.String(), ">Dismiss<") {
			t.Errorf("%s: %v\n%s", cause, err, &page)
		}
	}
}

func TestASlowReportIsMadeOnceAndHoldsUpNoPage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var builds atomic.Int32
		r := NewReports(nil)
		r.build = func(ctx context.Context, _, _ time.Time, _ int) (*report.Report, error) {
			builds.Add(1)
			select {
			case <-time.After(30 * time.Second):
			case <-ctx.Done():
			}
			return new(report.Report), ctx.Err()
		}
		go r.Run(t.Context())
		for range 5 {
			if r.get(t.Context(), periods[0]) != nil {
				t.Fatal("the page waited for the report")
			}
		}
		time.Sleep(2 * time.Minute)
		first := r.get(t.Context(), periods[0])
		if first == nil || builds.Load() != 2 {
			t.Fatalf("got %v after %d builds, want one for the period and one for that before", first, builds.Load())
		}
		time.Sleep(time.Hour)
		if r.get(t.Context(), periods[0]) != first {
			t.Error("the old report is not shown while the new one is made")
		}
		time.Sleep(2 * time.Minute)
		if r.get(t.Context(), periods[0]) == first {
			t.Error("the report was not renewed")
		}
	})
}

func TestAddressesAreAddedAndExported(t *testing.T) {
	s := newSite(t)
	s.bounce(noSuchUser, "dead@example.com")
	add := link(s.get("/list"), "/list/add")
	s.post(add, "a=+Ann%40example.com&reason=unsubscribed&note=by+phone", "is on the list", "added by dashboard", "by phone")
	s.send(http.StatusBadRequest, "POST "+add, "a=nobody", bearer...)
	s.send(http.StatusBadRequest, "POST "+add, "a=bob@example.com&reason=whim", bearer...)
	s.send(http.StatusForbidden, "POST "+add, "a=bob@example.com", bearer[0], bearer[1], "Sec-Fetch-Site", "cross-site")
	s.send(http.StatusUnauthorized, "POST "+add, "a=bob@example.com")
	s.send(http.StatusUnauthorized, "GET /list/export", "")
	if s.listed("bob@example.com") {
		t.Error("a refused form has added its address")
	}
	s.get(link(s.get("/list"), "/list/export"), "ann@example.com,suppressed", "dead@example.com,suppressed")
	if csv := s.get(link(s.get("/list?reason=unsubscribed"), "/list/export"), "ann@"); strings.Contains(csv, "dead@") {
		t.Errorf("the export ignores the search:\n%s", csv)
	}
}
