// Package api is the HTTP interface to an agent, and the client by which commands
// reach it: over the daemon's unix socket, or in process when no daemon runs.
package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/bouncetail/bouncetail/internal/agent"
)

const (
	defaultPage = 100
	maxPage     = 5000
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
		"GET /api/status":       s.status,
		"GET /api/suppressions": s.listSuppressions,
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
		if !ok {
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

func paging(r *http.Request) (after string, limit int, err error) {
	query := r.URL.Query()
	limit = defaultPage
	if text := query.Get("limit"); text != "" {
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 || limit > maxPage {
			return "", 0, badRequest("limit must be a number from 1 to %d", maxPage)
		}
	}
	return query.Get("after"), limit, nil
}
