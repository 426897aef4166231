package fleet

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

func (r *Report) count() int { return len(r.Items) + len(r.Untried) + len(r.Learned) + len(r.Mails) }

// halves returns two reports that mean, one after the other, what r does.
func (r *Report) halves() (front, back Report) {
	front = *r
	back = *r
	room := r.count() / 2
	front.Learned, back.Learned = cut(r.Learned, &room)
	front.Items, back.Items = cut(r.Items, &room)
	front.Untried, back.Untried = cut(r.Untried, &room)
	front.Mails, back.Mails = cut(r.Mails, &room)
	back.First += len(front.Items)
	back.FirstUntried += len(front.Untried)
	if r.Deliveries != nil {
		front.Deliveries = r.deliveriesBetween(0, len(front.Items))
		back.Deliveries = r.deliveriesBetween(len(front.Items), len(r.Items))
	}
	return front, back
}

// cut puts as many elements in front as there is room for, and takes them off the room.
func cut[T any](all []T, room *int) (front, back []T) {
	n := min(len(all), *room)
	*room -= n
	return all[:n], all[n:]
}

// deliveriesBetween returns the block for the items from one index up to another.
func (r *Report) deliveriesBetween(start, end int) []byte {
	var block store.BlockWriter
	now := time.Now()
	for i, a := range r.attempts() {
		if start <= i && i < end && r.Items[i].isDelivery() {
			block.Add(a, now)
		}
	}
	if block.Len() == 0 {
		return nil
	}
	return block.Bytes()
}

// shorten cuts what a stranger can make long, in a report that cannot be halved.
// One long reply or mail must not hold up all that comes after it.
func (r *Report) shorten() {
	const maxText, maxClues = 500, 4
	attempts := append([]*parsers.Attempt{}, r.Untried...)
	for _, item := range r.Items {
		attempts = append(attempts, item.Failure)
		if item.State != nil && item.State.Entry != nil {
			attempts = append(attempts, item.State.Entry.Evidence)
		}
	}
	for i := range r.Mails {
		mail := &r.Mails[i]
		mail.Addresses = mail.Addresses[:min(len(mail.Addresses), maxClues)]
		mail.QueueIDs = mail.QueueIDs[:min(len(mail.QueueIDs), maxClues)]
		for j := range mail.Attempts {
			attempts = append(attempts, &mail.Attempts[j])
		}
	}
	for _, a := range attempts {
		if a != nil {
			a.Diagnostic = display.Clip(a.Diagnostic, maxText)
		}
	}
}
