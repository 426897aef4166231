package stalwart

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net/netip"
	"time"
)

// maxName is how many bytes of a posted name are kept: a host's, a queue's or an event's.
const maxName = 255

// maxTokens is how many keys, values and brackets an event's data may have.
// It is forty for each recipient that is read of a message.
const maxTokens = 40 * maxRecipients

// A post is one event of a request, decoded and checked. One that bears on an
// attempt has a fingerprint, and either an event or a failure.
type post struct {
	result      *WebhookEvent
	time        time.Time
	fingerprint string
	event       *event
	failure     *failure
}

func (p *post) decode(raw []byte) error {
	var envelope struct {
		ID        string          `json:"id"`
		CreatedAt string          `json:"createdAt"`
		Type      string          `json:"type"`
		Data      json.RawMessage `json:"data"`
	}
	err := json.Unmarshal(raw, &envelope)
	name := clip(envelope.Type, maxName)
	p.result.Type, p.result.FailureOnly = name, name == deliveryFailure
	switch {
	case err != nil:
		return malformed(cmp.Or(name, "event"), err)
	case name == "":
		return unreadable("event", "has no type")
	case name == eventsDropped:
		return errDropped
	case name != deliveryFailure && kinds[name].role == 0:
		return nil
	case name == deliveryFailure && envelope.CreatedAt == "":
		p.time = time.Now().UTC()
	default:
		t, err := time.Parse(time.RFC3339, envelope.CreatedAt)
		p.time = t.UTC()
		if err != nil || !time.Unix(0, t.UnixNano()).Equal(t) {
			return unreadable(name, "has no usable createdAt")
		}
	}

	if tooManyTokens(envelope.Data) {
		return unreadable(name, "has too many values in its data")
	}
	var data map[string]any
	decoder := json.NewDecoder(bytes.NewReader(envelope.Data))
	decoder.UseNumber() // Queue and span IDs do not fit a float64.
	if decoder.Decode(&data) != nil {
		return unreadable(name, "has no object as its data")
	}
	if name == deliveryFailure {
		p.fingerprint = fingerprint(name, envelope.CreatedAt, data, envelope.ID)
		p.failure, err = decodeFailure(envelope.Data)
	} else { // Stalwart's own IDs are either shared, or new on every resend.
		p.fingerprint = fingerprint(name, envelope.CreatedAt, data)
		p.event, err = decodeEvent(name, p.time, envelope.Data)
	}
	return err
}

// tooManyTokens counts without keeping anything, since a value as short as {} is decoded to fifty times its size.
func tooManyTokens(data []byte) bool {
	if len(data) <= maxTokens {
		return false
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber() // Otherwise a number that is out of range would end the count.
	for range maxTokens + 1 {
		if _, err := decoder.Token(); err != nil {
			return false
		}
	}
	return true
}

// rankInSecond orders the events of one instant. Stamps are whole seconds, and a try must end last.
func rankInSecond(name string) int8 {
	switch name {
	case rescheduled:
		return 1
	case attemptEnd:
		return 2
	}
	return 0
}

// fingerprint hashes values that came from JSON, whatever order their keys came in.
func fingerprint(values ...any) string {
	canonical, _ := json.Marshal(values) // What was decoded can be encoded.
	sum := sha256.Sum256(canonical)
	return hex.EncodeToString(sum[:16])
}

// malformed explains a decoding error without quoting the value, which may be of any size.
func malformed(name string, err error) error {
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok: // Only addresses are parsed further.
		return unreadable(name, "has a bad IP address")
	case wrong.Field == "":
		return unreadable(name, "is not an object")
	}
	return unreadable(name, "has a value of the wrong type in "+wrong.Field)
}

// ipText returns the usual spelling of ip, or "" for the zero address.
func ipText(ip netip.Addr) string {
	if !ip.IsValid() {
		return ""
	}
	return ip.Unmap().WithZone("").String()
}
