package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/store"
)

// A setup is all that one configuration describes.
type setup struct {
	agent.Options
	credentials
	node *fleet.Node // nil on a single host
}

// A daemon is what lasts while one configuration replaces another.
type daemon struct {
	env        *env
	flags      runFlags
	configFile string // "" if there is none
	stateDir   string
	token      string // for the dashboard of a trial on a terminal
	log        *slog.Logger
	store      *store.Store
	counters   *agent.Counters
	socket     listener
	ports      ports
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
	if !d.flags.dryRun {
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
					d.log.Error("not reloaded; the old configuration and rules stay", "error", err)
					d.notify("READY=1")
				} else {
					o, replaced = next, true
				}
			}
		}
		stop()
		if err := <-done; err != nil {
			return err
		}
		d.log.Info("reloaded", "rules_version", o.Classifier.Version())
	}
}

// prepare reads the configuration, builds all that it describes and binds its
// ports. It leaves a running agent alone.
func (d *daemon) prepare(ctx context.Context) (setup, error) {
	o := setup{Options: agent.Options{Store: d.store, Counters: d.counters, Log: d.log}}
	var err error
	if o.Config, err = d.env.load(d.configFile); err != nil {
		return o, err
	}
	if o.Config.StateDir != d.stateDir {
		return o, errors.New("state_dir can change only with a restart")
	}
	if o.credentials, err = readCredentials(o.Config.API); err != nil {
		return o, err
	}
	if o.token = cmp.Or(o.token, d.token); o.token == "" {
		o.Config.API.Listen = ""
	}
	if o.Classifier, err = loadRules(o.Config.RulesDir); err != nil {
		return o, err
	}
	if o.Sinks, err = newSinks(o.Config, d.store, d.configFile == "" || d.flags.dryRun); err != nil {
		return o, err
	}
	var known []string
	if err := d.store.View(func(tx *store.Tx) { known = tx.Sources() }); err != nil {
		return o, err
	}
	if d.flags.dryRun {
		o.Config.Fleet = config.Fleet{}
	}
	if o.node, err = newNode(o.Config.Fleet, d.flags.once, d.log); err != nil {
		return o, err
	} else if o.node != nil {
		source, sink := o.node.Parts()
		o.Sources, o.Sinks = append(o.Sources, source), append(o.Sinks, sink)
	}
	sources, err := chooseSources(ctx, o.Config, d.flags.logs, known, d.log)
	if err != nil {
		return o, err
	}
	for _, c := range sources {
		s, err := newSource(o.Config, c, d.flags.once, d.log)
		if err != nil {
			return o, usageError{err}
		}
		o.Sources = append(o.Sources, s)
	}
	return o, d.bind(o.Config)
}

// lasting is false for a run that ends by itself or stores nothing. That may be
// beside the real one, so it neither listens on TCP nor asks the block lists.
func (d *daemon) lasting() bool { return !d.flags.once && !d.flags.dryRun }

func (d *daemon) addresses(cfg *config.Config) []string {
	if !d.lasting() {
		return nil
	}
	return []string{cfg.Metrics.Listen, cfg.Enforce.Listen, cfg.API.Listen}
}

func (d *daemon) bind(cfg *config.Config) error {
	for _, address := range d.addresses(cfg) {
		if err := d.ports.open(address); err != nil && d.configFile != "" {
			return fmt.Errorf("%w; free the port, or change its listen key", err)
		} else if err != nil {
			d.log.Warn("going on without this port", "error", err)
		}
	}
	return nil
}
