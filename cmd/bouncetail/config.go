package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/fault"
)

func configCommand(e *env) *cobra.Command {
	return group("config", "Check the configuration", &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, its rules and secrets, and that its logs can be read",
		Long: `Check the configuration, its rules and secrets, and that its logs can be read.

Run by root, it checks as the user who owns the state folder.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return checkConfig(cmd.Context(), e) },
	})
}

func checkConfig(ctx context.Context, e *env) error {
	file := e.configFile()
	if file == "" {
		return fault.Invalidf("there is no %s; name a file with --config", daemon.SystemConfig)
	}
	c, err := daemon.Check(ctx, file, e.load, whoAmI())
	if err != nil {
		return err
	}
	return e.show(c, func(p *printer) {
		p.field("config", c.File+" is valid")
		p.field("as user", c.User)
		p.field("state", c.StateDir)
		for _, log := range c.Logs {
			p.field("log", log)
		}
		p.paragraph("sinks", strings.Join(c.Sinks, ", "))
		for _, warning := range c.Warnings {
			p.field("warning", warning)
		}
	})
}
