package reputation

import (
	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Concern is a kind of refusal that is about the sender.
type Concern uint8

// The concerns.
const (
	None Concern = iota
	Reputation
	Authentication
	Infrastructure
	Policy

	// A bare 5.7.1 is one receiver's house rule, until a second receiver gives it too.
	plainRefusal
)

// Concerns lists them, the most severe first.
var Concerns = []Concern{Reputation, Authentication, Infrastructure, Policy}

func (c Concern) String() string {
	return [...]string{"none", "reputation", "authentication", "infrastructure", "policy"}[c]
}

// Severity is that of the concern's alert.
func (c Concern) Severity() string {
	return map[Concern]string{Reputation: "critical", Authentication: "high", Infrastructure: "medium", Policy: "low"}[c]
}

func (c Concern) threshold(cfg *config.Reputation) int {
	switch c {
	case Reputation:
		return cfg.ReputationConcern
	case Authentication:
		return cfg.AuthenticationConcern
	case Infrastructure:
		return cfg.InfrastructureConcern
	}
	return cfg.PolicyConcern
}

// concernOf goes by the reason, and by the code only where that is just "policy".
func concernOf(a *parsers.Attempt) Concern {
	switch a.Reason {
	case classifier.Blocklisted, classifier.Reputation, classifier.SpamContent:
		return Reputation
	case classifier.Authentication:
		return Authentication
	case classifier.ReverseDNS, classifier.SenderRejected, classifier.TLS, classifier.RelayDenied:
		return Infrastructure
	case classifier.RateLimited:
		return Policy
	case classifier.Policy:
		switch a.EnhancedCode {
		case "5.7.1":
			return plainRefusal
		case "5.7.606", "5.7.512":
			return Reputation
		case "5.7.23", "5.7.26":
			return Authentication
		case "5.7.25", "5.7.27", "5.7.7", "5.1.8":
			return Infrastructure
		}
		return Policy
	}
	return None
}
