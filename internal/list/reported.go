package list

import (
	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// ApplyUntrusted records a failure that anyone could have made up. It counts for
// nothing, and can only ask for a review.
func (l *List) ApplyUntrusted(b *batch.Batch, in *batch.Input, by string) {
	record := store.Record{At: b.Now, What: "reported", By: by, Attempt: in.Attempt}
	final := in.Status == classifier.StatusBounced || in.Status == classifier.StatusExpired
	couldList := final && in.Class != classifier.Block && !l.policy.Protects(in.Key)
	if couldList && !b.Recipients.Get(in.Key).Entry.Permanent() {
		record.Outcome = policy.Untrusted
		addToReview(b, in.Key, policy.Untrusted, "", in.Attempt)
	}
	b.Trail.Add(in.Key, record)
}
