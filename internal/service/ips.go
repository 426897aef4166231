package service

import (
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

// advanceOffline brings the windows up to date where no loop does.
func (s *Service) advanceOffline(b *batch.Batch) {
	if !s.running {
		s.Agent.Monitor.Advance(b)
	}
}

// Reputations reports on every sending address.
func (s *Service) Reputations() (all []monitor.Reputation, err error) {
	err = s.Agent.Inspect(func(b *batch.Batch) {
		s.advanceOffline(b)
		all = s.Agent.Monitor.All(b)
	})
	return all, err
}

// Reputation reports on one address, which need not have sent anything.
func (s *Service) Reputation(address string) (r monitor.Reputation, err error) {
	address, err = reputation.ParseAddress(address)
	if err != nil {
		return r, err
	}
	err = s.Agent.Inspect(func(b *batch.Batch) {
		s.advanceOffline(b)
		r = s.Agent.Monitor.One(b, address)
	})
	return r, err
}

// editIP commits a change to a sending address, and reports on it.
func (s *Service) editIP(address string, change func(*batch.Batch) error) (monitor.Reputation, error) {
	err := s.edit(func(b *batch.Batch) error {
		s.advanceOffline(b)
		return change(b)
	})
	if err != nil {
		return monitor.Reputation{}, err
	}
	return s.Reputation(address)
}

// Quarantine commits monitor.Monitor.Quarantine.
func (s *Service) Quarantine(address string, on bool, reason, by string) (monitor.Reputation, error) {
	return s.editIP(address, func(b *batch.Batch) error { return s.Agent.Monitor.Quarantine(b, address, on, reason, by) })
}

// Simulate commits monitor.Monitor.Simulate.
func (s *Service) Simulate(c monitor.Simulation) (monitor.Reputation, error) {
	return s.editIP(c.IP, func(b *batch.Batch) error { return s.Agent.Monitor.Simulate(b, c) })
}

// SetDNSBL commits monitor.Monitor.SetDNSBL.
func (s *Service) SetDNSBL(check reputation.DNSBLCheck, by string) error {
	_, err := s.editIP(check.IP, func(b *batch.Batch) error { return s.Agent.Monitor.SetDNSBL(b, check, by) })
	return err
}

// StatusChanges yields the sending addresses whose status has just changed.
func (s *Service) StatusChanges() <-chan string { return s.Agent.Monitor.StatusChanges() }
