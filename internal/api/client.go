package api

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/store"
)

// lockWait is how long a request waits for a process that has the state but
// does not answer: another command, or a daemon that is starting or stopping.
const lockWait = time.Minute

// askAgainAfter is the pause before a request that the daemon has dropped is repeated.
const askAgainAfter = 50 * time.Millisecond

// A Client sends each request to the daemon if one runs, and else opens the state
// just for that request. So a daemon can start or stop in the middle of a command.
type Client struct {
	StateDir string
	Actor    string // who is asking
	Options  Options
	// Open returns a service whose agent is not running, and the store to close after use.
	Open func() (*service.Service, *store.Store, error)
}

// Call sends in, unless it is nil, and decodes the answer into out, or copies it
// there if out is a writer.
func (c *Client) Call(ctx context.Context, method, path string, in, out any) error {
	var body bytes.Buffer
	if in != nil {
		if err := json.NewEncoder(&body).Encode(in); err != nil {
			return err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, "http://bouncetail"+path, &body)
	if err != nil {
		return err
	}
	req.Header.Set(actorHeader, c.Actor)
	resp, err := c.roundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		failure := &Error{Status: resp.StatusCode}
		if json.NewDecoder(resp.Body).Decode(failure) != nil {
			failure.Message = "the daemon answered " + resp.Status + "; if it is an older version, restart it"
		}
		return failure
	}
	if w, ok := out.(io.Writer); ok {
		_, err = io.Copy(w, resp.Body)
		return err
	}
	return json.NewDecoder(resp.Body).Decode(out)
}

// Backup writes a copy of the state to w.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	st, err := store.Open(c.StateDir)
	if errors.Is(err, store.ErrLocked) {
		return c.Call(ctx, http.MethodGet, backupPath, nil, w)
	} else if err != nil {
		return err
	}
	snapshot, err := st.Snapshot()
	if err != nil {
		return errors.Join(err, st.Close())
	}
	defer snapshot.Close()
	// A daemon must be able to start, however long w takes.
	if err := st.Close(); err != nil {
		return err
	}
	_, err = io.Copy(w, snapshot)
	return err
}

// Each calls fn with every item of a paged listing.
func Each[T any](ctx context.Context, c *Client, path string, params url.Values, fn func(T) error) error {
	_, err := First(ctx, c, path, params, math.MaxInt, fn)
	return err
}

// First is like Each for up to limit items, and reports whether there may be more.
func First[T any](ctx context.Context, c *Client, path string, params url.Values, limit int, fn func(T) error) (more bool, _ error) {
	for limit > 0 {
		params.Set("limit", strconv.Itoa(min(limit, maxPage)))
		var page query.Page[T]
		if err := c.Call(ctx, http.MethodGet, path+"?"+params.Encode(), nil, &page); err != nil {
			return false, err
		}
		for _, item := range page.Items {
			if err := fn(item); err != nil {
				return false, err
			}
		}
		if page.Next == "" {
			return false, nil
		}
		limit -= len(page.Items)
		params.Set("after", page.Next)
	}
	return true, nil
}

func (c *Client) roundTrip(req *http.Request) (*http.Response, error) {
	ctx := req.Context()
	for start := time.Now(); ; {
		conn, dialErr := dial(ctx, c.StateDir)
		if dialErr == nil {
			resp, err := exchange(conn, req)
			// A daemon that is stopping drops what it has not accepted. Asking
			// again is safe only if the request changes nothing.
			if err == nil || req.Method != http.MethodGet || time.Since(start) > lockWait {
				return resp, err
			}
			if !pace.Sleep(ctx, askAgainAfter) {
				return nil, err
			}
			continue
		}
		s, st, err := c.Open()
		if err == nil {
			answer := httptest.NewRecorder()
			WithSocketRoutes(Handler(s, c.Options), s, st).ServeHTTP(answer, req)
			return answer.Result(), st.Close()
		}
		if !errors.Is(err, store.ErrLocked) || ctx.Err() != nil {
			return nil, err
		}
		if time.Since(start) > lockWait {
			return nil, fmt.Errorf("%w, which does not answer: %w", err, dialErr)
		}
	}
}

// exchange makes one request on conn, which it closes with the answer's body or when the request's context ends.
func exchange(conn net.Conn, req *http.Request) (*http.Response, error) {
	body := &answerBody{conn: conn, stopWatching: context.AfterFunc(req.Context(), func() { conn.Close() })}
	req.Close = true
	err := req.Write(conn)
	var resp *http.Response
	if err == nil {
		resp, err = http.ReadResponse(bufio.NewReader(conn), req)
	}
	if err != nil {
		body.Close()
		return nil, fmt.Errorf("ask the daemon: %w", err)
	}
	body.Reader = resp.Body
	resp.Body = body
	return resp, nil
}

// An answerBody owns its connection.
type answerBody struct {
	io.Reader
	conn         net.Conn
	stopWatching func() bool
}

func (b *answerBody) Close() error {
	b.stopWatching()
	return b.conn.Close()
}
