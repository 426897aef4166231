package exim

import (
	"slices"
	"strings"
)

// A message is what earlier lines said about a message ID.
type message struct {
	Sender     *string  `json:"sender,omitempty"`
	ID         string   `json:"id,omitempty"`
	Campaign   string   `json:"campaign,omitempty"`
	Recipients int      `json:"recipients,omitempty"`
	Arrived    int64    `json:"arrived,omitempty"`  // in Unix milliseconds
	Deferred   []result `json:"deferred,omitempty"` // each recipient's last try
	Early      []result `json:"early,omitempty"`    // deliveries that wait for the arrival line

	// AuthUser is the login of the client that handed the message in.
	AuthUser string `json:"auth_user,omitempty"`
	// RouterFailed is set once a router was skipped because its settings did not expand.
	RouterFailed bool `json:"router_failed,omitempty"`
}

// maxLogin is the length of the longest login that is kept.
const maxLogin = 256

// arrive reads what follows "<=": the sender, fields, and perhaps "for" and the recipients.
func (m *message) arrive(s string) {
	sender, s := cutWord(s)
	if sender == "<>" {
		sender = ""
	}
	m.Sender, m.ID, m.Recipients = &sender, "", 0

	// Before the size stand names that the client chose, and Exim does not quote.
	client, s, _ := strings.Cut(s, " S=")
	m.AuthUser = loginOf(client)
	for s != "" {
		var word string
		word, s = cutWord(s)
		switch {
		case hasAnyPrefix(word, "id=", "id*="): // The star marks one that Exim made up.
			_, m.ID, _ = strings.Cut(word, "=")
		case word == "for":
			for s != "" {
				_, s = cutWord(s)
				m.Recipients++
			}
		}
	}
}

// loginOf returns the login in "A=AUTHENTICATOR:LOGIN[:SENDER]", or "". Only a field
// after the last "P=" counts, since the names before that are the client's choice.
func loginOf(s string) string {
	if !strings.Contains(s, "A=") {
		return ""
	}
	var field string
	for s != "" {
		var word string
		word, s = cutWord(s)
		if strings.HasPrefix(word, "P=") {
			field = ""
		} else if strings.HasPrefix(word, "A=") && field == "" {
			field = word
		}
	}
	_, login, _ := strings.Cut(field, ":")
	login, _, _ = strings.Cut(login, ":")
	if len(login) > maxLogin {
		return ""
	}
	return login
}

// lastDeferral returns the index in m.Deferred of r's recipient, or -1. The line
// of an expiry names an alias's target in its true case and with its nearest
// parent, not its first, so there the address alone has to do.
func (m *message) lastDeferral(r *result, expiry bool) int {
	i := slices.IndexFunc(m.Deferred, func(d result) bool {
		return d.Recipient == r.Recipient && d.Original == r.Original && d.Target == r.Target
	})
	if i < 0 && expiry {
		i = slices.IndexFunc(m.Deferred, func(d result) bool {
			return strings.EqualFold(d.Target, unquote(r.Target)) || d.Original == r.Target && strings.Contains(d.Target, "xn--")
		})
	}
	return i
}
