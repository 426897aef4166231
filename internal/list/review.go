package list

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxReviewItems bounds the wordings kept for one address. The oldest gives way.
const maxReviewItems = 4

// updateReview puts an address into the review queue or takes it out, as a decision
// calls for, after which its entry is e. What the brake holds is left to the caller.
func updateReview(b *batch.Batch, in *batch.Input, d policy.Decision, e *policy.Entry) {
	switch {
	case d.Outcome == policy.UnknownReply, d.Outcome == policy.Complained:
		addToReview(b, in.Key, d.Outcome, "", in.Attempt)
	case d.Outcome == policy.DomainTookMail, d.Outcome == policy.ProviderUnknown:
		addToReview(b, in.Key, d.Outcome, policy.Domain(in.Key), in.Attempt)
	case d.Outcome == policy.TookMail:
		addToReview(b, in.Key, d.Outcome, "", e.Evidence)
	case d.Added.Permanent():
		b.Review.Set(in.Key, nil)
	case d.Added.Rank() == policy.RankProvisional:
		dropFromReview(b, in.Key, func(item store.ReviewItem) bool { return item.Cause == policy.Braked })
	case in.Class == classifier.Delivered && !policy.FromNullSender(in.Attempt):
		// It answers the questions that came before it. A relay can answer only the brake's.
		dropFromReview(b, in.Key, func(item store.ReviewItem) bool {
			if item.Cause == policy.Braked {
				return !item.Latest.Time.After(in.At) || item.Latest.Time.After(b.Now)
			}
			return in.Route == parsers.Remote && item.Latest.Status != classifier.StatusComplained && item.Cause != policy.UnreadReport
		})
	}
}

func dropFromReview(b *batch.Batch, key string, drop func(store.ReviewItem) bool) {
	items := b.Review.Get(key)
	if slices.ContainsFunc(items, drop) {
		b.Review.Set(key, slices.DeleteFunc(items, drop))
	}
}

// addToReview reports whether the address was not yet there for that cause.
func addToReview(b *batch.Batch, key string, cause policy.Outcome, scope string, a *parsers.Attempt) (isNew bool) {
	item := store.ReviewItem{Cause: cause, Scope: scope, Wording: classifier.Wording(a.Diagnostic), Count: 1, First: a.Time, Latest: *a}
	items := b.Review.Get(key)
	isNew = !slices.ContainsFunc(items, func(old store.ReviewItem) bool { return old.Cause == cause })
	same := func(old store.ReviewItem) bool { return old.Cause == cause && old.Wording == item.Wording }
	if i := slices.IndexFunc(items, same); i >= 0 {
		item.Count += items[i].Count
		item.First = items[i].First
		items = slices.Delete(items, i, i+1)
	}
	items = append(items, item)
	b.Review.Set(key, items[max(0, len(items)-maxReviewItems):])
	return isNew
}

// Reviewed says what came of a person's decision.
type Reviewed struct {
	Suppressed int `json:"suppressed"`
	Dismissed  int `json:"dismissed"`
}

// DecideReview takes some addresses out of one group of the review queue, or out of
// all if group is "". If accept is set it suppresses them, except those in never_suppress.
func (l *List) DecideReview(b *batch.Batch, keys []string, group string, accept bool, by string) Reviewed {
	var done Reviewed
	chosen := func(item store.ReviewItem) bool { return group == "" || item.GroupID() == group }
	for _, key := range keys {
		items := b.Review.Get(key)
		i := slices.IndexFunc(items, chosen)
		switch {
		case i < 0:
		case accept && !l.policy.Protects(key) && items[i].Cause != policy.UnreadReport: // That is filed under its author.
			state := b.Recipients.Get(key)
			e := policy.NewEntry(key, &state, &items[i].Latest, b.Now)
			e.Source = policy.Manual
			e.Note = "accepted from review"
			l.put(b, e, by)
			done.Suppressed++
		default:
			if items[i].Cause == policy.Braked {
				disbelieve(b, key, items[i].Latest.Time)
			}
			b.Review.Set(key, slices.DeleteFunc(items, chosen))
			b.Trail.Add(key, store.Record{At: b.Now, What: "dismissed", By: by})
			done.Dismissed++
		}
	}
	return done
}

// disbelieve sees that a held bounce neither lists its address when it is read again, nor is confirmed by the next.
func disbelieve(b *batch.Batch, key string, at time.Time) {
	overrule(b, key, at)
	state := b.Recipients.Get(key)
	state.FirstBounce = nil
	b.Recipients.Set(key, state)
}
