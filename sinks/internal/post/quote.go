package post

import (
	"net/url"
	"slices"
	"strings"
)

const (
	maxQuote  = 200 // bytes
	minSecret = 4   // bytes; masking shorter strings would garble ordinary words
)

// quote makes the receiver's words fit for a log: one short, printable line
// without secrets. Many servers echo the path, as in "Cannot POST /hooks/token".
func (c *Client) quote(text string) string {
	return Line(c.mask.Replace(text), maxQuote)
}

// urlSecrets returns the parts of u that may be credentials.
func urlSecrets(u *url.URL) []string {
	password, _ := u.User.Password()
	secrets := []string{u.RequestURI(), u.EscapedPath(), u.Path, u.RawQuery, u.User.Username(), password}
	for _, values := range u.Query() {
		secrets = append(secrets, values...)
	}
	// A token is the last segment by convention, and may be echoed alone.
	return append(secrets, u.Path[strings.LastIndexByte(u.Path, '/')+1:])
}

// newMask returns a Replacer that hides each of the secrets.
func newMask(secrets []string) *strings.Replacer {
	// The longest goes first, as one may begin with another.
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, s := range secrets {
		if len(s) >= minSecret {
			pairs = append(pairs, s, "***")
		}
	}
	return strings.NewReplacer(pairs...)
}
