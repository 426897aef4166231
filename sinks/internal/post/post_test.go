package post

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

// postTo posts once to handler, with a secret in every place that can hold one.
func postTo(t *testing.T, timeout time.Duration, handler http.HandlerFunc) error {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	url := "http://SECRETuser:SECRETpass@" + server.Listener.Addr().String() + "/hooks/SECRETpath?key=SECRETquery"
	c, err := New(url, map[string]string{"X-Token": "Bearer SECRETheader"}, timeout)
	if err != nil {
		t.Fatal(err)
	}
	err = c.Post(t.Context(), nil, nil)
	if err != nil && strings.Contains(err.Error(), "SECRET") {
		t.Errorf("error shows a secret: %v", err)
	}
	return err
}

func TestStatuses(t *testing.T) {
	expect := func(want string, codes ...int) {
		t.Helper()
		for _, code := range codes {
			err := postTo(t, 0, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/elsewhere" {
					t.Errorf("followed a %d", code)
					return
				}
				w.Header().Set("Location", "/elsewhere")
				w.Header().Set("Retry-After", "7")
				w.WriteHeader(code)
			})
			got := fmt.Sprint(err)
			if busy, ok := errors.AsType[*sinks.BusyError](err); ok {
				got = "wait " + busy.RetryAfter.String()
			}
			if errors.Is(err, sinks.ErrRefused) {
				got = "refused"
			}
			if got != want {
				t.Errorf("%d: got %s, want %s", code, got, want)
			}
		}
	}
	expect("<nil>", 200, 202, 204)
	expect("refused", 400, 406, 409, 413, 415, 418, 422)
	expect("wait 15m0s", 410)
	expect("wait 7s", 301, 302, 307, 401, 402, 403, 404, 405, 407, 408, 425, 429, 431, 500, 503, 599)
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2026, 12, 20, 12, 0, 0, 0, time.UTC)
	for value, want := range map[string]time.Duration{
		"":                              0,
		"soon":                          0,
		"-5":                            0,
		"120":                           2 * time.Minute,
		"99999999999999999999999":       time.Hour,
		"Sun, 20 Dec 2026 11:00:00 GMT": 0,
		"Sun, 20 Dec 2026 12:00:30 GMT": 30 * time.Second,
		"Mon, 21 Dec 2026 12:00:00 GMT": time.Hour,
	} {
		if got := retryAfter(value, now); got != want {
			t.Errorf("retryAfter(%q) = %v, want %v", value, got, want)
		}
	}
}

func TestQuoteOfEndlessEchoIsSafe(t *testing.T) {
	err := postTo(t, 0, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		w.WriteHeader(http.StatusNotFound)
		for r.Context().Err() == nil {
			fmt.Fprintf(w, "Cannot POST\r\n\x1b%s %s %s %s ", r.URL, user, password, r.Header.Get("X-Token"))
		}
	})
	if got := fmt.Sprint(err); len(got) > 2*maxQuote || !strings.Contains(got, `"Cannot POST *** ***`) || !strings.HasSuffix(got, "check the sink's url") {
		t.Errorf("got %q", got)
	}
}

func TestGarbledAnswerIsTemporary(t *testing.T) {
	err := postTo(t, 0, func(w http.ResponseWriter, r *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprintf(conn, "POST %s HTTP/1.1\r\n\r\n", r.URL)
			conn.Close()
		}
	})
	if err == nil || errors.Is(err, sinks.ErrRefused) {
		t.Errorf("got %v, want a temporary error", err)
	}
}

func TestTimeoutCoversTheWholeExchange(t *testing.T) {
	err := postTo(t, 50*time.Millisecond, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("silent receiver: got %v", err)
	}
	err = postTo(t, 50*time.Millisecond, func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusBadGateway)
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	if err == nil {
		t.Error("unfinished 502: got no error")
	}
}
