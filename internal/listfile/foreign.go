package listfile

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
)

// maxForeignNote is in characters, and within what the list takes.
const maxForeignNote = 900

// foreignRow finishes a row that is not from our export, by what its fields say of the address.
func (rd *reading) foreignRow(line int, b *builder, fields []field) Row {
	var t testimony
	var err error
	for i := range fields {
		f := &fields[i]
		f.value = trim(f.value)
		if strings.EqualFold(f.value, "null") {
			f.value = ""
		}
		noteworthy := t.hear(*f)
		if noteworthy && f.value != "0" && !strings.EqualFold(f.value, string(t.named)) && !strings.Contains(b.Note, f.value) {
			b.note(f.value)
		}
		err = cmp.Or(err, b.setShared(*f))
	}
	if t.isSilent() {
		for _, f := range fields {
			if t.overhear(f) {
				b.note(f.value)
			}
		}
	}
	rd.setDate(b, fields)

	var decided ruling
	delivered := t.claims[saysDelivered]
	if isAttempt(fields) {
		decided = ruleOnAttempt(fields)
		delivered = decided.skip == SkipAlive && valueOf(fields, "route") == "remote"
	} else {
		decided = t.weigh(rd.Rules, b.Recipient)
	}
	if !decided.understood && t.unknown.column != "" && !rd.AllRows {
		rd.warnOnce("column "+t.unknown.column, fmt.Sprintf(
			"line %d: column %s has values that do not say whether an address is dead, such as %s; those rows count as suppressions",
			line, quote(t.unknown.column), quote(t.unknown.value)))
	}
	// A failure that may pass can be listed for as long as the row says.
	hasEnd := decided.skip == SkipNotDead && b.ExpiresAt != nil
	if rd.AllRows || hasEnd {
		decided.skip = ""
	}
	b.Reason = decided.reason
	if b.Reason != t.named && b.Reason != classifier.ReasonUnknown {
		b.Class = ""
	}
	if len(b.Note) > maxForeignNote {
		b.Note = display.Clip(b.Note, maxForeignNote)
	}
	err = cmp.Or(err, b.finish())
	if decided.skip != "" {
		return Row{Line: line, Entry: b.Entry, Skip: decided.skip, Delivered: delivered && decided.skip == SkipAlive}
	}
	bounced := b.Class == classifier.Hard || b.Class == classifier.Unknown && t.claims[saysBounced]
	return Row{Line: line, Entry: b.Entry, Err: err, Bounced: bounced && !t.claims[saysBarred]}
}

// setShared sets a field that means the same in our export and in any other list.
func (b *builder) setShared(f field) error {
	switch f.name {
	case "state", "source", "class", "note", "expires_at", "strikes", "evidence":
		return b.set(f)
	}
	return nil
}

// dateFields are the fields that may date an entry, the most telling first.
var dateFields = []string{"complained", "unsubscribed", "hard_bounced", "bounced", "barred", "happened_at", "created_at", "updated_at"}

// setDate dates an entry. A date that has no single reading goes into the note.
func (rd *reading) setDate(b *builder, fields []field) {
	for _, name := range dateFields {
		for _, f := range fields {
			// Anything shorter is a flag's yes or no.
			if f.name != name || len(f.value) < len("45000") || !isDateLike(f.value) {
				continue
			}
			var ok bool
			b.CreatedAt, ok = parseTime(f.value)
			if ok {
				return
			}
			b.CreatedAt = time.Time{}
			b.note("date: " + f.value)
			// A caller without rules wants only the addresses, and so no word about dates.
			if rd.Rules != nil {
				rd.warnOnce("date "+f.column, fmt.Sprintf(
					"column %s has dates without one clear reading, such as %s; they go into the note, so write them like 2030-12-31 to keep them",
					quote(f.column), quote(f.value)))
			}
			return
		}
	}
}

// isDateLike reports whether a value has digits other than zeros, and is no JSON list.
func isDateLike(value string) bool {
	return strings.ContainsAny(value, "123456789") && !strings.HasPrefix(value, "[")
}
