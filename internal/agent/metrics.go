package agent

import (
	"context"
	"runtime"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// Counters are the metrics that count from the start of the process. They outlive
// an Agent, and grow only once what they count is committed.
type Counters struct {
	set metrics.Set

	attempts, lines, unreadable, gaps *metrics.Family
	conversions, timeToSuppress       *metrics.Family
	sinkEvents, sinkErrors            *metrics.Family
}

// NewCounters returns counters at zero, for a given version of the program.
func NewCounters(version string) *Counters {
	c := new(Counters)
	s := &c.set
	s.Gauge("bouncetail_build_info", "The running version.", "version", "go_version").Add(1, version, runtime.Version())
	c.attempts = s.Counter("bouncetail_attempts_total", "Delivery attempts.", "mta", "status", "class", "reason", "provider")
	c.lines = s.Counter("bouncetail_lines_read_total", "Log lines read.", "source")
	c.unreadable = s.Counter("bouncetail_lines_not_understood_total", "Lines that were too long, or looked like an attempt but could not be read.", "source")
	c.gaps = s.Counter("bouncetail_source_gaps_total", "Times that part of a log was gone before it could be read.", "source")
	c.conversions = s.Counter("bouncetail_soft_to_hard_conversions_total", "Addresses suppressed after soft failures.")
	c.timeToSuppress = s.Histogram("bouncetail_time_to_suppress_seconds", "Time from a bounce in the log to its suppression, except in a first run's backlog.",
		0.1, 1, 10, 60, 600, 3600, 86400)
	c.sinkEvents = s.Counter("bouncetail_sink_events_total", "Events that a sink was sent, that it refused, or that its full queue dropped.", "sink", "result")
	c.sinkErrors = s.Counter("bouncetail_sink_errors_total", "Failed tries to send to a sink.", "sink")
	return c
}

func (c *Counters) startSource(name string) { c.addLines(name, lineCounts{}) }

func (c *Counters) startSink(name string) {
	c.sinkEvents.Add(0, name, "sent")
	c.sinkEvents.Add(0, name, "refused")
	c.sinkEvents.Add(0, name, "dropped")
	c.sinkErrors.Add(0, name)
}

func (c *Counters) addLines(source string, n lineCounts) {
	c.lines.Add(float64(n.read), source)
	c.unreadable.Add(float64(n.unreadable), source)
	c.gaps.Add(float64(n.gaps), source)
}

// add moves what t has counted to the counters.
func (c *Counters) add(t *tally) {
	for k, n := range t.attempts {
		c.attempts.Add(float64(n), k.mta, string(k.status), string(k.reason.Class()), string(k.reason), k.provider)
	}
	for source, n := range t.lines {
		c.addLines(source, n)
	}
	for _, d := range t.delays {
		c.timeToSuppress.Add(max(0, d.Seconds()))
	}
	for sink, n := range t.dropped {
		c.sinkEvents.Add(float64(n), sink, "dropped")
	}
	c.conversions.Add(float64(t.conversions))
	*t = newTally()
}

// A tally is what one batch adds to the counters.
type tally struct {
	attempts    map[attemptLabels]int
	lines       map[string]lineCounts
	delays      []time.Duration
	conversions int
	events      int
	dropped     map[string]int // events, by sink
}

type attemptLabels struct {
	mta, provider string
	status        classifier.Status
	reason        classifier.Reason
}

type lineCounts struct{ read, unreadable, gaps int }

func newTally() tally {
	return tally{attempts: map[attemptLabels]int{}, lines: map[string]lineCounts{}, dropped: map[string]int{}}
}

func (t *tally) addAttempt(a *parsers.Attempt) {
	provider := a.Provider
	if provider == "" {
		provider = "other"
	}
	t.attempts[attemptLabels{a.MTA, provider, a.Status, a.Reason}]++
}

func (t *tally) addLines(source string, n lineCounts) {
	sum := t.lines[source]
	t.lines[source] = lineCounts{sum.read + n.read, sum.unreadable + n.unreadable, sum.gaps + n.gaps}
}

func (t *tally) addEntry(e *policy.Entry, delay time.Duration, past bool) {
	if e.State != policy.Suppressed {
		return
	}
	if e.Strikes > 0 {
		t.conversions++
	}
	if !past {
		t.delays = append(t.delays, delay)
	}
}

// Metrics returns the counters, and the gauges as they stand.
func (a *Agent) Metrics() ([]*metrics.Set, error) {
	st, err := a.Status(context.Background())
	if err != nil {
		return nil, err
	}
	g := new(metrics.Set)
	g.Gauge("bouncetail_rules_info", "The hash of the rules in force.", "rules_version").Add(1, a.classifier.Version())
	g.Gauge("bouncetail_review_queue_size", "Addresses that wait for review.").Add(float64(st.Review))
	lag := g.Gauge("bouncetail_source_lag_bytes", "Bytes of a log that are on disk and not yet counted.", "source")
	up := g.Gauge("bouncetail_source_up", "Whether a source can be read.", "source")
	for _, s := range st.Sources {
		lag.Add(float64(s.LagBytes), s.Name)
		up.Add(oneIf(s.Problem == ""), s.Name)
	}
	backlog := g.Gauge("bouncetail_sink_backlog", "Events that wait for a sink.", "sink")
	aside := g.Gauge("bouncetail_sink_kept_aside", "Events that a sink has refused.", "sink")
	for _, s := range st.Sinks {
		backlog.Add(float64(s.Backlog), s.Name)
		aside.Add(float64(s.KeptAside), s.Name)
	}
	open := g.Gauge("bouncetail_alerts_open", "Open alerts.", "kind")
	open.Add(0, "brake")
	for _, alert := range st.Alerts {
		open.Add(1, alert.Kind)
	}
	listed := g.Gauge("bouncetail_suppressions", "Addresses on the list.", "state", "reason")
	listed.Add(0, string(policy.Suppressed), string(classifier.UserUnknown))
	listed.Add(0, string(policy.Paused), string(classifier.MailboxFull))
	err = a.store.View(func(tx *store.Tx) {
		for state, reasons := range tx.Totals().Entries {
			for reason, n := range reasons {
				listed.Add(float64(n), string(state), string(reason))
			}
		}
	})
	return []*metrics.Set{&a.counters.set, g}, err
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
