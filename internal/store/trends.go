package store

import (
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/bouncetail/bouncetail/internal/trend"
)

// Trends holds what the alerts on rates go by.
type Trends struct {
	tx     *Tx
	groups cache[Group]
	// deferred has the keys of the mails that wait for another try.
	deferred filter
}

// A Group is the mail of a sender, a login, a provider or the whole host.
type Group struct {
	Bounces    Watched `json:"bounces,omitzero"`
	Complaints Watched `json:"complaints,omitzero"`
	Deferrals  Watched `json:"deferrals,omitzero"`
}

// A Watched is one rate of a group.
type Watched struct {
	trend.Series
	// Alert is the key of the alert that it has raised, if any.
	Alert string `json:"alert,omitempty"`
	// Senders and Logins are those of the latest bad mails of the whole host.
	Senders []string `json:"senders,omitempty"`
	Logins  []string `json:"logins,omitempty"`
}

// An Outage is the remote mail that has failed since the latest delivery.
type Outage struct {
	Since time.Time `json:"since,omitzero"`
	Last  time.Time `json:"last,omitzero"`
	Mails int       `json:"mails,omitempty"`
	// These are the first few domains, and the first few providers or other domains.
	Domains   []string `json:"domains,omitempty"`
	Receivers []string `json:"receivers,omitempty"`
	Sample    string   `json:"sample,omitempty"`
	// Queued says that some of it waits for another try.
	Queued  bool `json:"queued,omitempty"`
	Alerted bool `json:"alerted,omitempty"`
	// PreviousEnd is when the last one ended.
	PreviousEnd time.Time `json:"previous_end,omitzero"`
}

// Group returns the group of a kind and a name, for the caller to change.
func (t *Trends) Group(kind, name string) *Group {
	t.tx.key = append(append(append(t.tx.key[:0], kind...), ' '), name...)
	r := t.groups.find(t.tx, trends, t.tx.key, func(value []byte) (g Group) {
		t.tx.decode(value, &g)
		return g
	})
	if r == nil {
		r = t.groups.add(t.tx, kind+" "+name)
	}
	t.groups.markChanged(r)
	return &r.value
}

// SetDeferred notes whether a mail now waits for another try, and reports whether it did before.
func (t *Trends) SetDeferred(mail Hash, waits bool) (waited bool) {
	if t.deferred.room == 0 {
		t.deferred.build(t.tx, 0, deferred)
	}
	var key [8]byte
	binary.BigEndian.PutUint64(key[:], uint64(mail))
	waited = t.deferred.mayHave(maphash.Bytes(seed, key[:])) && t.tx.get(deferred, string(key[:])) != nil
	switch {
	case waits && !waited:
		t.tx.put(deferred, string(key[:]), t.tx.stamp(0))
		t.deferred.add(string(key[:]))
	case waited && !waits:
		t.tx.put(deferred, string(key[:]), nil)
	}
	return waited
}

func (t *Trends) save() {
	t.groups.save(t.tx, trends, func(stamp []byte, g *Group) []byte { return t.tx.encode(stamp, g) })
}
