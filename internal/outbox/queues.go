package outbox

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// AlertOverflows raises an alert for each sink that has missed a change to the list in this batch.
func AlertOverflows(b *batch.Batch) {
	for name := range b.Overflowed {
		alerts.Raise(b, sinks.Alert{
			Key: "overflow " + name, Kind: "overflow", Severity: "critical",
			Summary: fmt.Sprintf("The queue of sink %s is full, and changes to the list are not reaching it", name),
			Remedy:  fmt.Sprintf("Mend the sink and let it catch up, then send it the whole list with 'bouncetail sinks replay %s'.", name),
		}, b.Now, time.Time{})
	}
	clear(b.Overflowed)
}

// CheckBacklogs alerts when a queue is a tenth full, until it is half that. For a
// Lossless sink it reports that instead.
func (o *Outbox) CheckBacklogs(b *batch.Batch) (congested bool) {
	o.alertGone(b)
	names := b.Outbox.Sinks()
	closeAlertsOfOthers(b, names)
	for _, name := range names {
		pending, refused := b.Outbox.Backlog(name)
		s := o.find(name)
		switch {
		case s != nil && s.Lossless:
			congested = congested || pending >= b.MaxBacklog/10
		case pending+refused > b.MaxBacklog/10:
			alerts.Raise(b, sinks.Alert{
				Key: "backlog " + name, Kind: "backlog", Severity: "medium",
				Summary: fmt.Sprintf("Sink %s is %s behind; beyond %s, new ones are dropped", name, display.Plural(pending+refused, "event"), display.Count(b.MaxBacklog)),
				Remedy:  "See 'bouncetail status' for what the sink says, and mend it.",
			}, b.Now, time.Time{})
		case pending+refused <= b.MaxBacklog/20:
			alerts.Close(b, "backlog "+name, b.Now)
		}
	}
	return congested
}

// closeAlertsOfOthers ends the alerts on the queues of all sinks but those named. Such a sink
// is no longer configured and has no events waiting, so no command could end them.
func closeAlertsOfOthers(b *batch.Batch, names []string) {
	for key, alert := range b.Alerts.Open() {
		if alert.Kind != "backlog" && alert.Kind != "overflow" {
			continue
		}
		if !slices.Contains(names, strings.TrimPrefix(key, alert.Kind+" ")) {
			alerts.Close(b, key, b.Now)
		}
	}
}

// alertGone keeps an alert open from when a receiver asks for a stop until it takes an
// event, or its sink is no longer configured.
func (o *Outbox) alertGone(b *batch.Batch) {
	for key := range b.Alerts.Open() {
		name, ok := strings.CutPrefix(key, "gone ")
		if s := o.find(name); ok && (s == nil || s.taking.Load()) {
			alerts.Close(b, key, b.Now)
		}
	}
	for _, s := range o.sinks {
		if err := s.problem.Load(); err != nil && errors.Is(*err, sinks.ErrGone) {
			alerts.Raise(b, sinks.Alert{
				Key: "gone " + s.Name, Kind: "gone", Severity: "high",
				Summary: fmt.Sprintf("The receiver of sink %s answers 410 Gone, which asks for no more events; they are kept", s.Name),
				Remedy:  "Mend the receiver or the sink's url and reload, or remove the sink. To refuse a single event, a receiver answers 422.",
			}, b.Now, time.Time{})
		}
	}
}

// Queued is how many events a command has put into a sink's queue, or taken out.
type Queued struct {
	Sink   string `json:"sink"`
	Events int    `json:"events"`
	// Outdated counts the refused events that a retry has dropped, as they are no longer true.
	Outdated int `json:"outdated,omitempty"`
}

func (o *Outbox) checkName(name string) error {
	var names []string
	err := o.store.View(func(tx *store.Tx) { names = tx.Outbox.Sinks() })
	if err != nil || slices.Contains(names, name) {
		return err
	}
	return fmt.Errorf("sink %q: %w; if it is new, reload the daemon, which knows: %s", name, fault.ErrNotFound, strings.Join(names, ", "))
}

// Discard drops what waits for a sink that is no longer configured, or what a
// configured one has refused.
func (o *Outbox) Discard(name string, update batch.Updater) (Queued, error) {
	o.commands.Lock()
	defer o.commands.Unlock()
	if err := o.checkName(name); err != nil {
		return Queued{}, err
	}
	var configured bool
	err := update(func(b *batch.Batch) error {
		_, configured = b.Outbox.Subscriptions()[name]
		if !configured {
			alerts.Close(b, "backlog "+name, b.Now)
			alerts.Close(b, "overflow "+name, b.Now)
		}
		return nil
	})
	if err != nil {
		return Queued{}, err
	}
	n, err := o.store.Discard(name, !configured)
	return Queued{Sink: name, Events: n}, err
}
