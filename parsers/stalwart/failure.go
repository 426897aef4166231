package stalwart

import (
	"cmp"
	"encoding/json"
	"net/netip"
	"strings"
	"unicode"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/peer"
)

const (
	deliveryFailure = "smtp.delivery.failure"
	maxAddress      = 64 + 1 + 255 // RFC 5321, 4.5.3.1
)

// A failure is the data of an smtp.delivery.failure event.
type failure struct {
	IP        netip.Addr `json:"ip"`
	Recipient string     `json:"recipient"`
	Code      int        `json:"smtp_code"`
	Enhanced  string     `json:"enhanced_code"`
	Reason    string     `json:"reason"`
	MX        string     `json:"mx"`
	Number    int        `json:"attempt_number"`
}

func decodeFailure(data []byte) (*failure, error) {
	f := new(failure)
	switch err := json.Unmarshal(data, f); {
	case err != nil:
		return nil, malformed(deliveryFailure, err)
	case !isAddress(f.Recipient):
		return nil, unreadable(deliveryFailure, "has no usable recipient")
	case f.Code < 400 || f.Code > 599:
		return nil, unreadable(deliveryFailure, "has no smtp_code from 400 to 599")
	}
	return f, nil
}

func isAddress(s string) bool {
	domain := domainOf(s)
	return domain != "" && len(s) > len("@"+domain) && len(s) <= maxAddress &&
		!strings.ContainsAny(domain, " <>,") && !strings.ContainsFunc(s, unicode.IsControl)
}

// attempt returns the attempt that p's failure is, and notes which message it was of.
func (w *Webhook) attempt(p *post) parsers.Attempt {
	f := p.failure
	queueID := w.latest.Get("", strings.ToLower(f.Recipient))
	if f.Number <= 1 || *queueID == "" {
		*queueID = p.fingerprint[:16]
	}
	status := classifier.StatusBounced
	if f.Code < 500 {
		status = classifier.StatusDeferred
	}
	return parsers.Attempt{
		Time: p.time, MTA: "stalwart", QueueID: *queueID, Recipient: f.Recipient, Recipients: 1,
		Status: status, Route: parsers.Remote,
		SMTPCode: f.Code, EnhancedCode: peer.Enhanced(f.Enhanced), Diagnostic: clip(lineBreaks.Replace(f.Reason), maxText),
		Relay: clip(f.MX, maxName), SendingIP: cmp.Or(ipText(f.IP), w.sendingIP),
	}
}
