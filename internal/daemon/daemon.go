// Package daemon turns a configuration into a running service: its sources, sinks
// and listeners, its reloads, and its word to systemd.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

// A setup is all that one configuration describes.
type setup struct {
	agent.Options
	credentials
	mailboxes []*mailboxSource
	node      *fleet.Node // nil on a single host
	readAt    time.Time
}

// Options say how to run.
type Options struct {
	// LoadConfig reads the configuration, at the start and at each reload.
	LoadConfig    func() (*config.Config, error)
	HasConfigFile bool
	// Logs replace the configured sources, if there are any. The name "-" is stdin.
	Logs []string
	// Once ends the run when the logs are read and the sinks have everything.
	Once bool
	// DryRun starts from an empty state that is not kept, and prints the events.
	DryRun bool
	// TrialToken, if set, signs a person at the terminal in to the dashboard.
	TrialToken string
	// Terminal, if set, is where a person reads what the run has done. With a TrialToken it must be set.
	Terminal io.Writer
	Version  string
	Log      *slog.Logger
}

// A daemon is what lasts while one configuration replaces another.
type daemon struct {
	Options
	stateDir string
	store    *store.Store
	counters *stats.Counters
	socket   listener
	ports    ports
	// stdin is nil unless it is one of the logs.
	stdin *stdinSource
}

// Run serves until ctx ends, and reloads at each hangup.
func Run(ctx context.Context, o Options, hangups <-chan os.Signal) (err error) {
	cfg, err := o.LoadConfig()
	if err != nil {
		return err
	}
	d := &daemon{Options: o, stateDir: cfg.StateDir, counters: stats.NewCounters(o.Version)}
	if o.DryRun {
		d.store, err = scratchStore()
	} else {
		d.store, err = awaitStore(ctx, d.stateDir, d.Log)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.store.Close()) }()
	if !o.DryRun {
		defer returnToOwner(d.stateDir)
	}
	if slices.Contains(o.Logs, stdinArgument) {
		d.Log.Info("stdin has no position to resume from: lines that are sent again count again, and those written while bouncetail is down are lost")
		d.stdin = &stdinSource{pipe: tailer.NewStdin(os.Stdin)}
	}
	err = d.serve(ctx, hangups)
	switch {
	case err != nil:
		return err
	case o.Once && ctx.Err() != nil && d.stdin != nil:
		return errors.New("stopped before the end of stdin")
	case o.Once && ctx.Err() != nil:
		return errors.New("stopped before the end; run again to go on from here")
	case d.stdin != nil:
		return d.stdin.err
	}
	return nil
}

// serve runs an agent, and replaces it with a new one at each hangup for which
// prepare succeeds. All that an agent knows is in the store, so nothing is lost.
func (d *daemon) serve(ctx context.Context, hangups <-chan os.Signal) error {
	defer d.ports.keepOnly()
	defer d.notify("STOPPING=1")
	current, err := d.prepare(ctx)
	if err != nil {
		return err
	}
	if !d.DryRun {
		socket, err := api.Listen(d.stateDir)
		if err != nil {
			return err
		}
		defer socket.Close()
		d.socket = socket
	}
	for {
		next, err := d.runUntilReload(ctx, current, hangups)
		if next == nil || err != nil {
			return err
		}
		current = *next
		d.Log.Info("reloaded", "rules_version", current.Classifier.Version())
	}
}

// runUntilReload runs an agent, and returns the setup that is to replace it, or nil if the run is over.
func (d *daemon) runUntilReload(ctx context.Context, s setup, hangups <-chan os.Signal) (*setup, error) {
	d.ports.keepOnly(d.addresses(s.Config)...)
	agentCtx, stop := context.WithCancel(ctx)
	defer stop()
	done := make(chan error, 1)
	go func() { done <- d.runAgent(agentCtx, s) }()
	for {
		select {
		case err := <-done:
			return nil, err
		case <-hangups:
		}
		d.notifyReloading()
		next, err := d.prepare(ctx)
		if err == nil {
			stop()
			return &next, <-done
		}
		d.Log.Error("not reloaded; the old configuration and rules stay", "error", err)
		d.notify("READY=1")
	}
}

// prepare reads the configuration, builds all that it describes and binds its
// ports. It leaves a running agent alone.
func (d *daemon) prepare(ctx context.Context) (setup, error) {
	s := setup{Options: agent.Options{Store: d.store, Counters: d.counters, Log: d.Log}, readAt: time.Now()}
	var err error
	if s.Config, err = d.LoadConfig(); err != nil {
		return s, err
	}
	if s.Config.StateDir != d.stateDir {
		return s, errors.New("state_dir can change only with a restart")
	}
	if s.credentials, err = readCredentials(s.Config.API); err != nil {
		return s, err
	}
	s.token = cmp.Or(s.token, d.TrialToken)
	if s.token == "" {
		s.Config.API.Listen = ""
	}
	if s.Classifier, err = LoadRules(s.Config.RulesDir); err != nil {
		return s, err
	}
	if s.Sinks, err = newSinks(s.Config, d.store, !d.HasConfigFile || d.DryRun); err != nil {
		return s, err
	}
	for _, sink := range s.Sinks {
		if hasWeakSecret(sink) {
			d.Log.Warn(weakSecret, "sink", sink.Name)
		}
	}
	if d.DryRun {
		s.Config.Fleet = config.Fleet{}
	}
	if s.node, err = newNode(s.Config.Fleet, d.Once, d.Log); err != nil {
		return s, err
	}
	if s.node != nil {
		source, sink := s.node.Parts()
		s.Sources = append(s.Sources, source)
		s.Sinks = append(s.Sinks, sink)
	}
	if err := d.addSources(ctx, &s); err != nil {
		return s, err
	}
	return s, d.bind(s.Config)
}

func (d *daemon) addSources(ctx context.Context, s *setup) error {
	var known []string
	if err := d.store.View(func(tx *store.Tx) { known = tx.Sources.Names() }); err != nil {
		return err
	}
	chosen, err := chooseSources(ctx, s.Config, d.Logs, known, d.Log)
	if err != nil {
		return err
	}
	for _, c := range chosen {
		if err := d.addSource(s, c); err != nil {
			return fault.Invalid(err)
		}
	}
	if d.stdin != nil {
		source, err := d.stdin.source(s.Config, len(s.Sources) > 0 && !d.Once)
		if err != nil {
			return fault.Invalid(err)
		}
		s.Sources = append(s.Sources, source)
	}
	return nil
}

func (d *daemon) addSource(s *setup, c config.Source) error {
	if !isMailbox(c) {
		source, err := NewSource(s.Config, c, d.Once, d.Log)
		s.Sources = append(s.Sources, source)
		return err
	}
	m, err := newMailboxSource(c, d.Once, d.Log)
	if err != nil {
		return err
	}
	s.mailboxes = append(s.mailboxes, m)
	s.Sources = append(s.Sources, m.source())
	return nil
}

// lasting is false for a run that ends by itself or stores nothing. That may be
// beside the real one, so it neither listens on TCP nor asks the block lists.
func (d *daemon) lasting() bool { return !d.Once && !d.DryRun }

func (d *daemon) addresses(cfg *config.Config) []string {
	if !d.lasting() {
		return nil
	}
	return []string{cfg.Metrics.Listen, cfg.Enforce.Listen, cfg.API.Listen}
}

func (d *daemon) bind(cfg *config.Config) error {
	for _, address := range d.addresses(cfg) {
		err := d.ports.open(address)
		if err != nil && d.HasConfigFile {
			return fmt.Errorf("%w; free the port, or change its listen key", err)
		}
		if err != nil {
			d.Log.Warn("going on without this port", "error", err)
		}
	}
	return nil
}
