// Package post sends JSON to an HTTP endpoint on behalf of a sink, and turns the
// answer into the errors that package sinks defines.
//
// Only a 2xx is success, and redirects are not followed. A URL or a header is
// often a credential, so errors name only the host, and where they quote the
// receiver, its echoes of the rest are masked. An echo that the receiver has
// re-encoded is not recognised.
package post

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/bouncetail/bouncetail/sinks"
)

const (
	defaultTimeout = 15 * time.Second
	maxResponse    = 64 << 10 // a longer body is abandoned, and its connection with it
)

// MaxConnections is how many connections a Client keeps open.
const MaxConnections = 64

// A Client posts to one URL, and keeps its connections between requests. It is safe for concurrent use.
type Client struct {
	// Hints name the statuses that this receiver's operator can mend, and how.
	// They are temporary, whatever they mean elsewhere.
	Hints map[int]string

	url       *url.URL
	header    http.Header
	timeout   time.Duration
	transport *http.Transport
	mask      *strings.Replacer
}

// New returns a Client that sends headers with every request. The timeout
// covers a whole exchange; zero means 15 seconds. Errors mask the given
// secrets as they do the URL and the headers.
func New(rawURL string, headers map[string]string, timeout time.Duration, secrets ...string) (*Client, error) {
	u, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	if timeout < 0 {
		return nil, errors.New("timeout is negative; give a duration such as 15s")
	}
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"bouncetail"}}
	secrets = append(urlSecrets(u), secrets...)
	if u.User != nil {
		password, _ := u.User.Password()
		basic := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
		header.Set("Authorization", "Basic "+basic)
		secrets = append(secrets, basic)
	}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if err := checkHeader(name, headers[name]); err != nil {
			return nil, err
		}
		header.Set(name, headers[name])
		secrets = append(secrets, strings.Fields(headers[name])...)
	}
	return &Client{
		url:     u,
		header:  header,
		timeout: cmp.Or(timeout, defaultTimeout),
		transport: &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			MaxIdleConnsPerHost:    MaxConnections,
			IdleConnTimeout:        90 * time.Second,
			TLSHandshakeTimeout:    cmp.Or(timeout, defaultTimeout), // a handshake outlives its request
			MaxResponseHeaderBytes: maxResponse,
		},
		mask: newMask(secrets),
	}, nil
}

func parseURL(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	if err != nil { // Not wrapped: it quotes the URL.
		return nil, errors.New("url is malformed; write it as https://host:port/path, with special characters percent-encoded")
	}
	if u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("url must start with https:// or http:// and a host name")
	}
	if port, err := strconv.ParseUint(cmp.Or(u.Port(), "80"), 10, 16); err != nil || port == 0 {
		return nil, errors.New("url has an impossible port; use one from 1 to 65535")
	}
	return u, nil
}

func checkHeader(name, value string) error {
	if !httpguts.ValidHeaderFieldName(name) { // Not quoted: it may be a whole "Name: secret".
		return errors.New("a header name is malformed; use letters, digits and hyphens, with no colon or space")
	}
	if !httpguts.ValidHeaderFieldValue(value) {
		return fmt.Errorf("header %s holds a line break or control character; remove it", name)
	}
	switch http.CanonicalHeaderKey(name) {
	case "Content-Length", "Transfer-Encoding":
		return fmt.Errorf("header %s is set for each request; remove it", name)
	}
	return nil
}

// Post sends body, with the extra headers, whose names must be canonical. An
// error wraps sinks.ErrRefused if the receiver will never take this body, and is
// a *sinks.BusyError if it said when to come back.
func (c *Client) Post(ctx context.Context, body []byte, extra http.Header) error {
	if err := c.exchange(ctx, body, extra); err != nil {
		return fmt.Errorf("post to %s: %w", c.url.Host, err)
	}
	return nil
}

// PostJSON posts the encoding of v.
func (c *Client) PostJSON(ctx context.Context, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return fmt.Errorf("encode request: %w: %w", err, sinks.ErrRefused)
	}
	return c.Post(ctx, body, nil)
}

func (c *Client) exchange(ctx context.Context, body []byte, extra http.Header) error {
	late := fmt.Errorf("no answer within %v: %w", c.timeout, context.DeadlineExceeded)
	ctx, cancel := context.WithTimeoutCause(ctx, c.timeout, late)
	defer cancel()

	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url.String(), bytes.NewReader(body))
	if err != nil {
		return errors.New("url is malformed")
	}
	req.Header = c.header.Clone()
	maps.Copy(req.Header, extra)
	req.Host = cmp.Or(req.Header.Get("Host"), req.Host)

	// Unlike an http.Client, a Transport follows no redirects and does not put
	// the URL in its errors. They may quote a garbled response, though.
	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return cmp.Or(context.Cause(ctx), errors.New(c.quote(err.Error())))
	}
	defer resp.Body.Close()

	// The status is the answer, even if the body breaks off. Reading the body
	// frees the connection for the next request.
	text, _ := io.ReadAll(io.LimitReader(resp.Body, maxResponse))
	if resp.StatusCode/100 == 2 {
		return nil
	}
	return c.statusError(resp, c.quote(string(text)))
}
