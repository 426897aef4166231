package service

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
)

// Ingested is what became of one recipient of a bounce mail.
type Ingested struct {
	parsers.Attempt
	// Result is suppressed, paused, review or recorded.
	Result string `json:"result"`
}

// Ingest takes the attempts of a bounce mail. Anyone can send a false one, so
// unless it is trusted it counts for nothing and can only ask for a review. One
// that is delivered again changes nothing.
func (s *Service) Ingest(attempts []parsers.Attempt, trust bool, by string) ([]Ingested, error) {
	update := s.edit
	if trust { // Then an edge can pass it on like any attempt.
		update = s.Agent.Update
	}
	results := []Ingested{}
	err := update(func(b *batch.Batch) error {
		for _, attempt := range attempts {
			results = append(results, s.ingestOne(b, attempt, trust, by))
		}
		return nil
	})
	return results, err
}

func (s *Service) ingestOne(b *batch.Batch, attempt parsers.Attempt, trust bool, by string) Ingested {
	attempt.MTA = policy.BounceMail
	attempt.Route = parsers.Remote
	if strings.Contains(attempt.Diagnostic, classifier.OwnRefusal) {
		attempt.Route = parsers.Local
	}
	repeated := b.Sources.Seen(fingerprint(&attempt, trust))
	attempt.Classify(s.classifier)
	in := b.Input(&attempt, batch.Arrival{Origin: reputation.FailuresOnly})
	switch {
	case repeated:
	case trust:
		s.Agent.Apply(b, &attempt, in.Arrival)
	case in.Key != "" && attempt.Route == parsers.Remote:
		s.Agent.List.ApplyUntrusted(b, &in, by)
	}
	if e := b.Recipients.Get(in.Key).Entry; e != nil {
		return Ingested{attempt, string(e.State)}
	}
	if b.Review.Get(in.Key) != nil {
		return Ingested{attempt, "review"}
	}
	return Ingested{attempt, "recorded"}
}

func fingerprint(a *parsers.Attempt, trust bool) string {
	sum := sha256.Sum256(fmt.Appendln(nil, trust, a.Time.Unix(), a.QueueID, a.MessageID, a.Recipient, a.Status, a.Diagnostic))
	return string(sum[:16])
}
