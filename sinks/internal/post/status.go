package post

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/sinks"
)

const (
	maxRetryAfter = time.Hour
	// goneRetryAfter is how long a receiver that has asked for a stop is left alone.
	goneRetryAfter = 15 * time.Minute
)

// statusError explains a response other than a 2xx, whose body said quote.
func (c *Client) statusError(resp *http.Response, quote string) error {
	code := resp.StatusCode
	answer := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", code, http.StatusText(code)))
	if quote != "" {
		answer += ` "` + quote + `"`
	}
	hint, temporary := c.Hints[code]
	if !temporary && code == http.StatusGone {
		return &sinks.BusyError{Err: fmt.Errorf("%s: %w", answer, sinks.ErrGone), RetryAfter: goneRetryAfter}
	}
	if !temporary {
		hint, temporary = advice(code)
	}
	if !temporary {
		return fmt.Errorf("%s: %w", answer, sinks.ErrRefused)
	}
	err := fmt.Errorf("%s; %s", answer, hint)
	if wait := retryAfter(resp.Header.Get("Retry-After"), time.Now()); wait > 0 {
		return &sinks.BusyError{Err: err, RetryAfter: wait}
	}
	return err
}

// advice says what may mend a status. One that any event would have met is
// temporary, so that a wrong secret or URL loses nothing.
func advice(code int) (hint string, temporary bool) {
	switch code {
	case http.StatusUnauthorized, http.StatusForbidden:
		return "check the sink's secret and headers, and this host's clock", true
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusRequestURITooLong,
		http.StatusMisdirectedRequest, http.StatusUpgradeRequired:
		return "check the sink's url", true
	case http.StatusRequestHeaderFieldsTooLarge:
		return "check the sink's headers", true
	case http.StatusProxyAuthRequired:
		return "check the credentials in HTTPS_PROXY or HTTP_PROXY", true
	case http.StatusPaymentRequired, http.StatusLocked:
		return "check the account at the receiver", true
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return "the receiver is busy", true
	}
	switch code / 100 {
	case 3:
		return "redirects are not followed, so set the sink's url to the final address", true
	case 4:
		return "", false
	}
	return "check the receiver's log", true
}

// retryAfter reads a number of seconds or a date (RFC 9110, 10.2.3). It returns
// zero for anything else, and for a date in the past.
func retryAfter(value string, now time.Time) time.Duration {
	if n, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(n)*time.Second, maxRetryAfter)
	}
	if t, err := http.ParseTime(value); err == nil {
		return min(max(t.Sub(now), 0), maxRetryAfter)
	}
	return 0
}
