package service

import (
	"context"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// Metrics returns the counters, and the gauges as they stand.
func (s *Service) Metrics() ([]*metrics.Set, error) {
	st, err := s.Status(context.Background())
	if err != nil {
		return nil, err
	}
	g := new(metrics.Set)
	g.Gauge("bouncetail_rules_info", "The hash of the rules in force.", "rules_version").Add(1, s.classifier.Version())
	g.Gauge("bouncetail_review_queue_size", "Addresses that wait for review.").Add(float64(st.Review))
	lag := g.Gauge("bouncetail_source_lag_bytes", "Bytes of a log that are on disk and not yet counted.", "source")
	up := g.Gauge("bouncetail_source_up", "Whether a source can be read.", "source")
	for _, source := range st.Sources {
		lag.Add(float64(source.LagBytes), source.Name)
		up.Add(oneIf(source.Problem == ""), source.Name)
	}
	backlog := g.Gauge("bouncetail_sink_backlog", "Events that wait for a sink.", "sink")
	aside := g.Gauge("bouncetail_sink_kept_aside", "Events that a sink has refused.", "sink")
	for _, sink := range st.Sinks {
		backlog.Add(float64(sink.Backlog), sink.Name)
		aside.Add(float64(sink.KeptAside), sink.Name)
	}
	contact := g.Gauge("bouncetail_edge_last_contact_timestamp_seconds", "When an edge was last heard from.", "edge")
	attempts := g.Gauge("bouncetail_edge_lag_attempts", "Attempts that an edge has read and the hub has not counted.", "edge")
	seconds := g.Gauge("bouncetail_edge_lag_seconds", "The age of the last attempt counted from an edge that is behind.", "edge")
	for _, e := range st.Edges {
		contact.Add(float64(e.LastContact.Unix()), e.Name)
		attempts.Add(float64(e.LagAttempts), e.Name)
		seconds.Add(e.LagSeconds, e.Name)
	}
	open := g.Gauge("bouncetail_alerts_open", "Open alerts.", "kind")
	open.Add(0, "brake")
	for _, alert := range st.Alerts {
		open.Add(1, alert.Kind)
	}
	reputations, err := s.Reputations()
	if err != nil {
		return nil, err
	}
	status := g.Gauge("bouncetail_ip_status", "1 for the status that a sending address has, 0 for the others.", "ip", "status")
	ratio := g.Gauge("bouncetail_ip_rejection_ratio", "The share of a sending address's window that was rejected.", "ip")
	listings := g.Gauge("bouncetail_ip_dnsbl_listings", "Block lists that named a sending address at its last check.", "ip")
	for _, r := range reputations {
		for _, possible := range []reputation.Status{reputation.Healthy, reputation.Warning, reputation.Quarantine, reputation.Blacklisted} {
			status.Add(oneIf(r.Status == possible), r.IP, string(possible))
		}
		if r.Metrics.RejectionRatio != nil {
			ratio.Add(*r.Metrics.RejectionRatio, r.IP)
		}
		if r.DNSBL != nil {
			listings.Add(float64(len(r.DNSBL.Listings)), r.IP)
		}
	}
	listed := g.Gauge("bouncetail_suppressions", "Addresses on the list.", "state", "reason")
	listed.Add(0, string(policy.Suppressed), string(classifier.UserUnknown))
	listed.Add(0, string(policy.Paused), string(classifier.MailboxFull))
	err = s.store.View(func(tx *store.Tx) {
		for state, reasons := range tx.Totals().Entries {
			for reason, n := range reasons {
				listed.Add(float64(n), string(state), string(reason))
			}
		}
	})
	return []*metrics.Set{s.counters.Set(), g}, err
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
