package list

import (
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// A path is the way that a delivery or a hard bounce went.
type path struct {
	brake.Event
	domain string
	// atProvider says that the domain is surely a provider's own.
	atProvider bool
	viaRelay   bool
	// ids holds the scopes on the way: ours first, and then theirs, the widest first.
	ids [4]brake.ID
	n   int
}

func (p *path) scopes() []brake.ID { return p.ids[:p.n] }

func (p *path) add(kind brake.Kind, name, host string) {
	if name != "" || kind == brake.DNS {
		p.ids[p.n] = brake.ID{Kind: kind, Name: name, Host: host}
		p.n++
	}
}

// An origin is where attempts come from, with the names that the brake has for it.
type origin struct {
	edge, source, logHost string
	host, stream          string
}

// originOf remembers the last one, since nearly every attempt has the same.
func (l *List) originOf(in *batch.Input) *origin {
	o := &l.lastOrigin
	if o.edge != in.Edge || o.source != in.Source || o.logHost != in.Host {
		*o = origin{edge: in.Edge, source: in.Source, logHost: strings.Clone(in.Host)}
		o.host = o.edge
		if o.logHost != o.edge {
			o.host = strings.Trim(o.edge+"/"+o.logHost, "/")
		}
		o.stream = o.host + " " + o.source
	}
	return o
}

// pathOf works out an attempt's scopes. On the way, it learns which peers are relays.
func (l *List) pathOf(b *batch.Batch, in *batch.Input) path {
	from := l.originOf(in)
	p := path{Event: brake.Event{At: in.Clock, Stream: from.stream}, domain: policy.Domain(in.Key)}
	owner := l.rules.ProviderOfDomain(p.domain)
	p.atProvider = owner != ""

	if !in.Late.Delivery.IsZero() {
		// It failed beyond our resolver and our peer, and only these scopes have its delivery for sure.
		p.add(brake.Provider, owner, "")
		p.add(brake.Domain, p.domain, "")
		return p
	}
	noPeer := in.Phase == classifier.PhaseDNS || in.Relay == "" && in.SMTPCode == 0
	if in.Reason == classifier.DomainUnknown && noPeer {
		p.add(brake.DNS, "", from.host)
		p.add(brake.Domain, p.domain, "")
		return p
	}
	peer := strings.ToLower(strings.TrimSuffix(in.Relay, "."))
	p.viaRelay = l.isRelay(b, in, brake.ID{Kind: brake.Relay, Name: peer, Host: from.host}, p.domain, owner)
	if p.viaRelay {
		p.add(brake.Relay, peer, from.host)
		p.add(brake.Provider, owner, "")
		p.add(brake.Domain, p.domain, "")
		return p
	}
	if in.Class == classifier.Delivered && neededDNS(in.Attempt) {
		p.add(brake.DNS, "", from.host)
	}
	p.add(brake.Provider, in.Provider, "")
	p.add(brake.Domain, p.domain, "")
	p.add(brake.MX, peer, "")
	return p
}

// isRelay reports whether a peer passes our mail on, rather than take it for a domain,
// which is owner's if that is not "".
func (l *List) isRelay(b *batch.Batch, in *batch.Input, id brake.ID, domain, owner string) bool {
	switch {
	case id.Name == "":
		return false
	case in.InternalRelay, in.RelayPort == 587, in.RelayPort == 465, in.RelayPort == 2525:
		return true
	}
	if s := b.Brake.Busy(id); s != nil && s.KnownRelay {
		return true
	}
	// The peer that a bounce mail names is a stranger's word.
	if owner == "" || in.MTA == policy.BounceMail || id.Name == domain || strings.HasSuffix(id.Name, "."+domain) {
		return false
	}
	// A small provider may have moved to a hoster, whose MX is no relay. A major one has not.
	runBy := l.rules.ProviderOfMX(id.Name)
	if runBy == owner || runBy != "" && l.rules.MajorDomain(owner) == "" {
		return false
	}
	b.Brake.Change(id).KnownRelay = true
	return true
}

// neededDNS reports whether a delivery shows that our resolver can look up the domains of others.
func neededDNS(a *parsers.Attempt) bool {
	return a.Relay != a.RelayIP && !a.AtPrivatePeer()
}
