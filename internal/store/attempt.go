package store

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// Attempts are most of what is stored, so they are packed rather than written as
// JSON: in less than half the space, and several times as fast. A value that has
// one is the JSON of the rest, a newline, and then varints: the numbers below,
// and the lengths of the strings; and last the strings themselves.

func attemptStrings(a *parsers.Attempt, sender *string) [24]*string {
	return [...]*string{
		&a.MTA, &a.Host, &a.QueueID, &a.MessageID, &a.Campaign, sender, &a.Recipient, &a.OriginalRecipient,
		(*string)(&a.Status), (*string)(&a.Route), (*string)(&a.Phase), &a.EnhancedCode, &a.Diagnostic, &a.Relay, &a.RelayIP, &a.SendingIP,
		(*string)(&a.Class), (*string)(&a.Reason), (*string)(&a.Action), &a.Rule, &a.RulesVersion, &a.Provider, &a.ForwardTo, &a.CatchAll,
	}
}

// encodeWith returns the prefix, v as JSON, and a if that is not nil.
func (tx *Tx) encodeWith(prefix []byte, v any, a *parsers.Attempt) []byte {
	tx.value = tx.encode(append(tx.value[:0], prefix...), v)
	if a != nil {
		tx.value = pack(tx.value, a)
	}
	return bytes.Clone(tx.value)
}

func pack(dst []byte, a *parsers.Attempt) []byte {
	var sender string
	var hasSender, hasRetry int64
	var retry classifier.Retry
	if a.Sender != nil {
		sender, hasSender = *a.Sender, 1
	}
	if a.Retry != nil {
		retry, hasRetry = *a.Retry, 1
	}
	_, offset := a.Time.Zone()
	dst = append(dst, '\n')
	for _, n := range [attemptNumbers]int64{
		a.Time.Unix(), int64(a.Time.Nanosecond()), int64(offset), int64(a.Recipients), int64(a.SMTPCode),
		hasSender, hasRetry, int64(retry.AfterSeconds), int64(retry.MaxAttempts), int64(retry.Backoff * 1000),
	} {
		dst = binary.AppendVarint(dst, n)
	}
	fields := attemptStrings(a, &sender)
	for _, s := range fields {
		dst = binary.AppendVarint(dst, int64(len(*s)))
	}
	for _, s := range fields {
		dst = append(dst, *s...)
	}
	return dst
}

const attemptNumbers = 10

// decodeWith reads what encodeWith wrote.
func (tx *Tx) decodeWith(data []byte, v any) *parsers.Attempt {
	head, packed, found := bytes.Cut(data, []byte{'\n'})
	if tx.decode(head, v); !found {
		return nil
	}
	a, sender := new(parsers.Attempt), new(string)
	fields := attemptStrings(a, sender)
	var n [attemptNumbers + len(fields)]int64
	for i := range n {
		size := 0
		if n[i], size = binary.Varint(packed); size <= 0 {
			tx.fail(damaged(tx.store.path, "an attempt is cut short"))
			return a
		}
		packed = packed[size:]
	}
	text := string(packed)
	for i, length := range n[attemptNumbers:] {
		if length < 0 || length > int64(len(text)) {
			tx.fail(damaged(tx.store.path, "an attempt is cut short"))
			return a
		}
		*fields[i], text = text[:length], text[length:]
	}
	a.Time, a.Recipients, a.SMTPCode = time.Unix(n[0], n[1]).In(time.FixedZone("", int(n[2]))), int(n[3]), int(n[4])
	if n[5] != 0 {
		a.Sender = sender
	}
	if n[6] != 0 {
		a.Retry = &classifier.Retry{AfterSeconds: int(n[7]), MaxAttempts: int(n[8]), Backoff: float64(n[9]) / 1000}
	}
	return a
}
