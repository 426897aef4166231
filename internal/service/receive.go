package service

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
)

// Received says what became of a request's events. A repeated one counts as processed.
type Received struct {
	Status    string   `json:"status"`
	Processed int      `json:"processed"`
	Failed    int      `json:"failed"`
	Total     int      `json:"total"`
	Errors    []string `json:"errors,omitempty"` // the first few
}

func (r *Received) count(e stalwart.WebhookEvent) {
	const maxErrors = 10
	r.Total++
	if e.Err == nil {
		r.Processed++
		return
	}
	r.Failed++
	if r.Failed <= maxErrors {
		r.Errors = append(r.Errors, fmt.Sprintf("event %d: %s", r.Total, display.Clip(e.Err.Error(), 200)))
	}
}

// ApplyStalwartWebhook takes the body of a request, and returns after the commit.
func (s *Service) ApplyStalwartWebhook(body []byte) (Received, error) {
	options, err := s.config.ParserOptions(config.Source{})
	if err != nil {
		return Received{}, err
	}
	done := Received{Status: "success"}
	var malformed error
	err = s.Agent.Update(func(b *batch.Batch) error {
		options.State = b.Sources.Messages("webhook")
		decoder := stalwart.NewWebhook(options)
		malformed = decoder.Parse(body, b.Sources.Seen, func(e stalwart.WebhookEvent) {
			done.count(e)
			s.applyWebhookEvent(b, e)
		})
		decoder.Save()
		return nil // The events before a malformed part count all the same.
	})
	if malformed != nil {
		return done, fault.Invalid(malformed)
	}
	return done, err
}

func (s *Service) applyWebhookEvent(b *batch.Batch, e stalwart.WebhookEvent) {
	b.Tally.AddWebhookEvent(e)
	if e.Err != nil {
		return
	}
	var from batch.Arrival
	if e.FailureOnly {
		from.Origin = reputation.FailuresOnly
	}
	for i := range e.Attempts {
		e.Attempts[i].Classify(s.classifier)
		s.Agent.Apply(b, &e.Attempts[i], from)
	}
}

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
