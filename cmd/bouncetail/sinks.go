package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/sinks"
)

func sinksCommand(e *env) *cobra.Command {
	test := &cobra.Command{
		Use: "test [NAME...]", Short: "Send a marked test event to each sink, or to those named",
		RunE: func(cmd *cobra.Command, names []string) error {
			if err := testSinks(cmd.Context(), e, names); err != nil {
				return err
			}
			var st service.Status
			if getFromDaemon(cmd, e, "/api/status", &st) == nil { // The test itself needs no daemon.
				remindOfReload(cmd, e, st)
			}
			return nil
		},
	}
	retry := queueCommand(e, "retry", "Send again what the sinks, or those named, have refused", "queued again")
	retry.Use = "retry [NAME...]"
	retry.Args = cobra.ArbitraryArgs
	return group("sinks", "Test the sinks and look after their queues", test, retry,
		queueCommand(e, "replay", "Send a sink the removals that it has missed, and the whole list", "queued"),
		queueCommand(e, "discard", "Drop what a sink has refused, or all that waits for one that is no longer configured", "dropped"),
	)
}

func queueCommand(e *env, verb, short, result string) *cobra.Command {
	return &cobra.Command{
		Use: verb + " NAME...", Short: short, Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			if len(names) == 0 {
				st, err := fetch[service.Status](cmd, e, http.MethodGet, "/api/status", nil)
				if err != nil {
					return err
				}
				for _, s := range st.Sinks {
					names = append(names, s.Name)
				}
			}
			return forEach(names, func(name string) error {
				awaitSink(cmd, e, name)
				return ask(cmd, e, http.MethodPost, "/api/sinks/"+url.PathEscape(name)+"/"+verb, nil, func(p *printer, q outbox.Queued) {
					p.line("%s: %s %s", q.Sink, display.Plural(q.Events, "event"), result)
					if q.Outdated > 0 {
						p.line("%s: %s dropped as no longer true", q.Sink, display.Plural(q.Outdated, "event"))
					}
				})
			})
		},
	}
}

// awaitSink gives a reload, which systemctl does not wait for, some seconds to
// bring in a sink that is in the configuration.
func awaitSink(cmd *cobra.Command, e *env, name string) {
	cfg, err := e.load(e.configFile())
	if err != nil || !slices.ContainsFunc(cfg.Sinks, func(c config.Sink) bool { return c.Name == name }) {
		return
	}
	for range 50 {
		st, _ := fetch[service.Status](cmd, e, http.MethodGet, "/api/status", nil) // The request itself will say what is wrong.
		if !st.Running || slices.ContainsFunc(st.Sinks, func(s outbox.Status) bool { return s.Name == name }) {
			return
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func testSinks(ctx context.Context, e *env, names []string) error {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return err
	}
	if len(cfg.Sinks) == 0 {
		return fault.Invalidf("no [[sink]] is configured")
	}
	if _, err := daemon.BecomeOwner(cfg.StateDir); err != nil {
		return err
	}
	if len(names) == 0 {
		for _, c := range cfg.Sinks {
			names = append(names, c.Name)
		}
	}
	p := e.printer()
	return p.close(forEach(names, func(name string) error {
		i := slices.IndexFunc(cfg.Sinks, func(c config.Sink) bool { return c.Name == name })
		if i < 0 {
			return fault.Invalidf("no sink is named %q", name)
		}
		event := sinks.Event{
			ID: "test_" + rand.Text(), Type: sinks.Test, Timestamp: time.Now().UTC(),
			Data: []byte(`{"test":true,"message":"This is a test from bouncetail. There is nothing to do."}`),
		}
		sink, err := daemon.NewSink(cfg.Sinks[i], nil)
		if err == nil {
			_, err = sink.Send(ctx, []sinks.Event{event})
		}
		if err != nil {
			return fmt.Errorf("sink %s: %w", name, err)
		}
		p.item(map[string]string{"sink": name, "id": event.ID}, func() { p.row(name, "took the test event") })
		return nil
	}))
}
