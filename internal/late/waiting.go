package late

import (
	"slices"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// maxWaitingClaims bounds the claims of a report that waits.
	maxWaitingClaims = 16
	// maxIndexed is how many IDs the index takes before it is built anew, without those that are stale.
	maxIndexed = 40 * store.MaxWaitingReports
	// retriesPerBatch keeps the lock from being held for long.
	retriesPerBatch = 20
)

// A waitingIndex leads from an ID to the slots of the reports that have it. It may
// name slots that have since been emptied or reused, which costs a search.
type waitingIndex struct {
	slots map[store.Hash][]int
	size  int
}

func (x *waitingIndex) load(b *batch.Batch) {
	if x.slots == nil {
		x.slots = map[store.Hash][]int{}
		b.Reports.Each(x.add)
	}
}

func (x *waitingIndex) add(slot int, r *store.Report) {
	for _, id := range idsOf(r) {
		x.slots[store.HashOf(id)] = append(x.slots[store.HashOf(id)], slot)
		x.size++
	}
}

// keepWaiting keeps the unmatched claims of a report that has an ID.
func (d *Desk) keepWaiting(b *batch.Batch, r *store.Report, claims []parsers.Attempt) {
	waiting := *r
	waiting.Attempts = claims[:min(len(claims), maxWaitingClaims)]
	if len(claims) > 0 && len(idsOf(&waiting)) > 0 {
		d.waiting.load(b)
		d.waiting.add(b.Reports.Add(&waiting), &waiting)
	}
}

// Notice marks the waiting reports that a logged attempt may bear out, for Retry.
func (d *Desk) Notice(b *batch.Batch, a *parsers.Attempt) {
	d.waiting.load(b)
	if d.waiting.size == 0 || a.MTA == policy.BounceMail {
		return
	}
	totals := &b.Totals().Reports
	for _, id := range [...]string{a.QueueID, a.MessageID} {
		for _, slot := range d.waiting.slots[store.HashOf(id)] {
			if !slices.Contains(totals.Due, slot) {
				totals.Due = append(totals.Due, slot)
			}
		}
	}
}

// Retry matches some of the reports that Notice has marked, and reports whether there
// are more. The batch must have just been committed.
func (d *Desk) Retry(b *batch.Batch) (more bool) {
	if d.waiting.size > maxIndexed {
		d.waiting = waitingIndex{}
	}
	totals := &b.Totals().Reports
	n := min(len(totals.Due), retriesPerBatch)
	slots := totals.Due[:n]
	totals.Due = totals.Due[n:]
	for _, slot := range slots {
		if r := b.Reports.Get(slot); r != nil {
			d.retry(b, slot, r)
		}
	}
	return len(totals.Due) > 0
}

func (d *Desk) retry(b *batch.Batch, slot int, r *store.Report) {
	mail := findMail(b, r)
	left := *r
	left.Attempts = nil
	for _, claim := range r.Attempts {
		result := d.applyIfMatched(b, r, mail, claim)
		if result.Match == Unmatched {
			left.Attempts = append(left.Attempts, claim)
			continue
		}
		for _, reviewed := range []string{mailedAddress(&claim), result.Recipient, authorOf(r)} {
			d.List.WithdrawUntrusted(b, store.SearchKey(reviewed), claim.MessageID)
		}
	}
	if len(left.Attempts) < len(r.Attempts) {
		b.Reports.Set(slot, &left)
	}
}
