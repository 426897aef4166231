package stalwart

import (
	"cmp"
	"encoding/json"
	"net/netip"
	"strconv"
	"time"
)

// eventData is the data of one of Stalwart's own events, as the webhook posts it.
type eventData struct {
	QueueID    *uint64    `json:"queueId"`
	Queue      string     `json:"queueName"`
	From       *string    `json:"from"`
	To         any        `json:"to"` // the event's recipient, or else the span's list
	Total      int        `json:"total"`
	Domain     string     `json:"domain"`
	Hostname   string     `json:"hostname"`
	LocalIP    netip.Addr `json:"localIp"`
	RemoteIP   netip.Addr `json:"remoteIp"`
	RemotePort uint16     `json:"remotePort"`
	Strict     bool       `json:"strict"`
	Code       int        `json:"code"`
	Details    any        `json:"details"`
	Reason     any        `json:"reason"`
	CausedBy   any        `json:"causedBy"`
}

// decodeEvent returns an event that a queue will take without error.
func decodeEvent(name string, at time.Time, data []byte) (*event, error) {
	var d eventData
	if err := json.Unmarshal(data, &d); err != nil {
		return nil, malformed(name, err)
	}
	k := kinds[name]
	if k.role == failsIfStrict && !d.Strict {
		return &event{}, nil // Routine, even outside a try.
	}
	if k.role == reschedules && d.QueueID == nil {
		return &event{}, nil
	}
	if d.QueueID == nil {
		return nil, unreadable(name, "has no queue ID")
	}
	e := &event{
		Name: name, Time: at, QueueID: strconv.FormatUint(*d.QueueID, 10), Queue: clip(d.Queue, maxName),
		Domain: clip(d.Domain, maxName), Hostname: clip(d.Hostname, maxName),
		LocalIP: ipText(d.LocalIP), RemoteIP: ipText(d.RemoteIP), Strict: d.Strict, Total: d.Total,
	}
	fillCode(&e.Code, strconv.Itoa(d.Code))
	if d.RemotePort != 0 {
		e.RemotePort = strconv.Itoa(int(d.RemotePort))
	}
	if d.From != nil {
		e.From = cmp.Or(textOf(*d.From), "<>")
	}
	if !e.setTo(d.To) {
		return nil, unreadable(name, "has a value of the wrong type in to")
	}
	for _, value := range []any{d.Details, d.Reason, d.CausedBy} {
		e.Text = cmp.Or(e.Text, textOf(value))
		e.Cause = cmp.Or(e.Cause, causeOf(value))
	}
	if e.Listed {
		e.identify(k, d.Total)
	}
	// Whether a try objects to an event does not depend on what it holds.
	scratch := try{Listed: true}
	return e, scratch.add(e, k)
}

// setTo reports whether to is an address, a list of them or absent.
func (e *event) setTo(to any) bool {
	switch to := to.(type) {
	case nil, string:
		e.To = textOf(to)
	case []any:
		e.Listed = true
		for _, address := range to[:min(len(to), maxRecipients+1)] {
			if _, ok := address.(string); !ok {
				return false
			}
			e.Pending = append(e.Pending, textOf(address))
		}
	default:
		return false
	}
	return true
}

// identify finds the recipient of a result from 0.11.6 or earlier, where the
// span's keys hide the event's. Total is how many recipients the message has.
func (e *event) identify(k kind, total int) {
	certain := len(e.Pending) == 1
	switch k.role {
	case delivers, rejects:
	case notifiesSuccess, notifiesFailure, notifiesDelay:
		certain = certain && total == 1 // It may repeat the fate of one who is no longer pending.
	default:
		return
	}
	e.Anonymous = !certain
	if certain {
		e.To = e.Pending[0]
	}
}

// causeOf returns the nested event that value is, or a zero cause.
func causeOf(value any) cause {
	nested, _ := value.(map[string]any)
	data, _ := nested["data"].(map[string]any)
	c := cause{
		Title:  textOf(nested["type"]),
		Kind:   textOf(data["details"]),
		Reason: cmp.Or(textOf(data["code"]), textOf(data["reason"])), // The code of a DNS error is words.
	}
	if code, ok := data["code"].(float64); ok {
		fillCode(&c.Code, strconv.FormatFloat(code, 'f', -1, 64))
	}
	return c
}

// textOf returns as much of a string as is kept, and "" for any other value.
func textOf(value any) string {
	s, _ := value.(string)
	return clip(s, maxValue)
}
