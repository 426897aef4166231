package api

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"

	"golang.org/x/time/rate"
)

const (
	webhookPath = "/api/webhooks/stalwart/delivery-failure"
	maxClients  = 10_000 // that are limited apart; then all start afresh
	maxInFlight = 16     // bodies in memory before their signatures are checked
)

// Guard lets through the requests that bear the token. If stalwartKey is set, a
// request to the webhook that is signed is judged by its signature alone.
func Guard(next http.Handler, token, stalwartKey string) http.Handler {
	want := sha256.Sum256([]byte(token))
	unchecked := make(chan struct{}, maxInFlight)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(strings.TrimSpace(given)))
		ok := strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], want[:]) == 1
		why := "send the API token as 'Authorization: Bearer TOKEN'"

		if signature := r.Header.Get("X-Signature"); signature != "" && stalwartKey != "" && r.URL.Path == webhookPath {
			select {
			case unchecked <- struct{}{}:
			default:
				fail(w, &Error{http.StatusTooManyRequests, "too many requests at once"})
				return
			}
			body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
			if <-unchecked; err != nil {
				fail(w, err)
				return
			}
			r.Body = io.NopCloser(bytes.NewReader(body))
			ok, why = signed(body, signature, stalwartKey), "X-Signature does not match stalwart_key_file"
		}
		if !ok {
			w.Header().Set("WWW-Authenticate", "Bearer")
			fail(w, &Error{http.StatusUnauthorized, why})
			return
		}
		// Only the socket's callers are known well enough to name themselves.
		r.Header.Set(actorHeader, strings.TrimSpace("api "+client(r)+" "+r.Header.Get(actorHeader)))
		next.ServeHTTP(w, r)
	})
}

func signed(body []byte, signature, key string) bool {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(body)
	return hmac.Equal([]byte(signature), []byte(base64.StdEncoding.EncodeToString(mac.Sum(nil))))
}

func client(r *http.Request) string {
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
		limiter := limiters[client(r)]
		if limiter == nil {
			limiter = rate.NewLimiter(rate.Limit(perSecond), 5*perSecond)
			limiters[client(r)] = limiter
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
