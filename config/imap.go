package config

import (
	"cmp"
	"net"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

var (
	// imapOnlyKeys are the keys of a source that apply to no log.
	imapOnlyKeys = []string{"url", "user", "secret_file", "mailbox", "tls_ca_file"}
	// imapNeeds are the keys that an imap source must have.
	imapNeeds = []string{"url", "user", "secret_file"}
	// everySourceTakes are the keys that apply to a mailbox as well as to a log.
	everySourceTakes = []string{"type", "start", "poll"}
	imapPorts        = map[string]string{"imap": "143", "imaps": "993"}
)

// sourceKeys reports the keys that a mailbox lacks, and those that are given to a
// mailbox but meant for a log, or the other way round.
func (p *problems) sourceKeys(at string, s Source) {
	isIMAP := s.Type == "imap"
	if s.Format == "auto" {
		s.Format = "" // Every source gets this default.
	}
	source := reflect.ValueOf(s)
	for _, field := range reflect.VisibleFields(source.Type()) {
		key := field.Tag.Get("toml")
		if key == "" || slices.Contains(everySourceTakes, key) {
			continue
		}
		given := !source.FieldByIndex(field.Index).IsZero()
		imapOnly := slices.Contains(imapOnlyKeys, key)
		switch {
		case isIMAP && !given && slices.Contains(imapNeeds, key):
			p.add(at+key, "is missing: an imap source needs it")
		case isIMAP && given && !imapOnly:
			p.add(at+key, "does not apply to an imap source: remove it")
		case !isIMAP && given && imapOnly:
			p.add(at+key, `does not apply to a %s source: remove it, or set type = "imap"`, s.Type)
		}
	}
}

// imapSource never quotes the URL, which may hold a password.
func (p *problems) imapSource(at string, s Source, earlier []Source) {
	if s.URL == "" {
		return // It is reported as missing.
	}
	if strings.Contains(s.URL, "@") {
		p.add(at+"url", "must not hold a user or a password: give them as user and in secret_file")
		return
	}
	address := imapAddress(s.URL)
	if address == "" {
		p.add(at+"url", `write "imaps://HOST" or "imap://HOST", with a port if need be; the folder goes in mailbox`)
		return
	}
	for i, other := range earlier {
		sameAccount := other.Type == "imap" && other.User == s.User && imapAddress(other.URL) == address
		if sameAccount && other.Mailbox == s.Mailbox {
			p.add(at+"mailbox", "is also read by source %d: keep one of them", i+1)
		}
	}
}

// imapAddress returns what tells one server from another, or "" if the URL is not
// valid. The two standard ports of a host are taken to be the same server.
func imapAddress(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil || imapPorts[u.Scheme] == "" || u.Hostname() == "" {
		return ""
	}
	if strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return ""
	}
	port := cmp.Or(u.Port(), imapPorts[u.Scheme])
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return ""
	}
	if port == imapPorts["imap"] {
		port = imapPorts["imaps"]
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}
