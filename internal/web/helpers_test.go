package web

import (
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	token      = "correct-horse-battery-staple"
	sendingIP  = "2001:db8::25"
	noSuchUser = "550 5.1.1 User unknown"
)

// A site is a dashboard on an agent with a store of its own.
type site struct {
	*testing.T
	service *service.Service
	reports *Reports
}

func newSite(t *testing.T) site { return newSiteWith(t, config.Default()) }

func newSiteWith(t *testing.T, cfg *config.Config) site {
	t.Parallel()
	s := site{T: t}
	st, err := store.Open(t.TempDir())
	s.check(err)
	t.Cleanup(func() { st.Close() })
	rules, err := classifier.New(nil)
	s.check(err)
	s.service, err = service.New(agent.Options{
		Config: cfg, Store: st, Classifier: rules, Counters: stats.NewCounters("test"), Log: slog.New(slog.DiscardHandler),
	})
	s.check(err)
	s.reports = NewReports(s.service)
	s.reports.patience = time.Minute // Only to keep a failing test from hanging.
	var running sync.WaitGroup
	running.Go(func() { s.reports.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return s
}

func (s site) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s site) bounce(reply string, recipients ...string) {
	s.Helper()
	var attempts []parsers.Attempt
	for _, recipient := range recipients {
		attempts = append(attempts, parsers.Attempt{
			Recipient: recipient, Diagnostic: reply, Status: classifier.StatusBounced, Phase: classifier.PhaseRcpt, SendingIP: sendingIP,
		})
	}
	_, err := s.service.Ingest(&store.Report{Attempts: attempts, By: "test"}, true)
	s.check(err)
}

func (s site) listed(address string) bool {
	s.Helper()
	e, err := s.service.Query.Entry(address)
	s.check(err)
	return e != nil
}

// send gives a request such as "GET /" to a new handler, as after a reload, and
// checks the status. Header is names and values in turn.
func (s site) send(status int, request, form string, header ...string) *httptest.ResponseRecorder {
	s.Helper()
	method, target, _ := strings.Cut(request, " ")
	r, w := httptest.NewRequest(method, target, strings.NewReader(form)), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	if Handler(s.service, s.reports, token).ServeHTTP(w, r); w.Code != status {
		s.Fatalf("%s with %q: got %d, want %d\n%s", request, header, w.Code, status, w.Body)
	}
	return w
}

var bearer = []string{"Authorization", "Bearer " + token}

// get returns a page, which must hold each of want.
func (s site) get(path string, want ...string) string {
	s.Helper()
	page := s.send(http.StatusOK, "GET "+path, "", bearer...).Body.String()
	for _, text := range want {
		if !strings.Contains(page, text) {
			s.Errorf("%q is missing from %s:\n%s", text, path, page)
		}
	}
	return page
}

// post submits a form, and gets the page that it leads to.
func (s site) post(path, form string, want ...string) {
	s.Helper()
	s.get(s.send(http.StatusSeeOther, "POST "+path, form, bearer...).Header().Get("Location"), want...)
}

// link returns the first link or form action on a page that starts with prefix, or "".
func link(page, prefix string) string {
	match := regexp.MustCompile(`(?:href|action)="(` + regexp.QuoteMeta(prefix) + `[^"]*)"`).FindStringSubmatch(page)
	if match == nil {
		return ""
	}
	return html.UnescapeString(match[1])
}
