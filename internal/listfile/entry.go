package listfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// columns are the fields of an entry, in the order of our CSV.
var columns = []string{"recipient", "state", "class", "reason", "source", "created_at", "expires_at", "strikes", "note", "evidence"}

// A field is a value with the meaning of its name, and with that name as the file has it.
type field struct{ name, value, column string }

// valueOf returns the value of the first field with some meaning, or "".
func valueOf(fields []field, name string) string {
	for _, f := range fields {
		if f.name == name {
			return f.value
		}
	}
	return ""
}

// isOurs reports whether has finds the fields that mark an export of ours.
func isOurs(has func(name string) bool) bool {
	return has("recipient") && has("state") && has("class") && has("reason") && has("source")
}

var (
	states  = []policy.State{policy.Suppressed, policy.Paused}
	sources = []policy.Source{policy.Automatic, policy.Manual, policy.Import}
	classes = []classifier.Class{classifier.Hard, classifier.Soft, classifier.Block, classifier.Unknown, classifier.Complaint, classifier.Unsubscribe}
)

// newRow makes a row of an address and the other fields of its record.
func (rd *reading) newRow(line int, address string, fields []field, ours bool) Row {
	b := builder{ours: ours}
	// An export holds keys, which can be odder than what a person may type. A row
	// added to it by hand is known by having no source.
	exported := ours && isKey(address) && slices.ContainsFunc(fields, func(f field) bool {
		return f.name == "source" && slices.Contains(sources, policy.Source(f.value))
	})
	var err error
	b.Recipient = address
	if !exported {
		b.Recipient, err = ParseAddress(address)
	}
	if err != nil {
		return Row{Line: line, Err: err}
	}
	if !ours {
		return rd.foreignRow(line, &b, fields)
	}
	for _, f := range fields {
		err = cmp.Or(err, b.set(f))
	}
	err = cmp.Or(err, b.finish())
	return Row{Line: line, Entry: b.Entry, Err: err}
}

// A builder gathers fields into an entry.
type builder struct {
	policy.Entry
	ours bool
}

func (b *builder) set(f field) error {
	if f.name == "note" && b.ours {
		b.note(f.value)
		return nil
	}
	value := trim(f.value)
	word := strings.ToLower(value)
	if word == "" || word == "null" {
		return nil
	}
	switch f.name {
	case "state":
		return setWord(b, &b.State, states, f.name, value)
	case "source":
		return setWord(b, &b.Source, sources, f.name, value)
	case "class", "reason", "status", "reply":
		reason := classifier.Reason(word)
		switch {
		case reason == classifier.ReasonDelivered && b.ours:
			return errors.New("the row says delivered, so the address is alive: remove the row")
		case f.name == "class":
			return setWord(b, &b.Class, classes, f.name, value)
		case f.name == "reason" && reason.Class() != "":
			b.Reason = reason
		default:
			b.note(value)
		}
	case "note":
		b.note(value)
	case "created_at":
		if t, ok := parseTime(value); !ok || !b.CreatedAt.IsZero() {
			b.note("date: " + value)
		} else {
			b.CreatedAt = t
		}
	case "expires_at":
		if t, ok := parseTime(value); ok {
			b.ExpiresAt = &t
		} else if word != "never" {
			return fmt.Errorf("expires_at %s is not a clear date: write it like 2030-12-31, or leave it empty", quote(value))
		}
	case "strikes":
		var err error
		if b.Strikes, err = strconv.Atoi(value); err != nil || b.Strikes < 0 {
			return fmt.Errorf("strikes %s is not a count: write a whole number, or leave it empty", quote(value))
		}
	case "evidence":
		if !b.ours {
			b.note(value)
		} else if err := json.Unmarshal([]byte(value), &b.Evidence); err != nil {
			return fmt.Errorf("evidence is not as it was exported (%w): leave it empty", err)
		}
	}
	return nil
}

// setWord sets a field that takes one of a few words. Another word is a mistake in
// our format; in someone else's, the field means something else.
func setWord[T ~string](b *builder, to *T, words []T, name, value string) error {
	switch word := T(strings.ToLower(value)); {
	case slices.Contains(words, word):
		*to = word
	case b.ours:
		return fmt.Errorf("%s %s is not known: write one of %v", name, quote(value), words)
	default:
		b.note(name + ": " + value)
	}
	return nil
}

func (b *builder) note(s string) {
	if b.Note != "" && s != "" {
		b.Note += "; "
	}
	b.Note += s
}

// finish fills in the defaults.
func (b *builder) finish() error {
	b.State = cmp.Or(b.State, policy.Suppressed)
	b.Source = cmp.Or(b.Source, policy.Import)
	b.Reason = cmp.Or(b.Reason, classifier.ReasonUnknown)
	b.Class = cmp.Or(b.Class, b.Reason.Class())
	if b.Reason != classifier.ReasonUnknown && b.Class != b.Reason.Class() {
		return fmt.Errorf("reason %s is of class %s, not %s: correct one, or leave the class empty", b.Reason, b.Reason.Class(), b.Class)
	}
	return nil
}
