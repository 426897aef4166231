package query

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Filter selects entries. Each field that is set must fit.
type Filter struct {
	// Search is any part of the address.
	Search string
	// Recipient is all of it.
	Recipient string
	Domain    string
	State     policy.State
	Reason    classifier.Reason
	Source    policy.Source
	// Sender, Provider and Relay are those of the entry's evidence. A sender is an address, a
	// pattern with * or a domain, and a relay is the peer's name or address.
	Sender, Provider, Relay string
	// Import is the ID of the import that added or changed the entry.
	Import string
	// Since and Until bound the entry's creation. Until is excluded.
	Since, Until time.Time
}

func (f *Filter) fitsEvidence(a *parsers.Attempt) bool {
	if a == nil {
		return f.Sender == "" && f.Provider == "" && f.Relay == ""
	}
	return (f.Sender == "" || policy.NewSenderPattern(f.Sender).Matches(a.Sender)) &&
		(f.Provider == "" || strings.EqualFold(a.Provider, f.Provider)) &&
		(f.Relay == "" || strings.EqualFold(a.Relay, f.Relay) || a.RelayIP == f.Relay)
}

func (f *Filter) fits(e *policy.Entry) bool {
	if f.Import != "" && !e.FromImport(f.Import) {
		return false
	}
	return f.fitsEvidence(e.Evidence) && (f.Reason == "" || e.Reason == f.Reason) && (f.Source == "" || e.Source == f.Source) &&
		!e.CreatedAt.Before(f.Since) && (f.Until.IsZero() || e.CreatedAt.Before(f.Until))
}

// Entries returns up to limit entries, in the order of their addresses, from after a given one.
func (r *Reader) Entries(f Filter, after string, limit int) (Page[*policy.Entry], error) {
	search := []byte(strings.ToLower(f.Search))
	suffix := []byte(policy.DomainSuffix(f.Domain))
	recipient := store.SearchKey(f.Recipient)
	want := func(key []byte, state policy.State) bool {
		return (f.State == "" || state == f.State) && bytes.HasSuffix(key, suffix) && bytes.Contains(key, search) &&
			(recipient == "" || string(key) == recipient)
	}
	page := Page[*policy.Entry]{Items: []*policy.Entry{}}
	err := r.store.View(func(tx *store.Tx) {
		page.Next = tx.Recipients.Entries(after, want, func(e *policy.Entry) bool {
			if !e.Expired(tx.Now) && f.fits(e) {
				page.Items = append(page.Items, e)
			}
			return len(page.Items) < limit
		})
	})
	return page, err
}

// EachEntries calls fn with the whole list, some entries at a time.
func (r *Reader) EachEntries(fn func([]*policy.Entry) error) error {
	return eachPage(func(after string) (Page[*policy.Entry], error) { return r.Entries(Filter{}, after, addressesPerTx) }, fn)
}

// Entry returns the entry in force for an address, or nil.
func (r *Reader) Entry(address string) (e *policy.Entry, err error) {
	err = r.store.View(func(tx *store.Tx) { e = r.InForce(tx, address) })
	return e, err
}

// InForce is like Entry, within a transaction.
func (r *Reader) InForce(tx *store.Tx, address string) *policy.Entry {
	key, ok := policy.Key(address)
	if !ok || r.policy.Protects(key) {
		return nil
	}
	e := tx.Recipients.Get(key).Entry
	if e == nil || e.Expired(tx.Now) {
		return nil
	}
	return e
}

// A Checked address is one that was asked about and is listed.
type Checked struct {
	// Address is as it was given.
	Address string `json:"address"`
	*policy.Entry
}

// Check returns the entries in force for those of some addresses that have one, in their order.
func (r *Reader) Check(addresses []string) ([]Checked, error) {
	listed := []Checked{}
	for some := range slices.Chunk(addresses, addressesPerTx) {
		err := r.store.View(func(tx *store.Tx) {
			for _, address := range some {
				if e := r.InForce(tx, strings.TrimSpace(address)); e != nil {
					listed = append(listed, Checked{address, e})
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return listed, nil
}

// Listed calls yield with every listed address that is not in never_suppress, in order.
func (r *Reader) Listed(yield func(recipient string, paused bool)) error {
	return r.store.Listed(func(key string, state policy.State) {
		if !r.policy.Protects(key) {
			yield(key, state == policy.Paused)
		}
	})
}

// ListVersion returns a number that grows with each change to the list.
func (r *Reader) ListVersion() (version uint64, err error) {
	err = r.store.View(func(tx *store.Tx) { version = tx.Totals().ListVersion })
	return version, err
}
