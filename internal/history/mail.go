package history

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Fate is how a mail stands after its last attempt.
type Fate string

// The fates.
const (
	Delivered  Fate = "delivered"
	Bounced    Fate = "bounced"
	Expired    Fate = "expired"
	Complained Fate = "complained"
	Refused    Fate = "refused"
	Deleted    Fate = "deleted"
	Queued     Fate = "queued"
	HandedOn   Fate = "handed_on"
)

// A Mail is one message to one recipient, from its submission through our filters and its retries to its fate.
type Mail struct {
	Recipient string  `json:"recipient"`
	Sender    *string `json:"sender"`
	MessageID string  `json:"message_id"`
	// SubmittedAt is when our server took it or, if the log does not say, first tried it.
	SubmittedAt time.Time          `json:"submitted_at"`
	Fate        Fate               `json:"fate"`
	Attempts    []*parsers.Attempt `json:"attempts"`
}

// group sorts attempts, which come in the order of arrival, into mails, the latest first.
func group(attempts []*parsers.Attempt) []*Mail {
	slices.SortStableFunc(attempts, func(a, b *parsers.Attempt) int { return a.Time.Compare(b.Time) })
	byRecipient := map[string][]*Mail{}
	mails := []*Mail{}
	for _, a := range attempts {
		key := store.SearchKey(a.Recipient)
		i := slices.IndexFunc(byRecipient[key], func(m *Mail) bool { return m.continuesWith(a) })
		if i < 0 {
			i = len(byRecipient[key])
			mails = append(mails, &Mail{Recipient: a.Recipient})
			byRecipient[key] = append(byRecipient[key], mails[len(mails)-1])
		}
		byRecipient[key][i].add(a)
	}
	for _, m := range mails {
		m.SubmittedAt = m.Attempts[0].QueuedAt()
		m.Fate = fateOf(m.last())
	}
	slices.Reverse(mails)
	slices.SortStableFunc(mails, func(a, b *Mail) int { return b.last().Time.Compare(a.last().Time) })
	return mails
}

func (m *Mail) last() *parsers.Attempt { return m.Attempts[len(m.Attempts)-1] }

// continuesWith reports whether a later attempt to the same recipient is of this mail.
func (m *Mail) continuesWith(a *parsers.Attempt) bool {
	if a.MessageID != "" && m.MessageID != "" && a.MessageID == m.MessageID {
		return true
	}
	last := m.last()
	if a.MTA == policy.BounceMail && a.QueueID != "" && a.QueueID == last.QueueID {
		return true
	}
	// Queue IDs recur, but not while their mail is in the queue.
	retried := last.Status == classifier.StatusDeferred && a.QueueID == last.QueueID && a.Host == last.Host
	if retried {
		return a.MessageID == "" || last.MessageID == ""
	}
	return a.QueueID != "" && handedOnAs(last) == a.QueueID || handsOnTo(a, m.Attempts[0])
}

// handsOnTo reports whether a is the handoff that led to an attempt which was logged just before it.
func handsOnTo(a, earlier *parsers.Attempt) bool {
	return earlier.QueueID != "" && handedOnAs(a) == earlier.QueueID && a.Time.Sub(earlier.Time) < time.Hour
}

func (m *Mail) add(a *parsers.Attempt) {
	m.MessageID = cmp.Or(m.MessageID, a.MessageID)
	m.Sender = cmp.Or(m.Sender, a.Sender)
	// A filter may pass a mail on, and the mail be delivered, before the filter has answered.
	i := slices.IndexFunc(m.Attempts, func(earlier *parsers.Attempt) bool { return handsOnTo(a, earlier) })
	if i < 0 {
		i = len(m.Attempts)
	}
	m.Attempts = slices.Insert(m.Attempts, i, a)
}

func fateOf(last *parsers.Attempt) Fate {
	switch {
	case last.Status == classifier.StatusDeferred:
		return Queued
	case last.Status == classifier.StatusSent && last.Route == parsers.Handoff:
		return HandedOn
	case last.Status == classifier.StatusSent:
		return Delivered
	case last.Rule == classifier.OwnRefusalRule:
		return Refused
	}
	return Fate(last.Status)
}

// longestQueued is longer than an MTA is set to keep a mail.
const longestQueued = 14 * 24 * time.Hour

// Summary says in one sentence what became of the mail.
func (m *Mail) Summary(now time.Time) string {
	last := m.last()
	if last.MTA == policy.BounceMail && len(m.Attempts) > 1 && m.Fate != Complained {
		return fmt.Sprintf("Taken by the next server, and then %s, as a bounce mail says (%s).", last.Status, last.Reason)
	}
	switch m.Fate {
	case Complained:
		return "Delivered, and then reported as unwanted by its recipient."
	case Delivered:
		text := "Delivered to " + cmp.Or(last.Relay, "a local mailbox")
		if waited := last.Time.Sub(m.SubmittedAt); waited >= time.Minute {
			text += " after " + roughly(waited)
		}
		return text + "."
	case Queued:
		if now.Sub(last.Time) > longestQueued {
			return fmt.Sprintf("Deferred (%s), and the log does not say how it ended.", last.Reason)
		}
		return fmt.Sprintf("Still in the queue (%s); the server will try again.", last.Reason)
	case HandedOn:
		return fmt.Sprintf("Handed to %s; the log does not say what that did with it.", last.Relay)
	case Refused:
		return "Refused by our own server, as the address was on the list."
	case Deleted:
		return "Deleted from the queue before it was delivered."
	case Expired:
		return fmt.Sprintf("Not delivered: the server gave up after %s (%s).", roughly(last.Time.Sub(m.SubmittedAt)), last.Reason)
	}
	return fmt.Sprintf("Bounced (%s).", last.Reason)
}

// Step says in a few words what one attempt did.
func Step(a *parsers.Attempt) string {
	verb, preposition := string(a.Status), "by"
	switch {
	case a.Status == classifier.StatusSent && a.Route == parsers.Handoff:
		verb, preposition = "handed", "to"
	case a.Status == classifier.StatusSent:
		verb, preposition = "delivered", "to"
	case a.Status == classifier.StatusComplained, a.Status == classifier.StatusExpired, a.Status == parsers.StatusDeleted:
		return verb
	}
	if a.Relay == "" {
		return verb
	}
	return verb + " " + preposition + " " + a.Relay
}

func roughly(d time.Duration) string {
	switch {
	case d >= 48*time.Hour:
		return fmt.Sprintf("%.0f days", d.Hours()/24)
	case d >= 2*time.Hour:
		return fmt.Sprintf("%.0f hours", d.Hours())
	case d >= 90*time.Second:
		return fmt.Sprintf("%.0f minutes", d.Minutes())
	}
	return fmt.Sprintf("%.0f seconds", d.Seconds())
}
