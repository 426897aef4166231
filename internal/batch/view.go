package batch

import (
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// RateAlertKey returns the key of an alert on the rate of one owner, which is a "login" or a "sender".
func RateAlertKey(kind, owner, name string) string { return kind + " " + owner + " " + name }

// viewOf returns what some senders may see of an event's data, or nil if it is not about their mail.
func viewOf(senders policy.Senders, data any) any {
	switch data := data.(type) {
	case *parsers.Attempt:
		if senders.Sent(data) {
			return data
		}
	case *sinks.Alert:
		if senders.Cover(data.Sender) {
			return sendersView(*data)
		}
	}
	return nil
}

// sendersView returns an alert as the sender whom it names may see it.
func sendersView(alert sinks.Alert) *sinks.Alert {
	alert.Sample = "" // An alert that is mostly about their mail may quote the reply to another's.
	if alert.Key != RateAlertKey(alert.Kind, "sender", alert.Sender) {
		// Its figures are those of the whole host, or of a login that others may share.
		rate := strings.ReplaceAll(alert.Kind, "_", " ")
		alert.Summary = fmt.Sprintf("Mail from %s is the main cause of a %s that is over its mark", alert.Sender, rate)
	}
	return &alert
}
