package api

import (
	"context"
	"net/http"
	"sync/atomic"
	"testing"
	"time"
)

// clientOf returns a client whose daemon is a handler.
func clientOf(t *testing.T, daemon http.HandlerFunc) *Client {
	c := &Client{StateDir: t.TempDir()}
	l, err := Listen(c.StateDir)
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: daemon}
	go func() { _ = server.Serve(l) }() // It ends with Close.
	t.Cleanup(func() { server.Close() })
	return c
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestACallEndsWithItsContextInTheMiddleOfAnAnswer(t *testing.T) {
	c := clientOf(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte("the first half"))
		_ = http.NewResponseController(w).Flush()
		select {
		case <-r.Context().Done():
		case <-time.After(10 * time.Second): // This only keeps a failing test from hanging.
		}
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupt := writerFunc(func(p []byte) (int, error) {
		cancel()
		return len(p), nil
	})
	if err := c.Call(ctx, http.MethodGet, backupPath, nil, interrupt); err == nil {
		t.Error("the call went on to the end of the answer")
	}
}

func TestADaemonThatDropsARequestIsNotFlooded(t *testing.T) {
	var requests atomic.Int64
	c := clientOf(t, func(http.ResponseWriter, *http.Request) {
		requests.Add(1)
		panic(http.ErrAbortHandler)
	})
	const wait = 500 * time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), wait)
	defer cancel()
	err := c.Call(ctx, http.MethodGet, "/api/status", nil, new(any))
	if err == nil || requests.Load() > int64(wait/askAgainAfter)+1 {
		t.Errorf("got %v after %d requests", err, requests.Load())
	}
}
