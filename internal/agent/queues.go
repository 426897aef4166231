package agent

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
)

// emit queues an event for the sinks that want it. A full queue drops it, and says so.
func (a *Agent) emit(kind string, at time.Time, data any) {
	limit := a.config.MaxBacklog
	if kind == sinks.AttemptFailed {
		limit /= 2 // The rest is kept for what matters more.
	}
	queued, full := a.tx.Emit(kind, at, data, limit)
	a.tally.events += queued
	for _, name := range full {
		a.tally.dropped[name]++
		if kind == sinks.SuppressionAdded || kind == sinks.SuppressionRemoved {
			a.raise(sinks.Alert{
				Key: "overflow " + name, Kind: "overflow", Severity: "critical",
				Summary: fmt.Sprintf("The queue of sink %s is full, and changes to the list are not reaching it", name),
				Remedy:  fmt.Sprintf("Mend the sink and let it catch up, then send it the whole list with 'bouncetail sinks replay %s'.", name),
			}, time.Now(), time.Time{})
		}
	}
}

// watchQueues alerts when a queue is a tenth full, until it is half that.
func (a *Agent) watchQueues(now time.Time) {
	for _, name := range a.tx.Sinks() {
		switch pending, refused := a.tx.Backlog(name); {
		case name == ReportQueue && a.edge:
			a.congested = pending >= a.config.MaxBacklog/10
		case pending+refused > a.config.MaxBacklog/10:
			a.raise(sinks.Alert{
				Key: "backlog " + name, Kind: "backlog", Severity: "medium",
				Summary: fmt.Sprintf("Sink %s is %s behind; beyond %s, new ones are dropped", name, display.Plural(pending+refused, "event"), display.Count(a.config.MaxBacklog)),
				Remedy:  "See 'bouncetail status' for what the sink says, and mend it.",
			}, now, time.Time{})
		case pending+refused <= a.config.MaxBacklog/20:
			a.resolve("backlog "+name, now)
		}
	}
}

// Queued is how many events a command has put into a sink's queue, or taken out.
type Queued struct {
	Sink   string `json:"sink"`
	Events int    `json:"events"`
}

func (a *Agent) findSink(name string) error {
	var names []string
	if err := a.store.View(func(tx *store.Tx) { names = tx.Sinks() }); err != nil || slices.Contains(names, name) {
		return err
	}
	return fmt.Errorf("sink %q: %w; if it is new, reload the daemon, which knows: %s", name, ErrNotFound, strings.Join(names, ", "))
}

// Retry puts the events that a sink has refused at the end of its queue.
func (a *Agent) Retry(name string) (Queued, error) {
	q, err := Queued{Sink: name}, a.findSink(name)
	for n := step; n == step && err == nil; q.Events += n {
		n, err = a.store.Requeue(name, step)
	}
	a.wakeSinks()
	return q, err
}

// Replay queues every entry for one sink, as if it had just been added.
func (a *Agent) Replay(name string) (Queued, error) {
	q, err := Queued{Sink: name}, a.findSink(name)
	for after, more := "", true; more && err == nil; more = after != "" {
		page, listErr := a.Entries(Filter{}, after, step)
		full := false
		if err = listErr; err == nil {
			err = a.update(func() {
				for _, e := range page.Items {
					// It may have left the list since it was read.
					if e = a.tx.History(e.Recipient).Entry; e != nil && !full && !a.policy.Protects(e.Recipient) {
						full = !a.tx.EmitTo(name, sinks.SuppressionAdded, e.CreatedAt, e, a.config.MaxBacklog)
						q.Events++
					}
				}
				if a.tally.events++; page.Next == "" && !full {
					a.resolve("overflow "+name, time.Now())
				}
			})
		}
		if after = page.Next; full {
			return q, invalidf("the queue of sink %s is full; let it catch up or raise max_backlog, and replay again", name)
		}
	}
	return q, err
}

// Discard drops what waits for a sink that is no longer configured, or what a
// configured one has refused.
func (a *Agent) Discard(name string) (Queued, error) {
	if err := a.findSink(name); err != nil {
		return Queued{}, err
	}
	var configured bool
	err := a.update(func() {
		if _, configured = a.tx.Subscriptions()[name]; !configured {
			a.resolve("backlog "+name, time.Now())
			a.resolve("overflow "+name, time.Now())
		}
	})
	if err != nil {
		return Queued{}, err
	}
	n, err := a.store.Discard(name, !configured)
	return Queued{name, n}, err
}

func (a *Agent) wakeSinks() {
	for _, s := range a.sinks {
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}
