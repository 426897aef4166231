package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/sinks"
)

// misanswers are the ways in which a receiver can fail a request that it has read.
var misanswers = map[string]func(*net.TCPConn){
	"hangs":        func(c *net.TCPConn) { _, _ = io.Copy(io.Discard, c) },
	"drips-header": func(c *net.TCPConn) { drip(c, "HTTP/1.1 200 OK\r\nServer: ") },
	"drips-body":   func(c *net.TCPConn) { drip(c, "HTTP/1.1 502 Bad Gateway\r\n\r\n") },
	"resets":       func(c *net.TCPConn) { _ = c.SetLinger(0) },
	"babbles":      func(c *net.TCPConn) { fmt.Fprint(c, "220 mx.example.com ESMTP\r\n") },
	"busy":         func(c *net.TCPConn) { fmt.Fprint(c, "HTTP/1.1 429 Too Many Requests\r\nRetry-After: 1\r\n\r\n") },
	"broken":       func(c *net.TCPConn) { fmt.Fprint(c, "HTTP/1.1 500 Internal Server Error\r\n\r\n") },
}

// drip writes start, and then a byte now and then until the client gives up.
func drip(w io.Writer, start string) {
	for _, err := io.WriteString(w, start); err == nil; _, err = io.WriteString(w, "x") {
		time.Sleep(20 * time.Millisecond)
	}
}

func TestBadReceiversDelayNothingAndLoseNothing(t *testing.T) {
	t.Parallel()
	type flaky struct {
		*receiver
		failures atomic.Int64
	}
	var receivers []*flaky
	var mended atomic.Bool
	config := followMailLog + archiveFailures
	for name, misanswer := range misanswers {
		r := &flaky{receiver: newReceiver(t)}
		front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if mended.Load() {
				r.Config.Handler.ServeHTTP(w, req)
				return
			}
			_, _ = io.Copy(io.Discard, req.Body)
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				defer conn.Close()
				misanswer(conn.(*net.TCPConn))
				r.failures.Add(1)
			}
		}))
		t.Cleanup(front.Close)
		receivers = append(receivers, r)
		config += fmt.Sprintf("[[sink]]\nname = '%s'\ntype = 'webhook'\nurl = '%s'\ntimeout = '500ms'\nevents = ['attempt.failed', 'suppression.*']\n", name, front.URL)
	}
	h, m := newHost(t, config), newMailing(allLoggers...)
	h.append("mail.log", m.lines(200))
	h.start()

	// In a soak, the wait between tries reaches its longest.
	for n := range int64(scaled(2, 9)) {
		h.append("mail.log", m.lines(100))
		eventually(t, "every receiver to be tried again", func() bool {
			return !slices.ContainsFunc(receivers, func(r *flaky) bool { return r.failures.Load() <= n })
		})
	}
	h.append("mail.log", m.rest())
	h.await("the file sink to be served, and the others to wait and say why", func(st service.Status) bool {
		return st.Attempts == m.attempts && !slices.ContainsFunc(st.Sinks, func(s outbox.Status) bool {
			bad := misanswers[s.Name] != nil
			return bad != (s.Backlog > 0) || bad != (s.Problem != "")
		})
	})
	h.awaitHealth(http.StatusOK, "")

	mended.Store(true)
	h.settle(m.attempts)
	for _, r := range receivers {
		sameIDs(t, r.events(), jsonLines[sinks.Event](t, h.archived()))
	}
}
