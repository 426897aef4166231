package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
)

func TestEmptyPagesSayWhatToExpect(t *testing.T) {
	s := newSite(t)
	s.get("/", "No alert is open", "past 24 hours", "[[source]]", "[[sink]]")
	s.get("/?period=30d", "past 30 days")
	s.get("/?period=never", "past 24 hours")
	s.get("/list", "The list is empty")
	s.get("/list?q=A@example.com", "Nothing on the list fits", "/address?a=a%40example.com")
	s.get("/address?a=a@example.com", "not listed", "Nothing is on record")
	s.get("/review", "Nothing waits")
	s.get("/review/0123456789", "No more of this group")
	s.get("/ips/192.0.2.1", "too little to judge", "Not checked", "only a signal")
}

func TestBadRequests(t *testing.T) {
	s := newSite(t)
	s.send(http.StatusBadRequest, "GET /address?a=nobody", "", bearer...)
	s.send(http.StatusBadRequest, "GET /ips/nowhere", "", bearer...)
	s.send(http.StatusBadRequest, "GET /ips/192.0.2.1?after=x", "", bearer...)
	s.send(http.StatusBadRequest, "POST /address/remove", "", bearer...)
	s.send(http.StatusBadRequest, "POST /ips/192.0.2.1/quarantine", "reason="+strings.Repeat("x", maxBody), bearer...)
	s.send(http.StatusNotFound, "POST /review/accept", "", bearer...)
}

func TestStrangersTextStaysText(t *testing.T) {
	const markup, address = `"><script>alert(1)</script>` + "\u202e", `"<script>/../?a=b&c+d#%41"@example.com`
	s := newSite(t)
	s.bounce(noSuchUser+" "+markup, address)
	s.bounce("550 "+markup, "odd@example.com")
	s.bounce("554 5.7.1 Client host blocked using zen.spamhaus.org "+markup, "a@example.com", "b@example.net")
	list := s.get("/list")
	story := link(list, "/address?")
	for _, path := range []string{"/", "/list", "/list?q=%22><script>&done=<script>", story, "/review", "/address?a=odd@example.com", "/ips/" + sendingIP} {
		if page := s.get(path, "&lt;script&gt;"); strings.Contains(page, "<script") || strings.Contains(page, "\u202e") {
			t.Errorf("%s lets markup through:\n%s", path, page)
		}
	}
	if s.post(link(s.get(story), "/address/remove"), "", "removed by dashboard"); s.listed(address) {
		t.Error("the links do not lead to the address")
	}
}

func TestForgettingErasesTheStory(t *testing.T) {
	s := newSite(t)
	s.bounce(noSuchUser, "dead@example.com")
	s.post(link(s.get("/address?a=dead@example.com", noSuchUser), "/address/forget"), "", "erased", "The list is empty")
	s.get("/address?a=dead@example.com", "Nothing is on record")
}

func TestListIsSearchedFilteredAndPaged(t *testing.T) {
	s := newSite(t)
	var many []string
	for i := range pageSize + 5 {
		many = append(many, fmt.Sprintf("user%02d@example.com", i))
	}
	s.bounce(noSuchUser, many...)
	s.bounce("550 5.2.1 Mailbox disabled", "zoe@bücher.example")
	rows := func(query string, want int) string {
		t.Helper()
		page := s.get("/list" + query)
		if got := strings.Count(page, "<tr><td"); got != want {
			t.Errorf("%s has %d rows, want %d", query, got, want)
		}
		return page
	}
	rows(link(rows("?q=USER", pageSize), "?after="), 5)
	rows("?q=+zoe@b%C3%BCcher.example", 1)
	rows("?reason=mailbox_disabled&state=suppressed&source=automatic", 1)
	rows("?state=paused", 0)
	rows("?source=import", 0)
}

func TestGatherReadsPastEmptyPagesWithinABound(t *testing.T) {
	read := func(after string, _ int) (query.Page[int], error) {
		n, _ := strconv.Atoi(after)
		if n == maxReads+3 {
			return query.Page[int]{Items: []int{n}}, nil
		}
		return query.Page[int]{Next: strconv.Itoa(n + 1)}, nil
	}
	first, _ := gather(httptest.NewRequest(http.MethodGet, "/?q=x", nil), 10, read)
	second, _ := gather(httptest.NewRequest(http.MethodGet, "/"+first.Next, nil), 10, read)
	if len(first.Items) != 0 || len(second.Items) != 1 || second.Next != "" || second.First != "?q=x" {
		t.Errorf("got %+v, then %+v", first, second)
	}
}

func TestReviewDecidesGroupsAndAddresses(t *testing.T) {
	s := newSite(t)
	s.bounce("550 Computer says no", "a@example.com", "b@example.com", "c@example.com")
	story := s.get("/address?a=a@example.com", "Waiting for review")
	s.get(link(story, "/review/"), "b@example.com")
	s.post(link(story, "/review/dismiss"), "", "Dismissed", "2 addresses")
	s.post(link(s.get("/review"), "/review/accept"), "", "Suppressed, except", "Nothing waits")
	if s.listed("a@example.com") || !s.listed("b@example.com") || !s.listed("c@example.com") {
		t.Error("want b and c listed, and not a")
	}
	s.get("/address?a=b@example.com", "added by dashboard")
}

func TestAnIPShowsItsTroublesAndCanBeQuarantined(t *testing.T) {
	s := newSite(t)
	s.bounce("554 5.7.1 Client host blocked using zen.spamhaus.org", "a@example.com", "b@example.net")
	s.check(s.service.SetDNSBL(reputation.DNSBLCheck{
		IP: sendingIP, Listed: true, Listings: []string{"bl.example"},
		Zones: []reputation.ZoneResult{{Zone: "bl.example", Result: reputation.ZoneListed, Detail: "hit a trap"}},
	}, ""))
	overview := s.get("/", "critical", "Listed by bl.example", `<rect class="block"`)
	quarantine := link(s.get(link(overview, "/ips/"), "2 refusals", "hit a trap", "delisting", "b@example.net"), "/ips/")
	s.post(quarantine, "reason=warming+up", "Quarantined by dashboard: warming up", ">Release<")
	s.post(quarantine, "release=", "was quarantine", ">Quarantine</button>")
}

func TestRatesFallIntoTheirBars(t *testing.T) {
	now := time.Date(2026, 3, 10, 14, 50, 0, 0, time.FixedZone("Kathmandu", 345*60))
	for _, p := range periods {
		start := p.start(now)
		rate := func(at time.Time, provider string, c store.Counts) store.Rate {
			return store.Rate{Start: at.Truncate(store.RateStep), ByProvider: map[string]*store.Counts{provider: &c}}
		}
		got := sumTraffic([]store.Rate{
			rate(start, "apple", store.Counts{Hard: 1}),
			rate(now, "google", store.Counts{Delivered: 3, Block: 1}),
			rate(now.Add(p.step), "from a fast clock", store.Counts{Soft: 1}),
		}, p, start)
		if got.bars[0].Total() != 1 || got.bars[p.bars-1].Total() != 4 || got.All != (tally{3, 1, 0, 1, 0}) ||
			!slices.Equal(got.Providers(), []string{"google", "apple"}) {
			t.Errorf("%s: got %+v", p.Name, got)
		}
	}
}

func TestPastWindowsKeepTheirGaps(t *testing.T) {
	end := time.Now()
	window := func(ago time.Duration, sent int) reputation.Metrics {
		return reputation.Metrics{WindowStart: end.Add(-ago - time.Hour), WindowEnd: end.Add(-ago), TotalSent: sent}
	}
	var p ipPage
	p.Metrics, p.History.Items = window(0, 0), []reputation.Metrics{window(time.Hour, 7), window(3*time.Hour, 5), window(1000*time.Hour, 9)}
	if got := p.Charts()[0].Series[0].Values; !slices.Equal(got, append(make([]float64, pastWindows-3), 5, 0, 7)) {
		t.Errorf("got %v", got)
	}
}

func TestTraceFindsAMailByWhateverIsTyped(t *testing.T) {
	s := newSite(t)
	s.bounce(noSuchUser+" <b>", "ann@example.com", "bob@example.net")
	for _, search := range []string{"Ann@example.com", "example.com", "to:ann@example.com status:bounced since:1h", "domain:example.com"} {
		if page := s.get("/trace?q="+url.QueryEscape(search), "ann@example.com", "Bounced (user_unknown)", "&lt;b&gt;"); strings.Contains(page, "bob@") {
			t.Errorf("%q finds another's mail", search)
		}
	}
	s.get("/trace?q=from:shop.example", "No such mail has been seen since")
	s.get("/trace?q=since:then", "is not a time")

	var many []string
	for i := range mailsPerPage + 5 {
		many = append(many, fmt.Sprintf("u%d@d%[1]d.example", i))
		s.bounce(noSuchUser, many[i])
	}
	s.get("/trace"+link(s.get("/trace", many[5]), "?before"), many[4], "ann@example.com")
}
