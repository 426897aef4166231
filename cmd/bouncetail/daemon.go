package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/enforce"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// maxConnections is for each HTTP listener. Further ones wait to be accepted.
const maxConnections = 256

// A daemon is what lasts while one configuration replaces another.
type daemon struct {
	env        *env
	flags      runFlags
	configFile string // "" if there is none
	stateDir   string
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
		go func(o agent.Options) { done <- d.runAgent(runCtx, o) }(o)
		for replaced := false; !replaced; {
			select {
			case err := <-done:
				stop()
				return err
			case <-hangups:
				if next, err := d.prepare(ctx); err != nil {
					d.log.Error("not reloaded; the old configuration and rules stay", "error", err)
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
func (d *daemon) prepare(ctx context.Context) (agent.Options, error) {
	o := agent.Options{Store: d.store, Counters: d.counters, Log: d.log}
	var err error
	if o.Config, err = d.env.load(d.configFile); err != nil {
		return o, err
	}
	if o.Config.StateDir != d.stateDir {
		return o, errors.New("state_dir can change only with a restart")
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

// addresses lists where a configuration listens. A run that ends by itself, or
// is only a trial, does not: it may be beside the real one.
func (d *daemon) addresses(cfg *config.Config) []string {
	if d.flags.once || d.flags.dryRun {
		return nil
	}
	return []string{cfg.Metrics.Listen, cfg.Enforce.Listen}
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

// runAgent runs an agent and its servers until ctx ends or the agent does.
func (d *daemon) runAgent(ctx context.Context, o agent.Options) error {
	a, err := agent.New(o)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error {
		defer stop()
		return a.Run(ctx)
	})
	if d.socket != nil {
		g.Go(func() error { return d.serveHTTP(ctx, borrow(d.socket), api.Handler(a)) })
	}
	if l := d.ports.get(o.Config.Metrics.Listen); l != nil {
		d.log.Info("serving metrics", "url", "http://"+l.Addr().String()+"/metrics")
		g.Go(func() error { return d.serveHTTP(ctx, l, metrics.Handler(a.Metrics, a.Health)) })
	}
	if l := d.ports.get(o.Config.Enforce.Listen); l != nil {
		d.log.Info("serving Postfix's policy protocol", "address", l.Addr())
		server := &enforce.Server{Entry: a.Entry, IncludePaused: o.Config.Enforce.IncludePaused, Log: d.log}
		g.Go(func() error {
			server.Serve(ctx, l)
			return nil
		})
	}
	return g.Wait()
}

func (d *daemon) serveHTTP(ctx context.Context, l net.Listener, h http.Handler) error {
	server := &http.Server{
		Handler:           h,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       30 * time.Second,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(d.log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(netutil.LimitListener(l, maxConnections)) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		server.Close()
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
