// Package late decides the bounces and complaints that come back as mail.
//
// Anyone can write such a report, so it acts by itself only if it matches the
// history: an ID in what it returns, and its recipient, belong to one logged
// delivery. It then becomes one more attempt of that mail. Any other report can
// only ask for a review, and waits in case its log line is yet to come.
package late

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Match says how a claim stands to the history.
type Match string

// The matches.
const (
	Matched Match = "matched"
	// Repeated is a claim whose failure or complaint is on record already.
	Repeated  Match = "repeated"
	Unmatched Match = "unmatched"
	// Unread is a claim whose recipient neither it nor the history gives.
	Unread Match = "unread"
)

// A Result is what became of one claim of a report.
type Result struct {
	parsers.Attempt
	// Result is suppressed, paused, review, recorded or ignored; on an edge, forwarded.
	Result string `json:"result"`
	Match  Match  `json:"match,omitempty"`
}

// A Desk takes reports. Only the holder of the batch may use it.
type Desk struct {
	Rules *classifier.Classifier
	List  *list.List
	// Apply adds to the batch all that follows from an attempt that is believed.
	Apply func(*batch.Batch, *parsers.Attempt, batch.Arrival)

	waiting waitingIndex
}

// Take decides each claim of a report. If it is trusted, one that matches nothing is
// believed all the same. A report that is delivered again changes nothing.
func (d *Desk) Take(b *batch.Batch, r *store.Report, trust bool) []Result {
	mail := findMail(b, r)
	results := []Result{}
	var unmatched []parsers.Attempt
	for _, claim := range r.Attempts {
		result := d.applyIfMatched(b, r, mail, claim)
		if result.Match == Unmatched {
			var isNew bool
			result, isNew = d.takeUnmatched(b, r, mail, claim, trust)
			if isNew && !trust {
				unmatched = append(unmatched, claim)
			}
		}
		b.Tally.AddReport(string(result.Match))
		result.Result = cmp.Or(result.Result, standing(b, result.Recipient))
		results = append(results, result)
	}
	d.keepWaiting(b, r, unmatched)
	return results
}

// applyIfMatched applies a claim if it matches a delivery, and was not applied before.
func (d *Desk) applyIfMatched(b *batch.Batch, r *store.Report, mail *mail, claim parsers.Attempt) Result {
	tries := mail.triesOf(&claim, r)
	delivery, match := tries.overturnedBy(&claim)
	if match == Unmatched {
		return Result{Match: Unmatched}
	}
	a := d.asAttemptOf(b, delivery, claim)
	repeated := match == Repeated
	if !repeated {
		// The history may be trimmed, or not yet show an attempt of this batch. Seen also remembers the claim.
		repeated = b.Sources.Seen(fingerprint("matched", delivery.Time.Unix(), a.QueueID, a.Recipient, a.Status))
	}
	if repeated {
		return Result{Attempt: a, Match: Repeated}
	}
	from := batch.Arrival{Late: batch.Late{
		Delivery:  delivery.Time,
		Scored:    delivery.Route == parsers.Remote || !delivery.AtPrivatePeer(),
		ForReview: isDoubtful(r.FeedbackType),
	}}
	if delivery.Route != parsers.Remote {
		from.Origin = reputation.FailuresOnly // The deliveries of a relay are in no rate either.
	}
	if policy.IsFinalFailure(a.Status) && a.Route == parsers.Remote {
		overturn(b, delivery)
	}
	d.Apply(b, &a, from)
	return Result{Attempt: a, Match: Matched}
}

// asAttemptOf returns a claim as a later attempt of a mail: what happened is the
// claim's word, and all else the log's.
func (d *Desk) asAttemptOf(b *batch.Batch, delivery *parsers.Attempt, claim parsers.Attempt) parsers.Attempt {
	a := claim
	a.Host = delivery.Host
	a.QueueID = delivery.QueueID
	a.MessageID = cmp.Or(delivery.MessageID, claim.MessageID)
	a.Campaign = delivery.Campaign
	a.Sender = delivery.Sender
	a.AuthUser = delivery.AuthUser
	a.Recipient = delivery.Recipient
	a.OriginalRecipient = delivery.OriginalRecipient
	a.SendingIP = delivery.SendingIP
	if a.Time.IsZero() || a.Time.After(b.Now) {
		a.Time = b.Now
	}
	if a.Time.Before(delivery.Time) {
		a.Time = delivery.Time
	}
	d.classify(&a)
	if delivery.Route == parsers.Local {
		a.Route = parsers.Local
	}
	return a
}

func (d *Desk) classify(a *parsers.Attempt) {
	a.MTA = policy.BounceMail
	a.Route = parsers.Remote
	if strings.Contains(a.Diagnostic, classifier.OwnRefusal) && a.Status != classifier.StatusComplained {
		a.Route = parsers.Local
	}
	a.Classify(d.Rules)
}

// standing says in a word how an address stands now.
func standing(b *batch.Batch, address string) string {
	key, _ := policy.Key(address)
	if e := b.Recipients.Get(key).Entry; e != nil {
		return string(e.State)
	}
	if b.Review.Get(key) != nil {
		return "review"
	}
	return "recorded"
}

func fingerprint(values ...any) string {
	sum := sha256.Sum256(fmt.Appendln(nil, values...))
	return string(sum[:16])
}
