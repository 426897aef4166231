package email

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"io"
	"mime/quotedprintable"
	"net"
	"net/http/httptest"
	netmail "net/mail"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/smtptest"
	"github.com/bouncetail/bouncetail/sinks"
)

var testEvent = []sinks.Event{{ID: "test_1", Type: sinks.Test}}

func newSink(t *testing.T, to ...string) (*Sink, *smtptest.Server) {
	t.Helper()
	server := smtptest.Start(t, "127.0.0.1:0")
	s, err := New(Options{URL: "smtp://" + server.Addr, From: "Us <us@example.com>", To: to})
	if err != nil {
		t.Fatal(err)
	}
	return s, server
}

func TestWhatAFailureMeans(t *testing.T) {
	try := func(want string, delivered int, to ...string) {
		t.Helper()
		s, server := newSink(t, to...)
		_, err := s.Send(t.Context(), testEvent)
		got := "sent"
		if errors.Is(err, sinks.ErrRefused) {
			got = "refused"
		} else if err != nil {
			got = "temporary"
		}
		if got != want || len(server.Delivered()) != delivered {
			t.Errorf("to %v: got %v, and mail for %v", to, err, server.Delivered())
		}
	}
	try("sent", 2, "a@example.com", "B <b@example.com>")
	try("refused", 1, "rcpt550@example.com", "a@example.com")
	try("refused", 0, "data554@example.com")
	try("temporary", 0, "rcpt550@example.com")
	try("temporary", 1, "data451@example.com", "a@example.com")
}

func TestADeferralRepeatsNobodyElsesMail(t *testing.T) {
	s, server := newSink(t, "a@example.com", "greylist@example.com")
	_, first := s.Send(t.Context(), testEvent)
	_, second := s.Send(t.Context(), testEvent)
	if first == nil || second != nil || !slices.Equal(server.Delivered(), []string{"a@example.com", "greylist@example.com"}) {
		t.Errorf("got %v, then %v, and mail for %v", first, second, server.Delivered())
	}
}

func TestAFloodOfEventsIsHeldBack(t *testing.T) {
	s, server := newSink(t, "a@example.com")
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second) // The limiter does not wait for a turn beyond this.
	defer cancel()
	for range 2 * burst {
		_, _ = s.Send(ctx, testEvent)
	}
	if n := len(server.Delivered()); n != burst {
		t.Errorf("%d mails were sent", n)
	}
}

func TestAPasswordGoesToNoUnverifiedServer(t *testing.T) {
	server := smtptest.Start(t, "127.0.0.2:0")
	s, err := New(Options{URL: "smtp://" + server.Addr, From: "us@example.com", To: []string{"a@example.com"}, User: "us", Password: "hunter2"})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := s.Send(t.Context(), testEvent); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("got %v after %q", err, server.Commands())
	}
}

func TestSinceIsWhenTheTroubleBegan(t *testing.T) {
	began := time.Date(2026, time.March, 2, 9, 0, 0, 0, time.Local)
	for _, a := range []sinks.Alert{{RaisedAt: began}, {Since: began, RaisedAt: began.Add(time.Hour)}} {
		if text := describe(a, false).Text; !strings.Contains(text, "Since: 2026-03-02 09:00") {
			t.Errorf("for %+v the mail says %q", a, text)
		}
	}
}

func TestWhatAMailSays(t *testing.T) {
	s, _ := newSink(t, "a@example.com")
	try := func(kind, data, subject, text string) {
		t.Helper()
		e := sinks.Event{ID: "evt_1", Type: kind, Data: []byte(data)}
		l, err := compose(e)
		if err != nil {
			t.Fatal(err)
		}
		var raw bytes.Buffer
		if _, err := s.message(e, l, s.to[0]).WriteTo(&raw); err != nil {
			t.Fatal(err)
		}
		m, err := netmail.ReadMessage(&raw)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(quotedprintable.NewReader(m.Body))
		if m.Header.Get("Subject") != subject || strings.ReplaceAll(string(body), "\r\n", "\n") != text {
			t.Errorf("got %q with %q", m.Header, body)
		}
	}
	try("digest", `{"subject":"Mail today","text":"sent   12\n.\n  größer\n"}`, "Mail today", "sent   12\n.\n  größer\n")
	try(sinks.AlertRaised, `{"severity":"high","summary":"Bad\r\nBcc: x@example.com","remedy":"Mend it.","sample_reply":"550\u001b[2J"}`,
		"Alert (high): Bad Bcc: x@example.com", "Bad Bcc: x@example.com\n\nMend it.\n\nSample reply: 550 [2J\n")
	try(sinks.AlertResolved, `{"summary":"Bad","remedy":"Mend it.","sender":"a.example"}`, "Resolved: Bad", "Bad\n\nSender: a.example\n")
}

func TestALoginOverImplicitTLS(t *testing.T) {
	web := httptest.NewTLSServer(nil) // It lends its certificate.
	defer web.Close()
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: web.TLS.Certificates})
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	defer serving.Wait()
	defer listener.Close()
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serveWithLogin(textproto.NewConn(conn), "us", "right")
		}
	})
	send := func(password string, trusted bool) error {
		s, err := New(Options{URL: "smtps://" + listener.Addr().String(), From: "us@example.com", To: []string{"a@example.com"}, User: "us", Password: password})
		if err != nil {
			t.Fatal(err)
		}
		if trusted {
			s.server.tls.RootCAs = x509.NewCertPool()
			s.server.tls.RootCAs.AddCert(web.Certificate())
		}
		_, err = s.Send(t.Context(), testEvent)
		return err
	}
	if err := send("right", true); err != nil {
		t.Error(err)
	}
	if err := send("right", false); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("an unknown certificate gave %v", err)
	}
	if err := send("hunter2", true); err == nil || errors.Is(err, sinks.ErrRefused) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a wrong password gave %v", err)
	}
}

func TestABareHostnameIsNeverGiven(t *testing.T) {
	for _, c := range []struct{ hostname, local, want string }{
		{"mx.example.com", "192.0.2.1", "mx.example.com"},
		{"bouncetail", "192.0.2.1", "[192.0.2.1]"},
		{"", "2001:db8::1", "[IPv6:2001:db8::1]"},
	} {
		if got := heloName(c.hostname, net.ParseIP(c.local)); got != c.want {
			t.Errorf("%q at %s greets as %q, want %q", c.hostname, c.local, got, c.want)
		}
	}
}

// serveWithLogin takes mail only after one login, and echoes any other.
func serveWithLogin(c *textproto.Conn, user, password string) {
	defer c.Close()
	loggedIn := false
	for reply := "220 Ready"; c.PrintfLine("%s", reply) == nil; {
		line, err := c.ReadLine()
		if err != nil {
			return
		}
		encoded, isLogin := strings.CutPrefix(line, "AUTH PLAIN ")
		switch {
		case strings.HasPrefix(line, "EHLO") && !strings.Contains(line, "."):
			reply = "504 Need a fully-qualified hostname"
		case strings.HasPrefix(line, "EHLO"):
			reply = "250-Hello\r\n250 AUTH PLAIN"
		case isLogin:
			login, _ := base64.StdEncoding.DecodeString(encoded)
			loggedIn = string(login) == "\x00"+user+"\x00"+password
			reply = "535 Not " + string(login)
			if loggedIn {
				reply = "235 Ok"
			}
		case line == "QUIT":
			reply = "221 Bye"
		case !loggedIn:
			reply = "530 Log in first"
		case line == "DATA":
			_ = c.PrintfLine("354 Go on")
			_, _ = c.ReadDotBytes()
			reply = "250 Queued"
		default:
			reply = "250 Ok"
		}
	}
}
