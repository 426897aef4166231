package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
)

func healthCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "health",
		Short: "Fail unless the daemon runs, can read its logs and can write its state",
		Long: `Fail unless the daemon runs, can read its logs and can write its state.

This is /healthz as a command, for a container's health check.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := getFromDaemon(cmd, e, api.HealthPath, io.Discard); err != nil {
				return err
			}
			return e.show(map[string]bool{"ok": true}, func(p *printer) { p.line("ok") })
		},
	}
}
