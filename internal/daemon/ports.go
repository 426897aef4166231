package daemon

import (
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

type listener interface {
	net.Listener
	SetDeadline(time.Time) error
}

// A borrowed listener stops accepting when it is closed, but stays bound, so
// that connections made during a reload wait rather than fail.
type borrowed struct{ listener }

func borrow(l listener) net.Listener {
	_ = l.SetDeadline(time.Time{}) // If it is closed, Accept says so.
	return borrowed{l}
}

func (b borrowed) Close() error { return b.SetDeadline(time.Unix(1, 0)) }

// ports are the open TCP listeners, by their configured addresses.
type ports struct {
	mu        sync.Mutex
	listeners map[string]listener
}

// open listens on address, unless it is "" or open already.
func (p *ports) open(address string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if address == "" || p.listeners[address] != nil {
		return nil
	}
	l, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	if p.listeners == nil {
		p.listeners = map[string]listener{}
	}
	p.listeners[address] = l.(listener)
	return nil
}

// get lends the listener on address, or returns nil.
func (p *ports) get(address string) net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.listeners[address]; l != nil {
		return borrow(l)
	}
	return nil
}

// keepOnly closes the listeners on all other addresses.
func (p *ports) keepOnly(addresses ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for address, l := range p.listeners {
		if !slices.Contains(addresses, address) {
			l.Close()
			delete(p.listeners, address)
		}
	}
}

// idlers are the connections that have no request under way, the oldest first.
type idlers struct {
	mu    sync.Mutex
	conns []net.Conn
}

// track closes the oldest when there are many, so that they cannot lock others out.
func (q *idlers) track(conn net.Conn, state http.ConnState) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.conns = slices.DeleteFunc(q.conns, func(c net.Conn) bool { return c == conn })
	if state == http.StateNew || state == http.StateIdle {
		q.conns = append(q.conns, conn)
	}
	if len(q.conns) > maxConnections/2 {
		go q.conns[0].Close() // With TLS, that can take seconds.
		q.conns = q.conns[1:]
	}
}
