// Package smtptest runs an SMTP server that fails where a test tells it to.
//
// An address or HELO name that begins <verb><code>[_<enhanced code>], such as
// rcpt550_5.1.1@example.com or helo421.example.com, makes the server give that
// reply at that step: helo, mail, rcpt, data, rset, noop, starttls or quit. A
// 2xx still takes the step, and a 421 ends the connection. The data step is the
// end of the message. An address that begins "greylist" is deferred once and
// then taken. Replies have neutral texts, so that their codes decide.
//
// A name cannot script a step that comes before it: only the sender or the HELO
// name can fail MAIL, and only [Server.Refuse] the greeting. The server speaks
// the protocol itself because go-smtp has no hook for the greeting, RSET, NOOP,
// STARTTLS or QUIT. It is no judge of a client's syntax.
package smtptest

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Server is a running SMTP server. It is safe for concurrent use.
type Server struct {
	Addr string // host:port

	tls *tls.Config

	mu        sync.Mutex
	refusals  map[string]string   // by step
	mailboxes map[string][]string // local parts, by domain
	deferred  map[string]bool     // by greylisted address
	commands  []string
	delivered []string
}

// Start listens on address, such as "127.0.0.2:0", until the test ends.
func Start(t testing.TB, address string) *Server {
	t.Helper()
	cert, err := selfSigned()
	if err != nil {
		t.Fatal(err)
	}
	l, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{
		Addr:      l.Addr().String(),
		tls:       &tls.Config{Certificates: []tls.Certificate{cert}},
		refusals:  map[string]string{},
		mailboxes: map[string][]string{},
		deferred:  map[string]bool{},
	}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			wg.Go(func() {
				defer conn.Close()
				defer context.AfterFunc(ctx, func() { conn.Close() })()
				s.serve(conn)
			})
		}
	})
	t.Cleanup(func() {
		cancel()
		l.Close()
		wg.Wait()
	})
	return s
}

// Refuse makes every connection get reply, such as "421 4.3.2 Not now", at a
// step, until lift is called. Besides the verbs, the step may be "greeting", or
// "ehlo" to leave only HELO working.
func (s *Server) Refuse(step, reply string) (lift func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusals[step] = reply
	return func() { s.Refuse(step, "") }
}

// Mailboxes makes a domain answer 550 5.1.1 to all but those local parts, given
// in lower case, and scripted addresses. Any other domain is a catch-all.
func (s *Server) Mailboxes(domain string, localParts ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mailboxes[domain] = localParts
}

// Commands returns the command lines of all connections so far, in order.
func (s *Server) Commands() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.commands)
}

// Delivered returns the recipients of the messages taken so far, in order.
func (s *Server) Delivered() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.delivered)
}

func (s *Server) record(list *[]string, items ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*list = append(*list, items...)
}

// admit returns the reply to a recipient when no script gives one.
func (s *Server) admit(address string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	address = strings.ToLower(address)
	local, domain, _ := strings.Cut(address, "@")
	known, strict := s.mailboxes[domain]
	switch greylisted := strings.HasPrefix(local, "greylist"); {
	case greylisted && !s.deferred[address]:
		s.deferred[address] = true
		return neutral("450")
	case strict && !greylisted && !script.MatchString(local) && !slices.Contains(known, local):
		return neutral("550 5.1.1")
	}
	return ok
}
