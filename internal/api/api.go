// Package api is the HTTP interface to an agent, and the client by which commands
// reach it: over the daemon's unix socket, or in process when no daemon runs.
package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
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
	DNSBL   *dnsbl.Checker
	Testing bool // allows simulated failures
}

type server struct {
	service *service.Service
	Options
}

// An endpoint returns what to answer with, as JSON.
type endpoint func(*http.Request) (any, error)

func (s server) routes() map[string]endpoint {
	return map[string]endpoint{
		"GET /api/status": func(r *http.Request) (any, error) { return s.service.Status(r.Context()) },
		"GET /api/alerts": func(*http.Request) (any, error) { return s.service.Query.Alerts() },
		"GET /api/rules":  func(r *http.Request) (any, error) { return pageOf(r, s.service.Rules()) },

		"GET /api/suppressions":              s.listSuppressions,
		"POST /api/suppressions":             s.addSuppression,
		"GET /api/suppressions/{address}":    s.getSuppression,
		"PUT /api/suppressions/{address}":    s.addSuppression,
		"DELETE /api/suppressions/{address}": s.deleteSuppression,
		"POST /api/suppressions/import":      s.importEntries,
		"POST /api/suppressions/remove":      s.removeEntries,
		"GET /api/explain/{address}":         s.explain,
		"GET /api/failures":                  s.listFailures,
		"POST /api/ingest":                   s.ingest,

		"GET /api/review":                   s.listReview,
		"GET /api/review/addresses":         s.listHeld,
		"POST /api/review/{target}/accept":  s.acceptReview,
		"POST /api/review/{target}/dismiss": s.dismissReview,

		"GET /api/dashboard/ip-health":        s.ipHealth,
		"GET /api/ips/{ip}/reputation":        s.ipReputation,
		"GET /api/ips/{ip}/failures":          s.ipFailures,
		"GET /api/ips/{ip}/history":           s.ipHistory,
		"GET /api/ips/{ip}/actions":           s.ipActions,
		"POST /api/ips/{ip}/quarantine":       s.quarantine,
		"DELETE /api/ips/{ip}/quarantine":     s.quarantine,
		"POST /api/ips/{ip}/dnsbl-check":      s.checkDNSBL,
		"POST " + webhookPath:                 s.receive,
		"POST /api/testing/simulate-failures": s.simulate,

		"POST /api/sinks/{name}/retry":   s.retrySink,
		"POST /api/sinks/{name}/replay":  s.replaySink,
		"POST /api/sinks/{name}/discard": s.discardSink,
	}
}

// Handler serves the API to callers who are trusted already.
func Handler(s *service.Service, o Options) http.Handler {
	mux := http.NewServeMux()
	for pattern, e := range (server{s, o}).routes() {
		mux.Handle(pattern, e)
	}
	return http.MaxBytesHandler(mux, maxBody)
}

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if body, err := e(r); err != nil {
		fail(w, err)
	} else {
		answer(w, http.StatusOK, body)
	}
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

// decode reads a request's JSON body into v. An empty one leaves v alone.
func decode(r *http.Request, v any) error {
	body, err := io.ReadAll(r.Body)
	if err != nil || len(body) == 0 {
		return err
	}
	if err := json.Unmarshal(body, v); err != nil {
		return badRequest("the body is not the JSON that this route takes: %v", err)
	}
	return nil
}

// decodeMany is like decode, and bounds the list in v.
func decodeMany[T any](r *http.Request, v any, list *[]T) error {
	err := decode(r, v)
	if err == nil && len(*list) > maxPage {
		return badRequest("send at most %d in one request", maxPage)
	}
	return err
}

// actorHeader names the person behind a request, for the audit trail.
const actorHeader = "Bouncetail-Actor"

func actor(r *http.Request) string {
	return display.Clip(cmp.Or(r.Header.Get(actorHeader), "api"), 100)
}
