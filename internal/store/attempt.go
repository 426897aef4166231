package store

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// Attempts are most of what is stored, so they are packed rather than written as
// JSON: in less than half the space, and several times as fast.
//
// A packed attempt starts with varints: the first numbers, and the lengths of the
// first strings. Those strings follow. Then comes each later field that is not
// zero, as a tag and a value. The tag is twice the field's index for a number,
// and one more for a string, whose value is its length and its bytes. A program
// passes over the tags that it does not know.

// A new field of an attempt goes at the end of flat's numbers or strings.
const (
	firstNumbers, numberCount = 10, 13
	firstStrings, stringCount = 24, 25
)

// A flat attempt is one with all its fields laid out as numbers and strings.
type flat struct {
	numbers [numberCount]int64
	strings [stringCount]string
}

// These are the indexes of the numbers.
const (
	numSeconds = iota
	numNanoseconds
	numZoneOffset
	numRecipients
	numSMTPCode
	numHasSender
	numHasRetry
	numRetryAfter
	numRetryAttempts
	numRetryBackoff
	numRelayPort
	numDelayMilliseconds
	numInternalRelay
)

// These are the indexes of the strings that a search reads on their own.
const (
	textQueueID           = 2
	textMessageID         = 3
	textSender            = 5
	textRecipient         = 6
	textOriginalRecipient = 7
	textStatus            = 8
	textRoute             = 9
	textDiagnostic        = 12
)

func attemptStrings(a *parsers.Attempt, sender *string) [stringCount]*string {
	return [...]*string{
		&a.MTA, &a.Host, textQueueID: &a.QueueID, textMessageID: &a.MessageID, &a.Campaign, textSender: sender,
		textRecipient: &a.Recipient, textOriginalRecipient: &a.OriginalRecipient, textStatus: (*string)(&a.Status), textRoute: (*string)(&a.Route),
		(*string)(&a.Phase), &a.EnhancedCode, textDiagnostic: &a.Diagnostic, &a.Relay, &a.RelayIP, &a.SendingIP,
		(*string)(&a.Class), (*string)(&a.Reason), (*string)(&a.Action), &a.Rule, &a.RulesVersion, &a.Provider, &a.ForwardTo, &a.CatchAll,
		&a.AuthUser,
	}
}

func (f *flat) from(a *parsers.Attempt) {
	_, offset := a.Time.Zone()
	f.numbers = [numberCount]int64{
		numSeconds: a.Time.Unix(), numNanoseconds: int64(a.Time.Nanosecond()), numZoneOffset: int64(offset),
		numRecipients: int64(a.Recipients), numSMTPCode: int64(a.SMTPCode), numRelayPort: int64(a.RelayPort),
		numDelayMilliseconds: int64(math.Round(a.DelaySeconds * 1000)),
	}
	if a.InternalRelay {
		f.numbers[numInternalRelay] = 1
	}
	var sender string
	if a.Sender != nil {
		sender = *a.Sender
		f.numbers[numHasSender] = 1
	}
	if a.Retry != nil {
		f.numbers[numHasRetry] = 1
		f.numbers[numRetryAfter] = int64(a.Retry.AfterSeconds)
		f.numbers[numRetryAttempts] = int64(a.Retry.MaxAttempts)
		f.numbers[numRetryBackoff] = int64(a.Retry.Backoff * 1000)
	}
	for i, s := range attemptStrings(a, &sender) {
		f.strings[i] = *s
	}
}

func (f *flat) attempt() *parsers.Attempt {
	n := &f.numbers
	a := &parsers.Attempt{
		Time:       time.Unix(n[numSeconds], n[numNanoseconds]).In(time.FixedZone("", int(n[numZoneOffset]))),
		Recipients: int(n[numRecipients]), SMTPCode: int(n[numSMTPCode]), RelayPort: int(n[numRelayPort]),
		DelaySeconds: float64(n[numDelayMilliseconds]) / 1000, InternalRelay: n[numInternalRelay] != 0,
	}
	sender := new(string)
	for i, s := range attemptStrings(a, sender) {
		*s = f.strings[i]
	}
	if n[numHasSender] != 0 {
		a.Sender = sender
	}
	if n[numHasRetry] != 0 {
		a.Retry = &classifier.Retry{
			AfterSeconds: int(n[numRetryAfter]), MaxAttempts: int(n[numRetryAttempts]), Backoff: float64(n[numRetryBackoff]) / 1000,
		}
	}
	return a
}

func pack(dst []byte, a *parsers.Attempt) []byte {
	var f flat
	f.from(a)
	for _, n := range f.numbers[:firstNumbers] {
		dst = binary.AppendVarint(dst, n)
	}
	for _, s := range f.strings[:firstStrings] {
		dst = binary.AppendVarint(dst, int64(len(s)))
	}
	for _, s := range f.strings[:firstStrings] {
		dst = append(dst, s...)
	}
	for i := firstNumbers; i < numberCount; i++ {
		if n := f.numbers[i]; n != 0 {
			dst = binary.AppendUvarint(dst, uint64(2*i))
			dst = binary.AppendVarint(dst, n)
		}
	}
	for i := firstStrings; i < stringCount; i++ {
		if s := f.strings[i]; s != "" {
			dst = binary.AppendUvarint(dst, uint64(2*i+1))
			dst = binary.AppendUvarint(dst, uint64(len(s)))
			dst = append(dst, s...)
		}
	}
	return dst
}

func (tx *Tx) unpack(packed []byte) *parsers.Attempt {
	var f flat
	var lengths [firstStrings]int64
	r := reader{data: packed}
	for i := range firstNumbers {
		f.numbers[i] = r.varint()
	}
	for i := range lengths {
		lengths[i] = r.varint()
	}
	text := string(r.data) // All the strings share this one copy.
	take := func(length uint64) string {
		start := len(text) - len(r.data)
		return text[start : start+len(r.bytes(length))]
	}
	for i, length := range lengths {
		f.strings[i] = take(uint64(length))
	}
	for len(r.data) > 0 {
		tag := r.uvarint()
		if i := tag / 2; tag%2 == 0 {
			if n := r.varint(); i < numberCount {
				f.numbers[i] = n
			}
		} else if s := take(r.uvarint()); i < stringCount {
			f.strings[i] = s
		}
	}
	if r.short {
		tx.fail(damaged(tx.store.path, "an attempt is cut short"))
	}
	return f.attempt()
}

// encodeWith returns the prefix and v as JSON, and then, unless a is nil, a newline and a packed.
func (tx *Tx) encodeWith(prefix []byte, v any, a *parsers.Attempt) []byte {
	tx.value = tx.encode(append(tx.value[:0], prefix...), v)
	if a != nil {
		tx.value = pack(append(tx.value, '\n'), a)
	}
	return bytes.Clone(tx.value)
}

// decodeWith reads what encodeWith wrote after its prefix.
func (tx *Tx) decodeWith(data []byte, v any) *parsers.Attempt {
	head, packed, found := bytes.Cut(data, []byte{'\n'})
	tx.decode(head, v)
	if !found {
		return nil
	}
	return tx.unpack(packed)
}
