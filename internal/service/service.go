// Package service is what the API, the dashboard and the commands can ask of an
// agent. It has no rules of its own: a change is handed to the package that owns
// it, in one batch, and questions go to package query.
package service

import (
	"fmt"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A Service is safe for concurrent use.
type Service struct {
	Agent      *agent.Agent
	Query      *query.Reader
	Heartbeats fleet.Heartbeats
	// ConfigReadAt is when a daemon read the configuration that it runs with.
	ConfigReadAt time.Time

	config     *config.Config
	store      *store.Store
	classifier *classifier.Classifier
	counters   *stats.Counters
	// running is false for a service that is opened for one command.
	running bool
}

// New returns a service on a new agent.
func New(o agent.Options) (*Service, error) {
	if c := o.Config.Fleet; c.Role == "edge" {
		o.Forwarder = fleet.NewReporter(c.Name)
	}
	a, err := agent.New(o)
	if err != nil {
		return nil, err
	}
	return &Service{
		Agent: a, Query: query.New(o.Store, policy.New(o.Config.Policy)),
		config: o.Config, store: o.Store, classifier: o.Classifier, counters: o.Counters, running: len(o.Sources) > 0,
	}, nil
}

// Rules returns the rules in force.
func (s *Service) Rules() []classifier.Rule { return s.classifier.Rules() }

// edit is like Agent.Update, for the changes that only a hub or a single host may make.
func (s *Service) edit(change func(*batch.Batch) error) error {
	return s.Agent.Update(func(b *batch.Batch) error {
		// A command may be run without the daemon's configuration, so the state is asked too.
		if s.config.Fleet.Role == "edge" || !s.running && b.Fleet().IsEdge {
			return fault.ErrEdge
		}
		return change(b)
	})
}

// Add commits list.List.Add.
func (s *Service) Add(e *policy.Entry, by string) (inForce *policy.Entry, err error) {
	err = s.edit(func(b *batch.Batch) (err error) {
		inForce, err = s.Agent.List.Add(b, e, by)
		return err
	})
	return inForce, err
}

// Import commits list.List.Import.
func (s *Service) Import(entries []*policy.Entry, options list.ImportOptions, by string) (done list.Imported, err error) {
	err = s.edit(func(b *batch.Batch) error {
		done = s.Agent.List.Import(b, entries, options, by)
		return nil
	})
	return done, err
}

// UndoImport commits list.List.UndoImport.
func (s *Service) UndoImport(id string, addresses []string, by string) (done list.Removed, err error) {
	err = s.edit(func(b *batch.Batch) error {
		done = s.Agent.List.UndoImport(b, id, addresses, by)
		return nil
	})
	return done, err
}

// Remove commits list.Remove.
func (s *Service) Remove(addresses []string, forget bool, by string) (list.Removed, error) {
	return list.Remove(s.edit, addresses, forget, by)
}

// DecideReview takes a group, or one address, out of the review queue. If accept
// is set it suppresses the addresses, except those in never_suppress.
func (s *Service) DecideReview(target string, accept bool, by string) (list.Reviewed, error) {
	var done list.Reviewed
	decide := func(keys []string, group string) error {
		return s.edit(func(b *batch.Batch) error {
			some := s.Agent.List.DecideReview(b, keys, group, accept, by)
			done.Suppressed += some.Suppressed
			done.Dismissed += some.Dismissed
			return nil
		})
	}
	var err error
	if key, ok := policy.Key(target); ok {
		err = decide([]string{key}, "")
	} else if target != "" {
		err = s.Query.EachReviewMembers(target, func(members []query.ReviewMember) error {
			var keys []string
			for _, m := range members {
				keys = append(keys, m.Recipient)
			}
			return decide(keys, target)
		})
	}
	if err == nil && done == (list.Reviewed{}) {
		err = fmt.Errorf("%q: %w in the review queue; 'bouncetail review list' shows the IDs", target, fault.ErrNotFound)
	}
	return done, err
}
