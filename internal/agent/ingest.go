package agent

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// Ingested is what became of one recipient of a bounce mail.
type Ingested struct {
	parsers.Attempt
	Result string `json:"result"` // suppressed, paused, review or recorded
}

// Ingest takes the attempts of a bounce mail. Anyone can send a false one, so
// unless it is trusted it counts for nothing and can only ask for a review. One
// that is delivered again changes nothing.
func (a *Agent) Ingest(attempts []parsers.Attempt, trust bool, by string) ([]Ingested, error) {
	results := []Ingested{}
	commit := a.edit
	if trust { // Then an edge can pass it on like any attempt.
		commit = a.update
	}
	err := commit(func() {
		now := time.Now()
		for _, attempt := range attempts {
			attempt.MTA, attempt.Route = "dsn", parsers.Remote
			if strings.Contains(attempt.Diagnostic, classifier.OwnRefusal) {
				attempt.Route = parsers.Local
			}
			repeated := a.tx.Seen(fingerprint(&attempt, trust))
			attempt.Time = storable(attempt.Time, now)
			attempt.Classify(a.classifier)
			key, ok := policy.Key(attempt.Recipient)
			switch {
			case repeated:
			case trust:
				a.apply(&attempt, arrival{now: now, origin: reputation.FailuresOnly})
			case ok && attempt.Route == parsers.Remote:
				a.holdUntrusted(key, &attempt, now, by)
			}
			result := "recorded"
			if e := a.tx.History(key).Entry; e != nil {
				result = string(e.State)
			} else if a.tx.Review(key) != nil {
				result = "review"
			}
			results = append(results, Ingested{attempt, result})
		}
	})
	return results, err
}

func fingerprint(a *parsers.Attempt, trust bool) string {
	sum := sha256.Sum256(fmt.Appendln(nil, trust, a.Time.Unix(), a.QueueID, a.MessageID, a.Recipient, a.Status, a.Diagnostic))
	return string(sum[:16])
}

func (a *Agent) holdUntrusted(key string, attempt *parsers.Attempt, now time.Time, by string) {
	record := store.Record{At: now, What: "reported", By: by, Attempt: attempt}
	e := a.tx.History(key).Entry
	final := attempt.Status == classifier.StatusBounced || attempt.Status == classifier.StatusExpired
	if final && attempt.Class != classifier.Block && !a.policy.Protects(key) && (e == nil || e.ExpiresAt != nil) {
		record.Outcome = policy.Untrusted
		a.hold(key, policy.Untrusted, "", attempt)
	}
	a.tx.AddRecord(key, record)
}
