package smtptest

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/smtp"
	"net/textproto"
	"slices"
	"testing"
)

// send takes a message through every step, and returns the first that fails
// with its reply, or "".
func send(s *Server, helo, from, to string) string {
	failure := func(step string, err error) string {
		if reply, ok := errors.AsType[*textproto.Error](err); ok {
			return fmt.Sprint(step, " ", reply.Code, " ", reply.Msg)
		} else if err != nil {
			return step + " " + err.Error()
		}
		return ""
	}
	c, err := smtp.Dial(s.Addr)
	if err != nil {
		return failure("greeting", err)
	}
	defer c.Close()
	data := func() error {
		w, err := c.Data()
		if err != nil {
			return err
		}
		fmt.Fprint(w, "Subject: test\n\n.\nQUIT\n")
		return w.Close()
	}
	return cmp.Or(
		failure("helo", c.Hello(helo)),
		failure("starttls", c.StartTLS(&tls.Config{InsecureSkipVerify: true})),
		failure("mail", c.Mail(from)),
		failure("rcpt", c.Rcpt(to)),
		failure("data", data()),
		failure("rset", c.Reset()),
		failure("noop", c.Noop()),
		failure("quit", c.Quit()),
	)
}

func TestEveryStepCanFail(t *testing.T) {
	s := Start(t, "127.0.0.1:0")
	expect := func(helo, from, to, want string) {
		t.Helper()
		if got := send(s, helo+".example.com", from+"@example.com", to+"@example.com"); got != want {
			t.Errorf("HELO %s, from %s, to %s: got %q, want %q", helo, from, to, got, want)
		}
	}
	for i, step := range []string{"greeting", "helo", "starttls", "mail", "rcpt", "data", "rset", "noop", "quit"} {
		name, want := step+"554_5.7.1", step+" 554 5.7.1 Scripted reply"
		if i > 0 {
			expect(name, "a", "b", want)
		}
		if i > 2 {
			expect("mx", name, "b", want)
		}
		if i > 3 {
			expect("mx", "a", name, want)
		}
		lift := s.Refuse(step, "451 Not now")
		expect("mx", "a", "b", step+" 451 Not now")
		lift()
		expect("mx", "a", "b", "")
	}
}

func TestOnlyTakenRecipientsAreDelivered(t *testing.T) {
	s := Start(t, "127.0.0.1:0")
	s.Mailboxes("example.com", "alice")
	var want []string
	expect := func(to, failure string) {
		t.Helper()
		if failure == "" {
			want = append(want, to)
		}
		if got := send(s, "mx.example.com", "", to); got != failure || !slices.Equal(s.Delivered(), want) {
			t.Errorf("to %s: got %q with %q delivered, want %q with %q", to, got, s.Delivered(), failure, want)
		}
	}
	expect("Alice@example.com", "")
	expect("bob@example.com", "rcpt 550 5.1.1 Scripted reply")
	expect("bob@example.org", "")
	expect("rcpt252@example.com", "")
	expect("data452+tag@example.com", "data 452 Scripted reply")
	expect("greylist@example.com", "rcpt 450 Scripted reply")
	expect("greylist@example.com", "")
}
