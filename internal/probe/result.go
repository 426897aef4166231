package probe

import (
	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
)

// Finding is what a probe shows of an address.
type Finding string

// The findings.
const (
	Valid     Finding = "valid"
	Invalid   Finding = "invalid"
	Temporary Finding = "temporary_failure"
	CatchAll  Finding = "catchall_detected"
	Unknown   Finding = "unknown"
)

// Result is a finding with its grounds.
type Result struct {
	Address string  `json:"address"` // as given
	Finding Finding `json:"result"`
	MX      string  `json:"mx"`
	Reply   string  `json:"reply"` // on one line, and safe to print
	classifier.Explanation
	// Random is what became of a made-up address: "accepted", "refused" or
	// "open"; "" if none was tried.
	Random string `json:"random_address,omitempty"`
}

func (p *Prober) resultOf(a Address, got answer) Result {
	r := Result{Address: a.given, MX: got.MX, Reply: display.Line(got.Text), Finding: Unknown}
	r.Explanation = p.explain(a.path(), got.Reply)
	switch {
	case taken(got.Reply):
		r.Finding, r.Random = Valid, "open"
		switch {
		case taken(got.random):
			r.Finding, r.Random = CatchAll, "accepted"
		case got.random.Code == 550 && p.explain("", got.random).Class != classifier.Block:
			r.Random = "refused"
		case got.Code == 252:
			// The server said that it takes the address unchecked, and nothing refutes it.
			r.Finding = CatchAll
		}
	case got.Code != 0 && got.Phase != classifier.PhaseRcpt:
		// The server refused before it had heard the address.
	case r.Class == classifier.Hard && !positive(got.Reply):
		r.Finding = Invalid
	case r.Class == classifier.Soft:
		r.Finding = Temporary
	}
	return r
}

func (p *Prober) explain(recipient string, r classifier.Reply) classifier.Explanation {
	r.Text, r.Sender, r.Recipient, r.Recipients = display.Line(r.Text), p.from, recipient, 1
	switch {
	case taken(r):
		r.Status = classifier.StatusSent
	case r.Code/100 == 4:
		r.Status = classifier.StatusDeferred
	}
	return p.classifier.Explain(r)
}
