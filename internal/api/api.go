// Package api is the HTTP interface to an agent, and the client by which commands
// reach it: over the daemon's unix socket, or in process when no daemon runs.
package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/display"
)

// An Error is the body of every answer that is not a success.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

func badRequest(format string, args ...any) error {
	return &Error{http.StatusBadRequest, fmt.Sprintf(format, args...)}
}

type server struct{ agent *agent.Agent }

// An endpoint returns what to answer with, as JSON.
type endpoint func(*http.Request) (any, error)

func (s server) routes() map[string]endpoint {
	return map[string]endpoint{
		"GET /api/status":                   s.status,
		"GET /api/suppressions":             s.listSuppressions,
		"GET /api/failures":                 s.listFailures,
		"GET /api/review":                   s.listReview,
		"GET /api/review/addresses":         s.listHeld,
		"POST /api/review/{target}/accept":  s.acceptReview,
		"POST /api/review/{target}/dismiss": s.dismissReview,
		"GET /api/rules":                    s.listRules,
	}
}

// Handler serves the API to callers who are trusted already.
func Handler(a *agent.Agent) http.Handler {
	mux := http.NewServeMux()
	for pattern, e := range (server{a}).routes() {
		mux.Handle(pattern, e)
	}
	return mux
}

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status := http.StatusOK
	body, err := e(r)
	if err != nil {
		failure, ok := errors.AsType[*Error](err)
		if errors.Is(err, agent.ErrNotFound) {
			failure = &Error{http.StatusNotFound, err.Error()}
		} else if !ok {
			failure = &Error{http.StatusInternalServerError, err.Error()}
		}
		status, body = failure.Status, failure
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has gone.
}

func (s server) status(r *http.Request) (any, error) { return s.agent.Status(r.Context()) }

func (s server) listSuppressions(r *http.Request) (any, error) {
	after, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	return s.agent.Entries(after, limit)
}

// actorHeader names the person behind a request, for the audit trail.
const actorHeader = "Bouncetail-Actor"

func actor(r *http.Request) string {
	return display.Clip(cmp.Or(r.Header.Get(actorHeader), "api"), 100)
}
