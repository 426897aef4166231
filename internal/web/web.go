// Package web is the dashboard: pages rendered on the server from an agent's
// state, and forms that change it.
//
// Replies and addresses are written by strangers. They pass through html/template,
// reach links only as query values, and are shown under a content policy that
// allows one style sheet and no script. A write from another origin is refused.
//
// A session is a cookie that holds its expiry, signed with the API token. Nothing
// is kept on the server, so sessions outlast a restart, and signing out cannot
// recall a copy of the cookie: only a new token does. Browsers send cookies to
// every port of a host, and without TLS they travel in the clear. There are no
// accounts, so the audit trail cannot say who made a change. Guesses at the token
// are for the caller to slow down.
package web

import (
	_ "embed"
	"io"
	"net/http"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/service"
)

const (
	actor         = "dashboard" // in the audit trail
	maxBody       = 16 << 10
	contentPolicy = "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)

//go:embed style.css
var style string

type server struct {
	service *service.Service
	reports *Reports
	token   string
}

// Handler serves the dashboard to those who know token. An empty one admits nobody.
func Handler(svc *service.Service, reports *Reports, token string) http.Handler {
	s := server{svc, reports, token}

	private := http.NewServeMux()
	private.Handle("GET /{$}", view("overview", s.overview))
	private.Handle("GET /ips/{ip}", view("ip", s.ip))
	private.Handle("POST /ips/{ip}/quarantine", action(s.quarantine))
	private.Handle("GET /trace", view("trace", s.trace))
	private.Handle("GET /list", view("list", s.list))
	private.Handle("POST /list/add", action(s.add))
	private.HandleFunc("GET /list/export", s.export)
	private.Handle("GET /address", view("address", s.address))
	private.Handle("POST /address/remove", action(s.remove))
	private.Handle("POST /address/forget", action(s.forget))
	private.Handle("GET /review", view("review", s.review))
	private.Handle("GET /review/{group}", view("group", s.group))
	private.Handle("POST /review/accept", action(s.accept))
	private.Handle("POST /review/dismiss", action(s.dismiss))
	private.HandleFunc("POST /logout", signOut)
	private.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, &api.Error{Status: http.StatusNotFound, Message: "There is no such page."})
	})

	public := http.NewServeMux()
	public.Handle("/", s.guard(private))
	public.HandleFunc("GET /login", s.signIn)
	public.HandleFunc("POST /login", s.signIn)
	public.HandleFunc("GET /style.css", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/css; charset=utf-8")
		_, _ = io.WriteString(w, chart.CSS+style) // It fails only if the browser has gone.
	})
	return harden(public)
}

func harden(next http.Handler) http.Handler {
	next = http.MaxBytesHandler(http.NewCrossOriginProtection().Handler(next), maxBody)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("Cache-Control", "no-store")
		h.Set("X-Content-Type-Options", "nosniff")
		// Under no-referrer our own forms would be sent with "Origin: null".
		h.Set("Referrer-Policy", "same-origin")
		next.ServeHTTP(w, r)
	})
}

// view serves a page with the data that load returns.
func view[T any](page string, load func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if data, err := load(r); err != nil {
			fail(w, err)
		} else {
			render(w, http.StatusOK, frame{Page: page, SignedIn: true, Done: r.FormValue("done"), Data: data})
		}
	}
}

// An action makes the change that a form asks for, and returns the page to go to.
type action func(*http.Request) (next string, err error)

func (act action) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := r.ParseForm(); err != nil {
		fail(w, &api.Error{Status: http.StatusBadRequest, Message: "The form is malformed or too large."})
	} else if next, err := act(r); err != nil {
		fail(w, err)
	} else {
		http.Redirect(w, r, next, http.StatusSeeOther)
	}
}

func fail(w http.ResponseWriter, err error) {
	e := api.ErrorFor(err)
	render(w, e.Status, frame{Page: "error", SignedIn: true, Data: e})
}
