package agent

import (
	"errors"
	"math"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// The fleet's source, queues and events. No configured sink can have such a name.
const (
	FleetSource  = "fleet"
	ReportQueue  = "fleet:reports"
	ListQueue    = "fleet:list"
	ReportEvent  = "fleet.report"
	EntryChanged = "fleet.entry_changed" // in a way that is no news to other sinks
)

// A report is sent when it has this many items, or might have this many bytes.
const (
	maxReportItems = 2000
	maxReportSize  = 900_000
)

// ErrEdge is the error for a change that is asked of an edge.
var ErrEdge = errors.New("this host is an edge of a fleet; make the change on the hub")

// A Report is a run of items from an edge. An edge numbers its items, so that the
// hub takes each once however often and however late a report is repeated.
type Report struct {
	Edge  string `json:"edge"`
	State string `json:"state"`
	First int    `json:"first"`
	Items []Item `json:"items"`
}

// An Item is a failure, a part of the list that the edge had when it joined, or
// else a delivery, with only what the hub needs of one.
type Item struct {
	Failure *parsers.Attempt  `json:"f,omitempty"`
	History *policy.History   `json:"h,omitempty"`
	Origin  reputation.Origin `json:"o,omitempty"`
	Past    bool              `json:"b,omitempty"`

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

// size is more than the item takes as JSON, in which a byte can become six.
func (item *Item) size() int {
	size, a := 150+6*len(item.Recipient), item.Failure
	if h := item.History; h != nil {
		if size += 500 * len(h.Strikes); h.Entry != nil {
			size, a = size+500+6*len(h.Entry.Note), h.Entry.Evidence
		}
	}
	if a != nil {
		size += 2000 + 6*(len(a.Diagnostic)+len(a.Recipient)+len(a.MessageID)+len(a.Campaign))
	}
	return size
}

// forward adds an item to the next report.
func (a *Agent) forward(item Item) {
	if len(a.items) >= maxReportItems || a.itemsSize+item.size() > maxReportSize {
		a.queueReport()
	}
	a.items, a.itemsSize = append(a.items, item), a.itemsSize+item.size()
	if item.Failure != nil && item.Failure.Class == classifier.Hard {
		a.tally.events++ // It should not wait.
	}
}

// queueReport never drops one: when there are too many, reading waits instead.
func (a *Agent) queueReport() {
	if len(a.items) == 0 {
		return
	}
	fleet := a.tx.Fleet()
	fleet.Identify()
	a.tx.EmitTo(ReportQueue, ReportEvent, time.Now(), Report{a.config.Fleet.Name, fleet.ID, fleet.Reported, a.items}, math.MaxInt)
	fleet.Reported += len(a.items)
	a.items, a.itemsSize = nil, 0
	a.tally.events++
}

// join hands the hub the list of a host that has just become an edge. A crash
// makes it start over, and the hub merges what it gets twice.
func (a *Agent) join() error {
	for after, more := "", true; more; more = after != "" {
		err := a.update(func() {
			if fleet := a.tx.Fleet(); fleet.IsEdge || !a.edge {
				fleet.IsEdge = a.edge
				return
			}
			after = a.tx.Histories(after, step, func(key string, h policy.History) { a.forward(Item{Recipient: key, History: &h}) })
			if a.tx.Fleet().Identify(); after == "" {
				a.tx.Fleet().IsEdge = true
				a.tx.SetCursor(FleetSource, nil)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// edit is like update, for the changes that only a hub or a single host may make.
func (a *Agent) edit(change func()) error {
	refused := false
	err := a.update(func() {
		if refused = a.edge || !a.running && a.tx.Fleet().IsEdge; !refused {
			change()
		}
	})
	if refused {
		return ErrEdge
	}
	return err
}

// Mirror makes an edge's entries those of the hub, where nil is none, and stores
// with them how far it has got.
func (a *Agent) Mirror(entries map[string]*policy.Entry, cursor []byte) error {
	return a.update(func() {
		now := time.Now()
		for key, e := range entries {
			h := a.tx.History(key)
			old := h.Entry
			if e != nil && e.Expired(now) {
				e = nil
			}
			h.Entry = e
			a.tx.SetHistory(key, h)
			if e != nil && (old == nil || old.State != e.State || old.Class != e.Class) {
				a.emit(sinks.SuppressionAdded, e.CreatedAt, e)
			} else if e == nil && old != nil {
				a.emit(sinks.SuppressionRemoved, now, removal{old, causeHub})
			}
		}
		a.tx.SetCursor(FleetSource, cursor)
	})
}

// A Contact is an edge's regular word that it is alive.
type Contact struct {
	Edge     string `json:"edge"`
	State    string `json:"state"`
	Reported int    `json:"reported"`
	LagBytes int64  `json:"lag_bytes"`

	ListVersion uint64 `json:"-"` // grows with each change to the list
}

// Contact returns what this host can say of itself.
func (a *Agent) Contact() Contact {
	a.mu.Lock()
	defer a.mu.Unlock()
	defer a.tx.Release()
	c := Contact{Edge: a.config.Fleet.Name, State: a.tx.Fleet().ID, Reported: a.tx.Fleet().Reported, ListVersion: a.tx.Totals().ListVersion}
	for _, s := range a.sources {
		c.LagBytes += s.unread
	}
	return c
}
