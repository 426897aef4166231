package stalwart

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
)

// maxRecipients bounds the recipients, the domains and the quotes of a try. Any more are left out.
const maxRecipients = 5000

// A try is what has been logged so far of one pass of the queue over a message.
type try struct {
	Time       time.Time   `json:"time"`              // of its latest event
	Started    bool        `json:"started,omitempty"` // its start was seen
	Sender     *string     `json:"sender,omitempty"`
	Listed     bool        `json:"listed,omitempty"` // Recipients are the span's, not just those that events named
	Recipients []recipient `json:"recipients,omitempty"`
	Domains    []domain    `json:"domains,omitempty"`
	Current    string      `json:"current,omitempty"` // the domain being worked on
	Quotes     []*reply    `json:"quotes,omitempty"`  // the replies seen with an enhanced code

	Incomplete bool `json:"incomplete,omitempty"` // an event was Anonymous, so silence about a recipient proves nothing
	Ambiguous  bool `json:"ambiguous,omitempty"`  // its start could not be read, so its other lines may be forged

	// These serve a try that is logged tersely.
	Pending       int      `json:"pending,omitempty"`        // how many recipients its span lists
	Total         int      `json:"total,omitempty"`          // how many the message has, for want of a list
	Stepwise      bool     `json:"stepwise,omitempty"`       // its work on each domain is logged after all
	Unplaced      []*reply `json:"unplaced,omitempty"`       // the different failures that name no domain
	UnplacedCount int      `json:"unplaced_count,omitempty"` // with repeats
}

type recipient struct {
	Address   string `json:"address"`
	Delivered *reply `json:"delivered,omitempty"`
	Rejected  *reply `json:"rejected,omitempty"`
	Success   *reply `json:"success,omitempty"` // as a notice has it
	Failure   *reply `json:"failure,omitempty"` // likewise
	Expired   bool   `json:"expired,omitempty"`
	Settled   bool   `json:"settled,omitempty"`  // in an earlier try
	Reported  bool   `json:"reported,omitempty"` // its attempt has been given out
}

type domain struct {
	Name       string `json:"name"`
	Tried      bool   `json:"tried,omitempty"`
	Connected  bool   `json:"connected,omitempty"`
	ImplicitMX bool   `json:"implicit_mx,omitempty"`
	Expired    bool   `json:"expired,omitempty"`
	Link       link   `json:"link,omitzero"`     // the latest
	Failure    *reply `json:"failure,omitempty"` // the latest, unless a connection followed
}

// A link is a connection, made or attempted.
type link struct {
	Host     string `json:"host,omitempty"`
	RemoteIP string `json:"remote_ip,omitempty"`
	Port     string `json:"port,omitempty"`
	LocalIP  string `json:"local_ip,omitempty"`
}

// add notes what e, which is of kind k, says.
func (t *try) add(e *event, k kind) error {
	t.Time = e.Time
	if t.Sender == nil && e.From != "" {
		t.Sender = new(e.From)
		if e.From == "<>" {
			*t.Sender = ""
		}
	}
	if e.Listed && !t.Listed {
		for _, address := range e.Pending {
			t.addRecipient(address)
		}
		for i := range t.Recipients { // Those that were known by a notice, which came out of order.
			to := &t.Recipients[i]
			to.Settled = to.Settled && !slices.Contains(e.Pending, to.Address)
		}
		t.Listed = true
		t.Pending = len(e.Pending)
	}

	switch k.role {
	case starts, reschedules:
	case ends:
		if len(e.Pending) > maxRecipients {
			return unreadable(e.Name, "has too many recipients to follow them all")
		}
	case startsDomain:
		if e.Domain == "" {
			return unreadable(e.Name, "names no domain")
		}
		t.workOn(e)
		t.Stepwise = true
	case connects:
		t.Stepwise = true
		d := t.workOn(e)
		d.Link, d.Connected, d.Failure = e.link(), true, nil
	case throttles:
		if e.Domain != "" || e.RemoteIP != "" { // Otherwise the whole message waits, untried.
			t.fail(e, k)
		}
	case fails, failsIfStrict:
		t.fail(e, k)
	case expires:
		if e.To != "" {
			t.recipient(e.To).Expired = true
		} else {
			t.domain(e.Domain).Expired = true
		}
	default:
		return t.result(e, k)
	}
	return nil
}

// fail notes an event that concerns a whole domain.
func (t *try) fail(e *event, k kind) {
	if t.namesNoDomain(e) {
		t.addUnplaced(t.quote(e.reply(k)))
		return
	}
	d := t.workOn(e)
	if e.Name == mxLookupFailed && strings.Contains(e.Text, "implicit MX") {
		d.ImplicitMX = true // No failure: the domain's own address is tried next.
		return
	}
	d.Failure = t.quote(e.reply(k))
	if k.phase == classifier.PhaseConnect {
		d.Link = e.link()
	}
}

// result notes an event that concerns one recipient.
func (t *try) result(e *event, k kind) error {
	if e.Anonymous {
		t.Incomplete = true
		return nil
	}
	if e.To == "" || e.Code == 0 && e.Text == "" && e.Cause.Title == "" {
		return unreadable(e.Name, "lacks its recipient or its reply")
	}
	r := t.quote(e.reply(k))
	to := t.recipient(e.To)
	switch k.role {
	case delivers:
		to.Delivered = r
	case rejects:
		to.Rejected = r
	case notifiesSuccess:
		to.Success = r
	case notifiesFailure:
		to.Failure = r
	}
	switch k.role {
	case delivers, rejects:
		d := t.workOn(e)
		d.Connected = true
		d.forgetEarlierFailure()
		t.Total = e.Total
	case notifiesSuccess, notifiesFailure:
		// With no list to go by, a notice ahead of all work must be an old one.
		to.Settled = to.Settled || !t.Listed && t.Current == ""
		t.placeByNotice(to, r)
	}
	return nil
}

// forgetEarlierFailure is for a domain whose recipients are being answered: another
// host has done better, or TLS was not required after all.
func (d *domain) forgetEarlierFailure() {
	if d.Failure == nil || d.Failure.Phase == classifier.PhaseData || d.Failure.Phase == classifier.PhaseRcpt {
		return
	}
	if d.Failure.Phase == classifier.PhaseConnect {
		d.Link = link{}
	}
	d.Failure = nil
}

func (e *event) link() link {
	l := link{Host: e.Hostname, RemoteIP: e.RemoteIP, Port: e.RemotePort}
	if e.LocalIP != "0.0.0.0" && e.LocalIP != "::" { // These leave the choice to the system.
		l.LocalIP = e.LocalIP
	}
	return l
}

// quote remembers r's enhanced code for the events that leave it out, and returns r.
func (t *try) quote(r *reply) *reply {
	if r.Enhanced == "" {
		return r
	}
	if i := slices.IndexFunc(t.Quotes, r.repeats); i >= 0 {
		t.Quotes[i] = r
	} else if len(t.Quotes) < maxRecipients {
		t.Quotes = append(t.Quotes, r)
	}
	return r
}

// workOn returns the domain that e is about, which has thereby been tried.
func (t *try) workOn(e *event) *domain {
	t.Current = cmp.Or(e.Domain, domainOf(e.To), t.Current)
	if t.Current == "" {
		t.Current = t.onlyDomain()
	}
	d := t.domain(t.Current)
	d.Tried = true
	return d
}

// onlyDomain returns the domain of all recipients, or "" if they have several.
func (t *try) onlyDomain() (name string) {
	for i := range t.Recipients {
		next := domainOf(t.Recipients[i].Address)
		if i > 0 && !strings.EqualFold(name, next) {
			return ""
		}
		name = next
	}
	return name
}

// domain finds or adds a domain. One that has no place is returned all the same, and forgotten.
func (t *try) domain(name string) *domain {
	if d := t.findDomain(name); d != nil {
		return d
	}
	if name == "" || len(t.Domains) == maxRecipients {
		return new(domain)
	}
	t.Domains = append(t.Domains, domain{Name: name})
	return &t.Domains[len(t.Domains)-1]
}

func (t *try) findDomain(name string) *domain {
	for i := range t.Domains {
		if strings.EqualFold(t.Domains[i].Name, name) {
			return &t.Domains[i]
		}
	}
	return nil
}

// recipient is like domain. Up to 0.12 only some events keep the case of an address.
func (t *try) recipient(address string) *recipient {
	var similar *recipient
	for i := range t.Recipients {
		if to := &t.Recipients[i]; to.Address == address {
			return to
		} else if similar == nil && strings.EqualFold(to.Address, address) {
			similar = to
		}
	}
	if similar != nil {
		return similar
	}
	return t.addRecipient(address)
}

func (t *try) addRecipient(address string) *recipient {
	if t.Listed || address == "" || len(t.Recipients) == maxRecipients ||
		slices.ContainsFunc(t.Recipients, func(to recipient) bool { return to.Address == address }) {
		return new(recipient)
	}
	t.Recipients = append(t.Recipients, recipient{Address: address})
	return &t.Recipients[len(t.Recipients)-1]
}

func domainOf(address string) string {
	if i := strings.LastIndexByte(address, '@'); i >= 0 {
		return address[i+1:]
	}
	return ""
}
