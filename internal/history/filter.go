package history

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Filter selects attempts. Each field that is set must fit.
type Filter struct {
	// Q is a recipient, a Message-ID or a queue ID.
	Q string
	// Sender is an address, a pattern with *, or a domain.
	Sender string
	// Domain is the recipient's.
	Domain string
	Status classifier.Status
	// Until is excluded.
	Since, Until time.Time
}

// IsDomain reports whether a text that was given for Filter.Q looks like a domain instead.
func IsDomain(q string) bool {
	return strings.Contains(q, ".") && strings.LastIndexByte(q, '@') < 1 && q[0] != '<'
}

// Statuses are those that an attempt in the history can have.
var Statuses = []classifier.Status{
	classifier.StatusSent, classifier.StatusDeferred, classifier.StatusBounced, classifier.StatusExpired, parsers.StatusRefused, parsers.StatusDeleted,
	classifier.StatusComplained,
}

// ParseStatus reads a status as a person gives it, where "" is any.
func ParseStatus(text string) (classifier.Status, error) {
	status := classifier.Status(strings.ToLower(text))
	if status == "delivered" {
		return classifier.StatusSent, nil
	}
	if status != "" && !slices.Contains(Statuses, status) {
		return "", fault.Invalidf("status %q is not one of sent, deferred, bounced, expired, refused, deleted, complained", text)
	}
	return status, nil
}

// A Matcher is a Filter made ready for many attempts.
type Matcher struct {
	Filter
	// id and key are Q as an ID and as a recipient.
	id, key         string
	idHash, keyHash store.Hash
	sender          policy.SenderPattern
	suffix          string
}

// Matcher returns the matcher for f.
func (f Filter) Matcher() *Matcher {
	id := strings.TrimSpace(f.Q)
	if strings.HasPrefix(id, "<") && strings.HasSuffix(id, ">") {
		id = id[1 : len(id)-1]
	}
	key := store.SearchKey(id)
	return &Matcher{
		Filter: f, id: id, key: key, idHash: store.HashOf(id), keyHash: store.HashOf(key),
		sender: policy.NewSenderPattern(f.Sender), suffix: policy.DomainSuffix(f.Domain),
	}
}

func (m *Matcher) wantsBlock(x store.Index) bool {
	until := int64(math.MaxInt64)
	if !m.Until.IsZero() {
		until = m.Until.Unix()
	}
	return x.Overlaps(m.Since.Unix(), until) && (m.id == "" || x.MayHave(m.idHash) || x.MayHave(m.keyHash))
}

// fields is an attempt, or a row that unpacks only what is asked of it.
type fields interface {
	Time() time.Time
	Sender() *string
	Status() classifier.Status
	Recipient() string
	Recipients() [2]string
	IDs() [3]string
}

func fits[F fields](m *Matcher, f F) bool {
	if m.id != "" {
		recipients := f.Recipients()
		if !slices.Contains(recipients[:], m.key) {
			if ids := f.IDs(); !slices.Contains(ids[:], m.id) {
				return false
			}
		}
	}
	return (m.Sender == "" || m.sender.Matches(f.Sender())) &&
		(m.Status == "" || f.Status() == m.Status) &&
		(m.suffix == "" || strings.HasSuffix(store.SearchKey(f.Recipient()), m.suffix)) &&
		(m.Since.IsZero() || !f.Time().Before(m.Since)) &&
		(m.Until.IsZero() || f.Time().Before(m.Until))
}

// Fits reports whether the filter selects an attempt.
func (m *Matcher) Fits(a *parsers.Attempt) bool { return fits(m, whole{a}) }

// whole gives an attempt the methods of a store.Row.
type whole struct{ a *parsers.Attempt }

func (w whole) Time() time.Time           { return w.a.Time }
func (w whole) Sender() *string           { return w.a.Sender }
func (w whole) Status() classifier.Status { return w.a.Status }
func (w whole) Recipient() string         { return w.a.Recipient }
func (w whole) IDs() [3]string            { return [3]string{w.a.QueueID, w.a.MessageID, handedOnAs(w.a)} }

func (w whole) Recipients() [2]string {
	return [2]string{store.SearchKey(w.a.Recipient), store.SearchKey(w.a.OriginalRecipient)}
}

// handedOnAs returns the queue ID that one of our relays gave a mail, or "".
func handedOnAs(a *parsers.Attempt) string {
	if a.Route != parsers.Handoff {
		return ""
	}
	return parsers.QueuedAs(a.Diagnostic)
}
