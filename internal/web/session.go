package web

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/api"
)

const (
	cookieName    = "bouncetail_session"
	sessionLength = 12 * time.Hour
)

func (s server) isToken(given string) bool { return api.SameToken(strings.TrimSpace(given), s.token) }

// session returns the value of a cookie that is good until a Unix time.
func (s server) session(until int64) string {
	mac := hmac.New(sha256.New, []byte(s.token))
	fmt.Fprint(mac, "dashboard session until ", until)
	return fmt.Sprintf("%d.%x", until, mac.Sum(nil))
}

func (s server) signedIn(r *http.Request) bool {
	if given, ok := api.BearerToken(r); ok && s.isToken(given) {
		return true
	}
	cookie, err := r.Cookie(cookieName)
	if err != nil || s.token == "" {
		return false
	}
	expiry, _, _ := strings.Cut(cookie.Value, ".")
	until, err := strconv.ParseInt(expiry, 10, 64)
	return err == nil && time.Now().Unix() < until && hmac.Equal([]byte(cookie.Value), []byte(s.session(until)))
}

func (s server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.signedIn(r) {
			next.ServeHTTP(w, r)
		} else {
			w.Header().Set("WWW-Authenticate", "Bearer")
			render(w, http.StatusUnauthorized, frame{Page: "login"})
		}
	})
}

// signIn takes the token from the form or from a link.
func (s server) signIn(w http.ResponseWriter, r *http.Request) {
	switch token := r.FormValue("token"); {
	case token == "" && r.Method != http.MethodPost:
		render(w, http.StatusOK, frame{Page: "login"})
		return
	case !s.isToken(token):
		w.Header().Set("WWW-Authenticate", "Bearer")
		render(w, http.StatusUnauthorized, frame{Page: "login", Data: "That is not the token."})
		return
	}
	setCookie(w, r, s.session(time.Now().Add(sessionLength).Unix()), sessionLength)
	if r.Header.Get("Sec-Fetch-Site") != "cross-site" {
		http.Redirect(w, r, "/", http.StatusSeeOther)
		return
	}
	// A browser withholds a strict cookie all along a redirect that began on another
	// site, such as a terminal in a web page. A refresh begins here.
	w.Header().Set("Refresh", "0; url=/")
	render(w, http.StatusOK, frame{Page: "welcome"})
}

func signOut(w http.ResponseWriter, r *http.Request) {
	setCookie(w, r, "", -time.Second)
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: value, Path: "/", MaxAge: int(life.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteStrictMode, Secure: r.TLS != nil,
	})
}
