package late

import (
	"cmp"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	// In each reviewPeriod, reviewAllowance unmatched claims about addresses that take
	// our mail go to review, and as many about others.
	reviewAllowance = 1000
	reviewPeriod    = 30 * 24 * time.Hour
	// namelessDaemon stands for the author of a report that gives no address.
	namelessDaemon = "mailer-daemon@unknown.invalid"
)

// takeUnmatched handles a claim that the history does not bear out, and reports whether it is new.
func (d *Desk) takeUnmatched(b *batch.Batch, r *store.Report, mail *mail, claim parsers.Attempt, trust bool) (Result, bool) {
	repeated := b.Sources.Seen(fingerprint(trust, claim.Time.Unix(), claim.QueueID, claim.MessageID, claim.Recipient, claim.Status, claim.Diagnostic))
	a := claim
	cause := policy.Untrusted
	match := Unmatched
	switch {
	case a.Recipient != "":
		a.Recipient = mailedAddress(&claim)
	case mail.soleRecipient() != "":
		a.Recipient = mail.soleRecipient()
		trust = false
	default:
		a.Recipient = authorOf(r)
		a.Diagnostic = strings.TrimSpace(r.Subject + " " + a.Diagnostic)
		cause = policy.UnreadReport
		match = Unread
		trust = false
	}
	d.classify(&a)
	in := b.Input(&a, batch.Arrival{Origin: reputation.FailuresOnly})
	result := Result{Attempt: a, Match: match}
	switch {
	case repeated:
	case trust:
		in.Late.ForReview = isDoubtful(r.FeedbackType)
		d.Apply(b, &a, in.Arrival)
	case in.Key == "", a.Route != parsers.Remote && match != Unread:
		// It names no address that could be listed.
	default:
		allowed := spendAllowance(b, in.Key)
		if allowed {
			d.List.ApplyUntrusted(b, &in, cause, r.By)
		} else {
			result.Result = "ignored"
		}
	}
	return result, !repeated
}

// mailedAddress returns the address to which a claim says the mail was sent, before any forwarding.
func mailedAddress(claim *parsers.Attempt) string {
	if _, ok := policy.Key(claim.OriginalRecipient); ok {
		return claim.OriginalRecipient
	}
	return claim.Recipient
}

// authorOf returns the address under which a report without a recipient is reviewed.
func authorOf(r *store.Report) string {
	_, inBrackets, _ := strings.Cut(r.From, "<")
	if key, ok := policy.Key(cmp.Or(strings.TrimSuffix(inBrackets, ">"), r.From)); ok {
		return key
	}
	return namelessDaemon
}

// isDoubtful reports whether a type of feedback may mean something else than "stop".
func isDoubtful(feedbackType string) bool {
	switch feedbackType {
	case "", "abuse", "opt-out", "fraud":
		return false
	}
	return true
}

// spendAllowance counts a claim toward the allowance. It reports false if so many have come
// that they must be backscatter or forgeries.
func spendAllowance(b *batch.Batch, key string) bool {
	totals := &b.Totals().Reports
	if b.Now.Sub(totals.ReviewedSince).Abs() >= reviewPeriod {
		totals.ReviewedSince = b.Now
		totals.ReviewedKnown = 0
		totals.ReviewedStrangers = 0
	}
	count := &totals.ReviewedKnown
	if delivered, handedOff := b.Known.Last(store.HashOf(key)); delivered.IsZero() && handedOff.IsZero() {
		count = &totals.ReviewedStrangers
	}
	if *count >= reviewAllowance {
		return false
	}
	*count++
	if *count == reviewAllowance {
		b.Log.Warn("too many bounce mails match no delivery; further ones will not go to review", "until", totals.ReviewedSince.Add(reviewPeriod))
	}
	return true
}

// isClaim reports whether a status is one that a report can claim.
func isClaim(s classifier.Status) bool {
	return policy.IsFinalFailure(s) || s == classifier.StatusDeferred || s == classifier.StatusComplained
}
