package monitor

import (
	"cmp"
	"crypto/rand"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxSimulated bounds the failures of one simulation.
const maxSimulated = 10_000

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
func (m *Monitor) Simulate(b *batch.Batch, s Simulation) error {
	failures, err := s.attempts(m.classifier)
	if err != nil {
		return err
	}
	ip, err := m.follow(b, s.IP)
	if err != nil {
		return err
	}
	m.windows.Simulate(ip, max(0, s.TotalSent-len(failures)), b.Now)
	for _, attempt := range failures {
		attempt.Time = b.Now
		attempt.SendingIP = ip.Address
		attempt.QueueID = rand.Text()
		in := b.Input(&attempt, batch.Arrival{Origin: reputation.Simulated})
		m.AddToWindow(b, &in)
		b.Trail.Add(in.Key, store.Record{At: b.Now, What: "simulated", Origin: reputation.Simulated, Attempt: &attempt})
	}
	m.windows.UpdateStatus(ip, b.Now)
	return nil
}

func (s *Simulation) attempts(rules *classifier.Classifier) ([]parsers.Attempt, error) {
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
			return nil, fault.Invalidf("a failure needs a domain name, an smtp_code from 400 to 599 and a count that is not negative")
		}
		if f.Count > maxSimulated-len(failures) || s.TotalSent > 1e9 {
			return nil, fault.Invalidf("simulate at most %d failures at once", maxSimulated)
		}
		attempt.Classify(rules)
		for range max(f.Count, 1) {
			failures = append(failures, attempt)
		}
	}
	return failures, nil
}
