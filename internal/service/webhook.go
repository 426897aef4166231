package service

import (
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
)

// webhookSource is the webhook's name in the state, the metrics and alerts.
const webhookSource = "webhook"

// Received says what became of a request's events. A repeated one counts as processed.
type Received struct {
	Status    string   `json:"status"`
	Processed int      `json:"processed"`
	Failed    int      `json:"failed"`
	Total     int      `json:"total"`
	Errors    []string `json:"errors,omitempty"` // the first few
}

// count adds the event at a position in the request.
func (r *Received) count(position int, err error) {
	const maxErrors = 10
	r.Total++
	if err == nil {
		r.Processed++
		return
	}
	r.Failed++
	if r.Failed <= maxErrors {
		r.Errors = append(r.Errors, fmt.Sprintf("event %d: %s", position+1, display.Clip(err.Error(), 200)))
	}
}

// ApplyStalwartWebhook takes the body of a request, and returns after the last of its commits.
func (s *Service) ApplyStalwartWebhook(body *io.SectionReader) (Received, error) {
	options, err := s.config.ParserOptions(config.Source{})
	if err != nil {
		return Received{}, err
	}
	done := Received{Status: "success"}
	for part, err := range stalwart.Split(body) {
		if errors.Is(err, stalwart.ErrBody) {
			return done, fault.Invalid(err)
		}
		if err == nil {
			err = s.Agent.Update(func(b *batch.Batch) error { return s.applyWebhookPart(b, options, part, &done) })
		}
		if err != nil {
			return done, err
		}
	}
	return done, nil
}

func (s *Service) applyWebhookPart(b *batch.Batch, options parsers.Options, part stalwart.Part, done *Received) error {
	options.State = b.Sources.Messages(webhookSource)
	decoder := stalwart.NewWebhook(options)
	var missed logfile.Missed
	err := decoder.Parse(part.Body, b.Sources.Seen, func(e stalwart.WebhookEvent) {
		switch {
		case errors.Is(e.Err, parsers.ErrGap):
			e.Err = nil
			b.Tally.AddLines(webhookSource, stats.Lines{Gaps: 1})
			alerts.Gap(b, webhookSource, alerts.DroppedRemedy)
		case e.Err != nil:
			missed.Add("an event of type "+e.Type, e.Err)
		}
		done.count(part.Positions[0], e.Err)
		part.Positions = part.Positions[1:]
		s.applyWebhookEvent(b, e)
	})
	decoder.Save()
	if missed.Lines > 0 {
		alerts.LinesMissed(b, webhookSource, missed)
	}
	return err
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

// RefusalReporter returns a function that tells of a refused request to a route of
// Stalwart's. Anyone can cause one, so all are counted but few are logged and stored.
func (s *Service) RefusalReporter(route string) func(client, status, why string) {
	seldom := rate.Sometimes{Interval: time.Minute}
	return func(client, status, why string) {
		s.counters.AddRefusal(route, status)
		seldom.Do(func() {
			_ = s.Agent.Update(func(b *batch.Batch) error { // The agent reports a store that fails.
				b.Log.Warn("request refused", "route", route, "client", client, "status", status, "error", why)
				alerts.Refused(b, route, client, why)
				return nil
			})
		})
	}
}
