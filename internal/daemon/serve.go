package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
	"github.com/bouncetail/bouncetail/internal/enforce"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/web"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/metrics"
)

// maxConnections is for each HTTP listener. At most half may be idle; further busy ones wait to be accepted.
const maxConnections = 256

// credentials are the contents of the files that [api] names.
type credentials struct {
	token, stalwartKey, hookToken string
	tls                           *tls.Config
}

func readCredentials(c config.API) (creds credentials, err error) {
	if creds.token, err = readSecret(c.TokenFile); err != nil {
		return creds, fault.Invalidf("api.token_file: %w", err)
	}
	if creds.stalwartKey, err = readSecret(c.StalwartKeyFile); err != nil {
		return creds, fault.Invalidf("api.stalwart_key_file: %w", err)
	}
	if creds.hookToken, err = readSecret(c.HookTokenFile); err != nil {
		return creds, fault.Invalidf("api.hook_token_file: %w", err)
	}
	if c.TLSCertFile != "" {
		cert, err := tls.LoadX509KeyPair(c.TLSCertFile, c.TLSKeyFile)
		if err != nil {
			return creds, fault.Invalidf("api.tls_cert_file, api.tls_key_file: %w", err)
		}
		creds.tls = &tls.Config{Certificates: []tls.Certificate{cert}}
	}
	return creds, nil
}

// runAgent runs an agent and the features around it, until outer ends or the agent does.
func (d *daemon) runAgent(outer context.Context, s setup) error {
	svc, err := service.New(s.Options)
	if err != nil {
		return err
	}
	defer svc.Agent.Close()
	svc.ConfigReadAt = s.readAt
	for _, m := range s.mailboxes {
		m.agent = svc.Agent
	}
	if s.node != nil {
		if err := s.node.Connect(svc.Agent, svc.Query, &svc.Heartbeats); err != nil {
			return err
		}
		defer s.node.Close()
	}
	summary := summary{daemon: d, service: svc}
	if d.Terminal != nil {
		summary.before, err = svc.Status(outer)
		if err != nil {
			return err
		}
	}
	ctx, stop := context.WithCancel(outer)
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error {
		defer stop()
		if err := fleet.Join(s.Config.Fleet.Role, s.Config.Fleet.Name, svc.Agent.Update); err != nil {
			return err
		}
		return svc.Agent.Run(ctx)
	})
	background := func(run func()) {
		g.Go(func() error {
			run()
			return nil
		})
	}

	cfg := s.Config
	checker := dnsbl.New(cfg.DNSBL)
	enforcer := &enforce.Server{Entry: svc.Query.Entry, IncludePaused: cfg.Enforce.IncludePaused, Log: d.Log}
	spool := api.NewSpool(cfg.StateDir)
	routes := api.Handler(svc, api.Options{DNSBL: checker, Testing: cfg.API.Testing, Spool: spool, Enforcer: enforcer})
	if d.socket != nil {
		g.Go(func() error { return d.serveHTTP(ctx, borrow(d.socket), api.WithSocketRoutes(routes, svc, d.store)) })
	}
	if l := d.ports.get(cfg.Metrics.Listen); l != nil {
		d.Log.Info("serving metrics", "url", "http://"+l.Addr().String()+"/metrics")
		g.Go(func() error { return d.serveHTTP(ctx, l, metrics.Handler(svc.Metrics, svc.Health)) })
	}
	if l := d.ports.get(cfg.API.Listen); l != nil {
		url := "http://" + l.Addr().String()
		if s.tls != nil {
			url = "https://" + l.Addr().String()
			l = tls.NewListener(l, s.tls)
		}
		d.Log.Info("serving the API and the dashboard", "url", url)
		if d.TrialToken != "" { // For the person at the terminal, and not for a log.
			summary.link = url + "/login?token=" + d.TrialToken
			fmt.Fprintf(d.Terminal, "\nDashboard: %s\n\n", summary.link) // A long backlog can be watched there.
		}
		reports := web.NewReports(svc)
		background(func() { reports.Run(ctx) })
		g.Go(func() error { return d.serveHTTP(ctx, l, s.publicRoutes(svc, reports, routes, spool)) })
	}
	if l := d.ports.get(cfg.Enforce.Listen); l != nil {
		d.Log.Info("serving Postfix's policy protocol", "address", l.Addr())
		background(func() { enforcer.Serve(ctx, l) })
	}
	if cfg.DNSBL.Enabled && d.lasting() && cfg.Fleet.Role != "edge" {
		background(func() { checker.Watch(ctx, svc, cfg.DNSBL.Interval.Duration, d.Log) })
	}
	wantsDigest := func(sink outbox.Sink) bool { return slices.Contains(sink.Types, sinks.Digest) }
	if slices.ContainsFunc(s.Sinks, wantsDigest) && d.lasting() && cfg.Fleet.Role != "edge" {
		background(func() { svc.SendDigests(ctx, d.Log) })
	}
	d.notify("READY=1") // Before the backlog is read, which may take longer than systemd waits.
	background(func() { d.feedWatchdog(ctx, svc.Agent) })
	if d.Terminal != nil && !d.Once {
		background(func() { summary.printWhenCaughtUp(ctx) })
	}
	err = g.Wait()
	sourcesEnded := outer.Err() == nil
	if err == nil && d.Terminal != nil && (d.Once || sourcesEnded) {
		return summary.printAtEnd(ctx)
	}
	return err
}

// publicRoutes puts guards before the API, and adds the dashboard.
func (s setup) publicRoutes(svc *service.Service, reports *web.Reports, routes http.Handler, spool *api.Spool) http.Handler {
	guarded := http.NewServeMux()
	guarded.Handle("/", web.Handler(svc, reports, s.token))
	guarded.Handle("/api/", api.Guard(routes, s.token))
	guarded.Handle(api.WebhookPath, api.GuardWebhook(routes, s.token, s.stalwartKey, spool))
	limited := api.Limit(guarded, s.Config.API.RateLimit)

	mux := http.NewServeMux()
	mux.Handle("/", limited)
	mux.Handle("POST "+api.WebhookPath, api.OnRefusal(limited, svc.RefusalReporter("webhook")))
	// The hook is asked for every recipient, and a limit would let listed ones through.
	mux.Handle("POST "+api.HookPath, api.OnRefusal(api.Guard(routes, s.token, s.hookToken), svc.RefusalReporter("hook")))
	return mux
}

func (d *daemon) serveHTTP(ctx context.Context, l net.Listener, h http.Handler) error {
	server := &http.Server{
		Handler:           h,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       30 * time.Second,
		ConnState:         new(idlers).track,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(d.Log.Handler(), slog.LevelDebug),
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
