// Package api is the HTTP interface to an agent, and the client by which commands
// reach it: over the daemon's unix socket, or in process when no daemon runs.
package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
	"github.com/bouncetail/bouncetail/internal/enforce"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/service"
)

const maxBody = 8 << 20

// An Error is the body of every answer that is not a success.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

func badRequest(format string, args ...any) error {
	return &Error{http.StatusBadRequest, fmt.Sprintf(format, args...)}
}

// ErrorFor returns the answer that err calls for.
func ErrorFor(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	status := http.StatusInternalServerError
	switch {
	case errors.Is(err, fault.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, fault.ErrEdge):
		status = http.StatusConflict
	case errors.Is(err, fault.ErrInvalid):
		status = http.StatusBadRequest
	case errors.As(err, new(*http.MaxBytesError)):
		status = http.StatusRequestEntityTooLarge
	}
	return &Error{status, err.Error()}
}

// Options are what the routes need besides a service.
type Options struct {
	DNSBL    *dnsbl.Checker
	Testing  bool // allows simulated failures
	Spool    *Spool
	Enforcer *enforce.Server
}

type server struct {
	service *service.Service
	Options
}

// A route is one method on one path.
type route struct {
	// serve returns what to answer with, which must be a JSON object.
	serve func(*http.Request) (any, error)
	// params are the names that its query may have, with spaces between.
	params string
}

func (s server) routes() map[string]route {
	const paged, attempts = "after limit ", "q recipient sender domain status since until "
	ips := ipServer(s)
	return map[string]route{
		"GET /api/status": {serve: func(r *http.Request) (any, error) { return s.service.Status(r.Context()) }},
		"GET /api/alerts": {serve: func(*http.Request) (any, error) { return s.service.Query.Alerts() }},
		"GET /api/rules":  {func(r *http.Request) (any, error) { return pageOf(r, s.service.Rules()) }, paged},

		"GET /api/suppressions":              {s.listSuppressions, paged + "search recipient domain sender provider relay state reason source import since until"},
		"POST /api/suppressions":             {serve: s.addSuppression},
		"GET /api/suppressions/{address}":    {serve: s.getSuppression},
		"PUT /api/suppressions/{address}":    {serve: s.addSuppression},
		"DELETE /api/suppressions/{address}": {s.deleteSuppression, "forget"},
		"POST /api/suppressions/import":      {s.importEntries, "dry_run no_events"},
		"POST /api/suppressions/remove":      {serve: s.removeEntries},
		"POST " + checkPath:                  {serve: s.check},
		"POST /api/ingest":                   {serve: s.ingest},

		"GET /api/explain/{address}": {serve: s.explain},
		"GET /api/attempts":          {s.listAttempts, paged + attempts},
		"GET /api/mails":             {s.listMails, "limit " + attempts},
		"GET /api/report":            {s.report, "since until top compare"},
		"GET /api/failures":          {s.listFailures, paged + attempts + "class reason"},

		"GET /api/review":                   {s.listReview, paged},
		"GET /api/review/addresses":         {s.listHeld, paged + "group"},
		"POST /api/review/{target}/accept":  {serve: s.acceptReview},
		"POST /api/review/{target}/dismiss": {serve: s.dismissReview},

		"GET /api/dashboard/ip-health":        {serve: ips.ipHealth},
		"GET /api/ips/{ip}/reputation":        {serve: ips.ipReputation},
		"GET /api/ips/{ip}/failures":          {ips.ipFailures, paged + "window"},
		"GET /api/ips/{ip}/history":           {ips.ipHistory, paged},
		"GET /api/ips/{ip}/actions":           {ips.ipActions, paged},
		"POST /api/ips/{ip}/quarantine":       {serve: ips.quarantine},
		"DELETE /api/ips/{ip}/quarantine":     {serve: ips.quarantine},
		"POST /api/ips/{ip}/dnsbl-check":      {serve: ips.checkDNSBL},
		"POST /api/testing/simulate-failures": {serve: ips.simulate},

		"POST " + WebhookPath: {serve: s.receiveWebhook},
		"POST " + HookPath:    {serve: s.answerHook},

		"POST /api/sinks/{name}/retry":   {serve: s.retrySink},
		"POST /api/sinks/{name}/replay":  {serve: s.replaySink},
		"POST /api/sinks/{name}/discard": {serve: s.discardSink},
	}
}

// Handler serves the API to callers who are trusted already.
func Handler(s *service.Service, o Options) http.Handler {
	mux := http.NewServeMux()
	srv := server{s, o}
	for pattern, route := range srv.routes() {
		switch pattern {
		case "POST " + WebhookPath:
			mux.Handle(pattern, srv.spoolBody(route))
		case "POST " + HookPath:
			mux.Handle(pattern, http.MaxBytesHandler(route, maxHookBody))
		case "POST " + checkPath:
			mux.Handle(pattern, http.MaxBytesHandler(route, maxCheckBody))
		default:
			mux.Handle(pattern, http.MaxBytesHandler(route, maxBody))
		}
	}
	return mux
}

func (rt route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := rt.serve(r)
	if err == nil {
		body, err = withWarnings(body, rt.warnings(r.URL.Query()))
	}
	if err != nil {
		fail(w, err)
		return
	}
	answer(w, http.StatusOK, body)
}

// warnings names the first few parameters that the route ignores. Refusing them would break callers.
func (rt route) warnings(params url.Values) []string {
	const maxWarnings = 10
	known := strings.Fields(rt.params)
	var warnings []string
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(known, name) && len(warnings) < maxWarnings {
			takes := cmp.Or(strings.Join(known, ", "), "none")
			warnings = append(warnings, fmt.Sprintf("unknown parameter %q was ignored; this route takes %s", display.Clip(name, 64), takes))
		}
	}
	return warnings
}

// withWarnings adds a field to the JSON object that body stands for, if there are any.
func withWarnings(body any, warnings []string) (any, error) {
	if len(warnings) == 0 {
		return body, nil
	}
	data, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return nil, err
	}
	fields["warnings"], err = json.Marshal(warnings)
	return fields, err
}

func fail(w http.ResponseWriter, err error) {
	e := ErrorFor(err)
	answer(w, e.Status, e)
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has gone.
}

// actorHeader names the person behind a request, for the audit trail.
const actorHeader = "Bouncetail-Actor"

func actor(r *http.Request) string {
	return display.Clip(cmp.Or(r.Header.Get(actorHeader), "api"), 100)
}
