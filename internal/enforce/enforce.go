// Package enforce judges recipients by the suppression list, and serves Postfix's policy protocol.
//
// Mail must keep flowing whatever happens here. So the only answers are a refusal
// and DUNNO, every fault gives DUNNO or a closed connection, and Postfix is to be
// told default_action=DUNNO for the times when nobody answers.
package enforce

import (
	"bufio"
	"container/list"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
)

const (
	// A connection beyond maxConnections takes the place of the idlest, whose Postfix connects again.
	maxConnections = 1024
	maxLine        = 8 << 10
	// idleTimeout is longer than the five minutes after which Postfix hangs up.
	idleTimeout = 6 * time.Minute
)

// A Server refuses mail to listed addresses.
type Server struct {
	// Entry returns the entry in force for an address, or nil.
	Entry         func(address string) (*policy.Entry, error)
	IncludePaused bool
	Log           *slog.Logger
}

// Serve answers connections until ctx ends, then closes them and l.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	var conns sync.WaitGroup
	defer conns.Wait()
	conns.Go(func() {
		<-ctx.Done()
		l.Close()
	})
	var open roster
	for ctx.Err() == nil {
		conn, err := l.Accept()
		if err != nil { // The listener is closed, or we are out of descriptors for now.
			time.Sleep(10 * time.Millisecond)
			continue
		}
		place := open.admit(conn)
		conns.Go(func() {
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			if err := s.converse(conn, func() { open.touch(place) }); errors.Is(err, bufio.ErrTooLong) {
				s.Log.Warn("policy request is too long", "from", conn.RemoteAddr())
			}
			conn.Close()
			open.remove(place)
		})
	}
}

// A roster holds the open connections, the idlest first.
type roster struct {
	mu    sync.Mutex
	conns list.List
}

// admit adds conn, and closes the idlest if there is no room for both.
func (r *roster) admit(conn net.Conn) *list.Element {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.conns.Len() == maxConnections {
		r.conns.Remove(r.conns.Front()).(net.Conn).Close()
	}
	return r.conns.PushBack(conn)
}

func (r *roster) touch(place *list.Element) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conns.MoveToBack(place)
}

func (r *roster) remove(place *list.Element) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conns.Remove(place)
}

// converse answers requests: lines of name=value, ended by an empty one. It
// calls asked for each.
func (s *Server) converse(conn net.Conn, asked func()) error {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxLine)
	for {
		if err := conn.SetDeadline(time.Now().Add(idleTimeout)); err != nil {
			return err
		}
		var r Request
		for {
			if !lines.Scan() {
				return lines.Err()
			}
			if lines.Text() == "" {
				break
			}
			r.set(lines.Text())
		}
		asked()
		if _, err := fmt.Fprintf(conn, "action=%s\n\n", s.action(r)); err != nil {
			return err
		}
	}
}

// A Request is what we need of an MTA's question about a recipient.
type Request struct{ Recipient, Client, Login string }

func (r *Request) set(line string) {
	switch name, value, _ := strings.Cut(line, "="); name {
	case "recipient":
		r.Recipient = value
	case "client_address":
		r.Client = value
	case "sasl_username":
		r.Login = value
	}
}

// FromOutside reports whether the client has a public address and has not logged in.
func (r *Request) FromOutside() bool {
	client, _ := netip.ParseAddr(r.Client)
	return r.Login == "" && client.IsGlobalUnicast() && !client.IsPrivate()
}

// A Refusal is an SMTP reply.
type Refusal struct {
	Code           int
	Enhanced, Text string
}

// RefusalFor returns the refusal that a recipient gets, or nil.
func (s *Server) RefusalFor(r Request) *Refusal {
	e, err := s.Entry(quote(r.Recipient))
	switch {
	case err != nil:
		s.Log.Error("cannot look up a recipient; its mail is let through", "error", err)
	case e == nil:
	case r.FromOutside() && e.Evidence != nil && e.Evidence.AtPrivatePeer():
		// A server on our own network refused it, so it is one of our users, and this is their incoming mail.
	case e.State == policy.Suppressed:
		return &Refusal{550, "5.7.1", "Recipient " + classifier.OwnRefusal}
	case s.IncludePaused:
		return &Refusal{450, "4.7.1", "Recipient " + classifier.OwnRefusal}
	}
	return nil
}

func (s *Server) action(r Request) string {
	if refusal := s.RefusalFor(r); refusal != nil {
		return fmt.Sprint(refusal.Code, " ", refusal.Enhanced, " ", refusal.Text)
	}
	return "DUNNO"
}

// quote gives back the quotes that Postfix logs but leaves out of a request.
func quote(address string) string {
	at := strings.LastIndexByte(address, '@')
	if at < 1 || address[0] == '"' && address[at-1] == '"' {
		return address
	}
	local := address[:at]
	if !strings.ContainsAny(local, ` "(),:;<>@[\]`) && !strings.Contains("."+local+".", "..") {
		return address
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(local) + `"` + address[at:]
}
