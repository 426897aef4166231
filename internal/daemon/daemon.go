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

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A setup is all that one configuration describes.
type setup struct {
	agent.Options
	credentials
	mailboxes []*mailboxSource
	node      *fleet.Node // nil on a single host
}

// Options say how to run.
type Options struct {
	// LoadConfig reads the configuration, at the start and at each reload.
	LoadConfig    func() (*config.Config, error)
	HasConfigFile bool
	// Logs replace the configured sources, if there are any.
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
	err = d.serve(ctx, hangups)
	if err == nil && o.Once && ctx.Err() != nil {
		return errors.New("stopped before the end; run again to go on from here")
	}
	return err
}

// serve runs an agent, and replaces it with a new one at each hangup for which
// prepare succeeds. All that an agent knows is in the store, so nothing is lost.
func (d *daemon) serve(ctx context.Context, hangups <-chan os.Signal) error {
	defer d.ports.keep()
	defer d.notify("STOPPING=1")
	o, err := d.prepare(ctx)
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
		d.ports.keep(d.addresses(o.Config)...)
		runCtx, stop := context.WithCancel(ctx)
		done := make(chan error, 1)
		go func(o setup) { done <- d.runAgent(runCtx, o) }(o)
		for replaced := false; !replaced; {
			select {
			case err := <-done:
				stop()
				return err
			case <-hangups:
				d.notifyReloading()
				if next, err := d.prepare(ctx); err != nil {
					d.Log.Error("not reloaded; the old configuration and rules stay", "error", err)
					d.notify("READY=1")
				} else {
					o = next
					replaced = true
				}
			}
		}
		stop()
		if err := <-done; err != nil {
			return err
		}
		d.Log.Info("reloaded", "rules_version", o.Classifier.Version())
	}
}

// prepare reads the configuration, builds all that it describes and binds its
// ports. It leaves a running agent alone.
func (d *daemon) prepare(ctx context.Context) (setup, error) {
	o := setup{Options: agent.Options{Store: d.store, Counters: d.counters, Log: d.Log}}
	var err error
	if o.Config, err = d.LoadConfig(); err != nil {
		return o, err
	}
	if o.Config.StateDir != d.stateDir {
		return o, errors.New("state_dir can change only with a restart")
	}
	if o.credentials, err = readCredentials(o.Config.API); err != nil {
		return o, err
	}
	o.token = cmp.Or(o.token, d.TrialToken)
	if o.token == "" {
		o.Config.API.Listen = ""
	}
	if o.Classifier, err = LoadRules(o.Config.RulesDir); err != nil {
		return o, err
	}
	if o.Sinks, err = newSinks(o.Config, d.store, !d.HasConfigFile || d.DryRun); err != nil {
		return o, err
	}
	for _, s := range o.Sinks {
		if hasWeakSecret(s) {
			o.Log.Warn(weakSecret, "sink", s.Name)
		}
	}
	var known []string
	if err := d.store.View(func(tx *store.Tx) { known = tx.Sources.Names() }); err != nil {
		return o, err
	}
	if d.DryRun {
		o.Config.Fleet = config.Fleet{}
	}
	if o.node, err = newNode(o.Config.Fleet, d.Once, d.Log); err != nil {
		return o, err
	} else if o.node != nil {
		source, sink := o.node.Parts()
		o.Sources = append(o.Sources, source)
		o.Sinks = append(o.Sinks, sink)
	}
	sources, err := chooseSources(ctx, o.Config, d.Logs, known, d.Log)
	if err != nil {
		return o, err
	}
	for _, c := range sources {
		if err := d.addSource(&o, c); err != nil {
			return o, fault.Invalid(err)
		}
	}
	return o, d.bind(o.Config)
}

func (d *daemon) addSource(o *setup, c config.Source) error {
	if !isMailbox(c) {
		s, err := NewSource(o.Config, c, d.Once, d.Log)
		o.Sources = append(o.Sources, s)
		return err
	}
	m, err := newMailboxSource(c, d.Once, d.Log)
	if err != nil {
		return err
	}
	o.mailboxes = append(o.mailboxes, m)
	o.Sources = append(o.Sources, m.source())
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
		if err := d.ports.open(address); err != nil && d.HasConfigFile {
			return fmt.Errorf("%w; free the port, or change its listen key", err)
		} else if err != nil {
			d.Log.Warn("going on without this port", "error", err)
		}
	}
	return nil
}
