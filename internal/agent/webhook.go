package agent

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
)

const maxSimulated = 10_000 // failures in one case

// Received says what became of a request's events. A repeated one counts as processed.
type Received struct {
	Status    string   `json:"status"`
	Processed int      `json:"processed"`
	Failed    int      `json:"failed"`
	Total     int      `json:"total"`
	Errors    []string `json:"errors,omitempty"` // the first few
}

// Receive takes the body of a request from Stalwart's webhook, and returns after the commit.
func (a *Agent) Receive(body []byte) (Received, error) {
	options, err := a.config.ParserOptions(config.Source{})
	if err != nil {
		return Received{}, err
	}
	done := Received{Status: "success"}
	var bad error
	err = a.update(func() {
		options.State = a.tx.Messages("webhook")
		decoder, now := stalwart.NewWebhook(options), time.Now()
		defer decoder.Save()
		bad = decoder.Parse(body, a.tx.Seen, func(e stalwart.WebhookEvent) {
			done.Total++
			a.tally.addWebhookEvent(e)
			if e.Err != nil {
				if done.Failed++; done.Failed <= 10 {
					done.Errors = append(done.Errors, fmt.Sprintf("event %d: %s", done.Total, display.Clip(e.Err.Error(), 200)))
				}
				return
			}
			done.Processed++
			from := arrival{now: now}
			if e.FailureOnly {
				from.origin = reputation.FailuresOnly
			}
			for i := range e.Attempts {
				e.Attempts[i].Classify(a.classifier)
				a.apply(&e.Attempts[i], from)
			}
		})
	})
	if bad != nil {
		return done, invalidError{bad}
	}
	return done, err
}

// A Simulation is made-up traffic from one address.
type Simulation struct {
	IP        string `json:"ip"`
	TotalSent int    `json:"total_sent"` // failures included
	Failures  []struct {
		Count        int    `json:"count"`
		Domain       string `json:"domain"`
		MX           string `json:"mx"`
		SMTPCode     int    `json:"smtp_code"`
		EnhancedCode string `json:"enhanced_code"`
		Reason       string `json:"reason"` // the reply's text
	} `json:"failures"`
}

// Simulate drives an address's status and alerts, marked as tests. It never touches the list.
func (a *Agent) Simulate(s Simulation) (Reputation, error) {
	var failures []parsers.Attempt
	for _, f := range s.Failures {
		attempt := parsers.Attempt{
			MTA: "test", Route: parsers.Remote, Status: classifier.StatusBounced, Phase: classifier.PhaseRcpt,
			Recipient: "simulated@" + cmp.Or(f.Domain, "example.com"), Relay: display.Clip(f.MX, 255),
			SMTPCode: cmp.Or(f.SMTPCode, 550), EnhancedCode: display.Clip(f.EnhancedCode, 12), Diagnostic: display.Clip(f.Reason, 1000),
		}
		if attempt.SMTPCode < 500 {
			attempt.Status = classifier.StatusDeferred
		}
		if _, ok := policy.Key(attempt.Recipient); !ok || attempt.SMTPCode < 400 || attempt.SMTPCode > 599 || f.Count < 0 {
			return Reputation{}, invalidf("a failure needs a domain name, an smtp_code from 400 to 599 and a count that is not negative")
		}
		if f.Count > maxSimulated-len(failures) || s.TotalSent > 1e9 {
			return Reputation{}, invalidf("simulate at most %d failures at once", maxSimulated)
		}
		attempt.Classify(a.classifier)
		for range max(f.Count, 1) {
			failures = append(failures, attempt)
		}
	}
	err := a.changeIP(s.IP, func(ip *reputation.IP, now time.Time) {
		a.monitor.Simulate(ip, max(0, s.TotalSent-len(failures)), now)
		for _, attempt := range failures {
			attempt.Time, attempt.SendingIP, attempt.QueueID = now, ip.Address, rand.Text()
			key := strings.ToLower(attempt.Recipient)
			a.watch(key, &attempt, now, reputation.Simulated)
			a.tx.AddRecord(key, store.Record{At: now, What: "simulated", Origin: reputation.Simulated, Attempt: &attempt})
		}
		a.monitor.Judge(ip, now)
	})
	if err != nil {
		return Reputation{}, err
	}
	return a.Reputation(s.IP)
}
