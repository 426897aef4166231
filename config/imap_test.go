package config

import (
	"path/filepath"
	"strings"
	"testing"
)

const imapAccount = "[[source]]\ntype = 'imap'\nuser = 'u'\nsecret_file = 'secret'\n"

func TestIMAPDefaults(t *testing.T) {
	server := imapAccount + "url = 'imaps://mail.example'\n"
	c, err := load(t, server+"tls_ca_file = 'ca.pem'\nstart = 'end'\npoll = true\n"+server+"mailbox = 'Complaints'")
	if err != nil {
		t.Fatal(err)
	}
	if s := c.Sources[0]; s.Mailbox != "INBOX" || !filepath.IsAbs(s.SecretFile) || !filepath.IsAbs(s.TLSCAFile) {
		t.Errorf("got %+v", s)
	}
}

func TestIMAPErrorsNameTheKeyAndNoPassword(t *testing.T) {
	f := func(text, want string) {
		t.Helper()
		_, err := load(t, text)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
	f(imapAccount, "url: is missing")
	f(imapAccount+"url = 'imaps://u:hunter2@mail.example'", "must not hold")
	f(imapAccount+"url = 'imaps://u:hunter2'", "imaps://HOST")
	f(imapAccount+"url = 'https://mail.example'", "imaps://HOST")
	f(imapAccount+"url = 'imaps://mail.example/INBOX'", "goes in mailbox")
	f(imapAccount+"path = 'x'", "path: does not apply")
	f(imapAccount+"format = 'exim'", "format: does not apply")
	f(imapAccount+"timezone = 'UTC'", "timezone: does not apply")
	f("source = [{path = 'x', mailbox = 'y'}]", "mailbox: does not apply")
	f(imapAccount+"url = 'imaps://mail.example'\n"+imapAccount+"url = 'imap://MAIL.example:143'\nmailbox = 'inbox'", "also read by source 1")
}
