package main

import (
	"fmt"
	"io"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/store"
)

func healthCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "health",
		Short: "Fail unless the daemon runs, can read its logs and can write its state",
		Long: `Fail unless the daemon runs, can read its logs and can write its state.

This is /healthz as a command, for a container's health check.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := e.load(e.configFile())
			if err != nil {
				return err
			}
			c := clientFor(cfg)
			c.Open = func() (*service.Service, *store.Store, error) {
				return nil, nil, fmt.Errorf("no daemon answers in %s; start it, or run this as its user and with its --config", cfg.StateDir)
			}
			if err := c.Call(cmd.Context(), http.MethodGet, api.HealthPath, nil, io.Discard); err != nil {
				return err
			}
			return e.show(map[string]bool{"ok": true}, func(p *printer) { p.line("ok") })
		},
	}
}
