package query

import (
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// SeenBy is like InForce, for a sink that is limited to some senders. With none, it is the same.
func (r *Reader) SeenBy(tx *store.Tx, senders policy.Senders, address string) *policy.Entry {
	e := r.InForce(tx, address)
	if e == nil || len(senders) == 0 {
		return e
	}
	return senders.View(e, tx.Recipients.Shares(e.Recipient))
}

// ListedFor is like Listed, for the addresses in which some senders have a share.
func (r *Reader) ListedFor(senders policy.Senders, yield func(recipient string, paused bool)) error {
	if len(senders) == 0 {
		return r.Listed(yield)
	}
	return r.EachEntries(func(entries []*policy.Entry) error {
		var theirs []*policy.Entry
		err := r.store.View(func(tx *store.Tx) {
			for _, e := range entries {
				if !r.policy.Protects(e.Recipient) && senders.View(e, tx.Recipients.Shares(e.Recipient)) != nil {
					theirs = append(theirs, e)
				}
			}
		})
		for _, e := range theirs {
			yield(e.Recipient, e.State == policy.Paused)
		}
		return err
	})
}
