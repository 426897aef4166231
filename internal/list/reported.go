package list

import (
	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// ApplyUntrusted records a failure or a complaint that anyone could have made up. It
// counts for nothing, and can only ask for a review, for the given cause.
func (l *List) ApplyUntrusted(b *batch.Batch, in *batch.Input, cause policy.Outcome, by string) {
	record := store.Record{At: b.Now, What: "reported", By: by, Attempt: in.Attempt}
	final := policy.IsFinalFailure(in.Status) || in.Status == classifier.StatusComplained
	couldList := final && in.Class != classifier.Block && !l.policy.Protects(in.Key) && !b.Recipients.Get(in.Key).Entry.Permanent()
	if couldList || cause == policy.UnreadReport {
		record.Outcome = cause
		addToReview(b, in.Key, cause, "", in.Attempt)
	}
	b.Trail.Add(in.Key, record)
}

// WithdrawUntrusted ends the review that ApplyUntrusted asked for, as the log has since borne the report out.
func (l *List) WithdrawUntrusted(b *batch.Batch, key, messageID string) {
	dropFromReview(b, key, func(item store.ReviewItem) bool {
		return (item.Cause == policy.Untrusted || item.Cause == policy.UnreadReport) && item.Latest.MessageID == messageID
	})
}

// takeBackDelivery restores what a delivery had cleared, now that its mail has bounced.
func takeBackDelivery(b *batch.Batch, in *batch.Input) {
	if in.Late.Delivery.IsZero() {
		return
	}
	state := b.Recipients.Get(in.Key)
	if state.Overturn(in.Late.Delivery) {
		b.Recipients.Set(in.Key, state)
	}
}
