package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

var writes = []string{
	"POST /address/remove?a=dead@example.com", "POST /address/forget?a=dead@example.com", "POST /ips/" + sendingIP + "/quarantine",
	"POST /review/accept?target=dead@example.com", "POST /review/dismiss?target=dead@example.com", "POST /logout",
}

func TestStrangersGetOnlyTheForm(t *testing.T) {
	s := newSite(t)
	s.bounce(noSuchUser, "dead@example.com")
	form := s.send(http.StatusOK, "GET /login", "").Body.String()
	until := time.Now().Add(time.Hour).Unix()
	good := server{token: token}.session(until)
	for _, header := range [][]string{
		nil,
		{"Authorization", "Bearer wrong"},
		{"Authorization", "Basic " + token},
		{"Authorization", "Bearer " + good},
		{"Cookie", cookieName + "=" + token},
		{"Cookie", cookieName + "=9" + good},
		{"Cookie", cookieName + "=" + server{token: token}.session(time.Now().Unix()-1)},
		{"Cookie", cookieName + "=" + server{token: "an earlier token"}.session(until)},
	} {
		for _, request := range append(writes, "GET /", "GET /list", "GET /address?a=dead@example.com", "GET /review", "GET /ips/"+sendingIP, "GET /nowhere") {
			if got := s.send(http.StatusUnauthorized, request, "", header...).Body.String(); got != form {
				t.Errorf("%s with %q gives more than the form:\n%s", request, header, got)
			}
		}
	}
	if !s.listed("dead@example.com") {
		t.Error("a stranger changed the list")
	}
}

func TestAnEmptyTokenAdmitsNobody(t *testing.T) {
	r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer ")
	r.Header.Set("Cookie", cookieName+"="+server{}.session(time.Now().Add(time.Hour).Unix()))
	if Handler(nil, nil, "").ServeHTTP(w, r); w.Code != http.StatusUnauthorized {
		t.Errorf("got %d", w.Code)
	}
}

func TestSigningInAndOut(t *testing.T) {
	s := newSite(t)
	admits := func(w *httptest.ResponseRecorder, secure bool) {
		t.Helper()
		c, err := http.ParseSetCookie(w.Header().Get("Set-Cookie"))
		s.check(err)
		if strings.Contains(c.Value, token) || !c.HttpOnly || c.SameSite != http.SameSiteStrictMode || c.MaxAge <= 0 || c.Secure != secure {
			t.Errorf("got the cookie %s", c)
		}
		s.send(http.StatusOK, "GET /", "", "Cookie", c.Name+"="+c.Value)
	}
	admits(s.send(http.StatusSeeOther, "POST /login", "token="+token), false)
	admits(s.send(http.StatusSeeOther, "POST https://example.com/login", "token="+token), true)
	admits(s.send(http.StatusSeeOther, "GET /login?token="+token, ""), false)
	admits(s.send(http.StatusOK, "GET /login?token="+token, "", "Sec-Fetch-Site", "cross-site"), false)

	for _, form := range []string{"", "token=wrong", "token=" + token + "&pad=" + strings.Repeat("x", maxBody)} {
		if c := s.send(http.StatusUnauthorized, "POST /login", form).Header().Get("Set-Cookie"); c != "" {
			t.Errorf("%.30q gives the cookie %s", form, c)
		}
	}
	if c := s.send(http.StatusSeeOther, "POST /logout", "", bearer...).Header().Get("Set-Cookie"); !strings.Contains(c, "Max-Age=0") {
		t.Errorf("signing out sets %q", c)
	}
}

func TestOtherOriginsCannotWrite(t *testing.T) {
	s := newSite(t)
	s.bounce(noSuchUser, "dead@example.com")
	for _, request := range append(writes, "POST /login?token="+token) {
		s.send(http.StatusForbidden, request, "", append(bearer, "Sec-Fetch-Site", "same-site")...)
		s.send(http.StatusForbidden, request, "", append(bearer, "Origin", "http://example.com:8080")...)
	}
	s.send(http.StatusNotFound, "GET /address/remove?a=dead@example.com", "", bearer...)
	if !s.listed("dead@example.com") {
		t.Error("the list has changed")
	}
	s.send(http.StatusSeeOther, writes[0], "", append(bearer, "Origin", "http://example.com")...)
}

func TestEveryAnswerIsHardened(t *testing.T) {
	s := newSite(t)
	for _, w := range []*httptest.ResponseRecorder{
		s.send(http.StatusOK, "GET /", "", bearer...),
		s.send(http.StatusOK, "GET /style.css", ""),
		s.send(http.StatusUnauthorized, "GET /", ""),
		s.send(http.StatusSeeOther, "GET /login?token="+token, ""),
	} {
		if h := w.Header(); h.Get("Content-Security-Policy") != contentPolicy || h.Get("Cache-Control") != "no-store" || h.Get("Referrer-Policy") != "same-origin" {
			t.Errorf("got the header %v", h)
		}
	}
}
