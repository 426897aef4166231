// Package classifier works out why a mail delivery failed.
package classifier

import "io/fs"

type Classifier struct{}

type Rule struct {
	ID       string `json:"id"`
	Reason   Reason `json:"reason"`
	Provider string `json:"provider,omitempty"`
	File     string `json:"file"`
	When     string `json:"when"`
}

func New(overrides fs.FS) (*Classifier, error) { return &Classifier{}, nil }
func (c *Classifier) Classify(r Reply) Verdict {
	reason := ReasonUnknown
	switch {
	case r.Status == StatusSent:
		reason = ReasonDelivered
	case r.Status == StatusDeferred || r.Status == StatusExpired:
		reason = Temporary
	case r.EnhancedCode == "5.1.1" && r.Phase == PhaseRcpt:
		reason = UserUnknown
	}
	v := Verdict{Class: reason.Class(), Reason: reason, Action: reason.action(), Rule: "code"}
	if v.Class == Soft {
		v.Retry = retryAdvice(reason, r.Code)
	}
	return v
}
func (c *Classifier) Explain(r Reply) Explanation        { return Explanation{Verdict: c.Classify(r)} }
func (c *Classifier) Version() string                    { return "" }
func (c *Classifier) Rules() []Rule                      { return nil }
func (c *Classifier) MajorDomain(provider string) string { return "" }
func Wording(text string) string                         { return text }
