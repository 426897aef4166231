// Package dnstest runs a real DNS server on loopback, for tests.
//
// It answers over UDP and TCP from the records that it is given, and says
// NXDOMAIN for any name that has none. It knows nothing of wildcards, aliases
// or delegation, and never asks another server.
package dnstest

import (
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

// Response codes for Fail.
const (
	ServFail = dns.RcodeServerFailure
	Refused  = dns.RcodeRefused
)

const silence = -1

// A Server is safe for concurrent use.
type Server struct {
	Addr string // ip:port

	t       testing.TB
	mu      sync.Mutex
	records []dns.RR
	faults  map[string]int // a response code or silence, by domain
	queries []string
}

// Start serves records, which are lines of a zone file, until the test ends:
//
//	2.0.0.127.bl.test. A 127.0.0.2
func Start(t testing.TB, records ...string) *Server {
	t.Helper()
	s := &Server{t: t}
	s.Set(records...)
	udp, tcp := listen(t)
	s.Addr = tcp.Addr().String()
	for _, server := range []*dns.Server{{PacketConn: udp}, {Listener: tcp}} {
		started, stopped := make(chan struct{}), make(chan error, 1)
		server.Handler, server.NotifyStartedFunc = dns.HandlerFunc(s.serve), func() { close(started) }
		go func() { stopped <- server.ActivateAndServe() }()
		select {
		case err := <-stopped:
			t.Fatalf("start DNS server: %v", err)
		case <-started:
		}
		t.Cleanup(func() {
			if err := errors.Join(server.Shutdown(), <-stopped); err != nil {
				t.Errorf("stop DNS server: %v", err)
			}
		})
	}
	return s
}

// listen finds a port that is free for both protocols.
func listen(t testing.TB) (udp net.PacketConn, tcp net.Listener) {
	t.Helper()
	var err error
	for range 10 {
		if tcp, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			break
		}
		if udp, err = net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			return udp, tcp
		}
		tcp.Close()
	}
	t.Fatalf("listen for DNS: %v", err)
	return nil, nil
}

// Set replaces all records, and undoes Fail and Silence.
func (s *Server) Set(records ...string) {
	s.t.Helper()
	var parsed []dns.RR
	for _, line := range records {
		rr, err := dns.NewRR(line)
		if err != nil || rr == nil {
			s.t.Fatalf("%q is not a DNS record: %v", line, err)
		}
		parsed = append(parsed, rr)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records, s.faults = parsed, map[string]int{}
}

// Fail answers queries for domain, and for the names below it, with rcode.
func (s *Server) Fail(domain string, rcode int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults[dns.CanonicalName(domain)] = rcode
}

// Silence leaves queries for domain, and for the names below it, unanswered.
func (s *Server) Silence(domain string) { s.Fail(domain, silence) }

// Queries returns all that has been asked, in order, each like "A 2.0.0.127.bl.test.".
func (s *Server) Queries() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.queries)
}

func (s *Server) serve(w dns.ResponseWriter, query *dns.Msg) {
	reply := new(dns.Msg).SetReply(query)
	reply.Authoritative, reply.RecursionAvailable = true, true
	reply.Answer, reply.Rcode = s.answer(query.Question[0]) // The library admits one question, no more or less.
	if reply.Rcode == silence {
		return
	}
	if w.LocalAddr().Network() == "udp" {
		reply.Truncate(dns.MinMsgSize)
	}
	_ = w.WriteMsg(reply) // The client may have given up.
}

func (s *Server) answer(q dns.Question) (records []dns.RR, rcode int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queries = append(s.queries, dns.Type(q.Qtype).String()+" "+q.Name)
	for domain, rcode := range s.faults {
		if dns.IsSubDomain(domain, q.Name) {
			return nil, rcode
		}
	}
	rcode = dns.RcodeNameError
	for _, rr := range s.records {
		if h := rr.Header(); strings.EqualFold(h.Name, q.Name) {
			rcode = dns.RcodeSuccess
			if h.Rrtype == q.Qtype {
				records = append(records, dns.Copy(rr))
			}
		}
	}
	return records, rcode
}
