package fleet

import (
	"iter"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A Report is a run of items from an edge. An edge numbers its items, so that the
// hub takes each once however often and however late a report is repeated.
type Report struct {
	Edge string `json:"edge"`
	// State is the ID of the edge's state and, after a dot, of the run that numbered the
	// items. To a hub of the first release each run is thus a new edge, whose numbers cannot be used yet.
	State string `json:"state"`
	First int    `json:"first"`
	Items []Item `json:"items"`

	// A hub of the first release passes over the fields below.

	// Deliveries is a store.Block with the whole of each item that is a delivery.
	Deliveries []byte `json:"deliveries,omitempty"`
	// Untried are the mails that ended without a try. They are numbered apart from the items.
	Untried      []*parsers.Attempt `json:"untried,omitempty"`
	FirstUntried int                `json:"first_untried,omitempty"`
	// Learned are deliveries that were counted before, and so need no numbers.
	Learned []Item `json:"learned,omitempty"`
	// Mails are bounce mails and complaints, for the hub to match. They come in reports of their own.
	Mails []store.Report `json:"mails,omitempty"`
}

// An Item is a failure, a part of the list that the edge had when it joined, or
// else a delivery, with what a hub of the first release needs of one.
type Item struct {
	Failure *parsers.Attempt       `json:"f,omitempty"`
	State   *policy.RecipientState `json:"h,omitempty"`
	Origin  reputation.Origin      `json:"o,omitempty"`
	Past    bool                   `json:"b,omitempty"`

	Recipient  string        `json:"r,omitempty"`
	Time       int64         `json:"t,omitempty"` // Unix microseconds
	MTA        string        `json:"m,omitempty"`
	Host       string        `json:"n,omitempty"`
	QueueID    string        `json:"q,omitempty"`
	Route      parsers.Route `json:"w,omitempty"` // unless remote
	NullSender bool          `json:"s,omitempty"`
	Provider   string        `json:"p,omitempty"`
	SendingIP  string        `json:"i,omitempty"`
}

// newItem returns the item that stands for a classified attempt.
func newItem(a *parsers.Attempt) Item {
	if a.Class != classifier.Delivered {
		return Item{Failure: new(*a)}
	}
	item := Item{
		Recipient: a.Recipient, Time: a.Time.UnixMicro(), MTA: a.MTA, Host: a.Host, QueueID: a.QueueID,
		NullSender: a.Sender != nil && *a.Sender == "", Provider: a.Provider, SendingIP: a.SendingIP,
	}
	if a.Route != parsers.Remote {
		item.Route = a.Route
	}
	return item
}

// attempts yields each item's index and its attempt, which is nil for a part of the
// list. A delivery is as whole as the edge's release sent it.
func (r *Report) attempts() iter.Seq2[int, *parsers.Attempt] {
	return func(yield func(int, *parsers.Attempt) bool) {
		block := store.ReadBlock(r.Deliveries)
		row := 0
		for i := range r.Items {
			item := &r.Items[i]
			a := item.Failure
			if item.isDelivery() && row < block.Len() {
				a = block.Attempt(row)
				row++
			}
			if item.isDelivery() && (a == nil || block.Err() != nil) {
				a = item.delivery(new(parsers.Attempt))
			}
			if !yield(i, a) {
				return
			}
		}
	}
}

// delivery is the reverse of newItem for a delivery.
func (item *Item) delivery(a *parsers.Attempt) *parsers.Attempt {
	*a = parsers.Attempt{
		Recipient: item.Recipient, Time: time.UnixMicro(item.Time), MTA: item.MTA, Host: item.Host, QueueID: item.QueueID,
		Route: parsers.Remote, Status: classifier.StatusSent, SendingIP: item.SendingIP,
		Verdict: classifier.Verdict{Class: classifier.Delivered, Reason: classifier.ReasonDelivered, Action: classifier.ActionNone, Provider: item.Provider},
	}
	if item.Route != "" {
		a.Route = item.Route
	}
	if item.NullSender {
		a.Sender = new(string)
	}
	return a
}

func (item *Item) isDelivery() bool { return item.Failure == nil && item.State == nil }

// size is more than the item takes as JSON, in which a byte can become six.
func (item *Item) size() int {
	size := 150 + 6*(len(item.Recipient)+len(item.Host)+len(item.QueueID))
	a := item.Failure
	if s := item.State; s != nil {
		size += 500 * len(s.Strikes)
		if s.Entry != nil {
			size += 500 + 6*len(s.Entry.Note)
			a = s.Entry.Evidence
		}
	}
	if a != nil {
		size += 2000 + 6*(len(a.Diagnostic)+len(a.Recipient)+len(a.MessageID)+len(a.Campaign))
	}
	return size
}
