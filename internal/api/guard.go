package api

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"

	"golang.org/x/time/rate"
)

// maxClients is how many client addresses Limit keeps count of. With one more, all start afresh.
const maxClients = 10_000

// Guard lets through the requests that bear one of the tokens, as a bearer token or,
// for Stalwart's hook, also as a password. An empty token lets nobody through.
func Guard(next http.Handler, tokens ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given, bears := BearerToken(r)
		if !bears && r.URL.Path == HookPath {
			_, given, bears = r.BasicAuth()
		}
		if !bears || !slices.ContainsFunc(tokens, func(token string) bool { return SameToken(strings.TrimSpace(given), token) }) {
			turnAway(w, "send the API token as 'Authorization: Bearer TOKEN'")
			return
		}
		// Only the socket's callers are known well enough to name themselves.
		r.Header.Set(actorHeader, strings.TrimSpace("api "+clientAddress(r)+" "+r.Header.Get(actorHeader)))
		next.ServeHTTP(w, r)
	})
}

// BearerToken returns the token of a request's Authorization header, if it has that scheme.
func BearerToken(r *http.Request) (token string, ok bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return token, strings.EqualFold(scheme, "Bearer")
}

// GuardWebhook is like Guard, but if there is a key, a request that is signed is judged by its signature alone.
func GuardWebhook(next http.Handler, token, key string, spool *Spool) http.Handler {
	unsigned := Guard(next, token)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		signature := r.Header.Get("X-Signature")
		if signature == "" || key == "" {
			unsigned.ServeHTTP(w, r)
			return
		}
		mac := hmac.New(sha256.New, []byte(key))
		body, err := spool.keep(w, r, mac)
		if err != nil {
			fail(w, err)
			return
		}
		defer body.Close()
		if !SameToken(signature, base64.StdEncoding.EncodeToString(mac.Sum(nil))) {
			turnAway(w, "X-Signature does not match stalwart_key_file")
			return
		}
		next.ServeHTTP(w, withBody(r, body))
	})
}

// SameToken reports whether given is want, which must not be empty. Its time tells nothing of want, not even its length.
func SameToken(given, want string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(want))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && want != ""
}

func turnAway(w http.ResponseWriter, why string) {
	w.Header().Set("WWW-Authenticate", "Bearer")
	fail(w, &Error{http.StatusUnauthorized, why})
}

func clientAddress(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}

// Limit allows each client address so many requests a second, and five seconds' worth at once.
func Limit(next http.Handler, perSecond int) http.Handler {
	var mu sync.Mutex
	limiters := map[string]*rate.Limiter{}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		if len(limiters) >= maxClients {
			clear(limiters)
		}
		limiter := limiters[clientAddress(r)]
		if limiter == nil {
			limiter = rate.NewLimiter(rate.Limit(perSecond), 5*perSecond)
			limiters[clientAddress(r)] = limiter
		}
		mu.Unlock()
		if !limiter.Allow() {
			w.Header().Set("Retry-After", "1")
			fail(w, &Error{http.StatusTooManyRequests, "too many requests; slow down, or raise api.rate_limit"})
			return
		}
		next.ServeHTTP(w, r)
	})
}
