package main

import (
	"context"
	"crypto/rand"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/daemon"
)

func runCommand(e *env) *cobra.Command {
	var o daemon.Options
	cmd := &cobra.Command{
		Use:   "run [LOG...]",
		Short: "Follow the logs, keep the list and send events",
		Long: `Follow the logs, keep the list and send events.

With no configuration, the state is kept in a folder of the user's and events
go to stdout. With no source, the host's mail logs are found. Logs that are
named here replace the configured sources, and without --config they run apart
from the system's configuration.

The log - is stdin, which is read to its end. A pipe has no position to resume
from: lines that are sent again count again, and those written while bouncetail
is down are lost. Prefer a file or the journal, where each line counts once.`,
		Example: "  bouncetail run /var/log/mail.log\n  docker logs --follow --since 0s postfix 2>&1 | bouncetail run -",
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Logs = args
			return run(cmd.Context(), e, o)
		},
	}
	cmd.Flags().BoolVar(&o.Once, "once", false, "stop when the logs are read and the sinks have everything")
	cmd.Flags().BoolVar(&o.DryRun, "dry-run", false, "start from an empty state and print the events; store and send nothing")
	return cmd
}

func run(ctx context.Context, e *env, o daemon.Options) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	path := e.configPath
	if len(o.Logs) == 0 {
		path = e.configFile()
	}
	o.LoadConfig = func() (*config.Config, error) { return e.load(path) }
	o.HasConfigFile = path != ""
	o.Version = buildVersion()
	o.Log = newLogger()
	if isTerminal(os.Stderr) {
		o.Terminal = os.Stderr
		if path == "" {
			o.TrialToken = rand.Text()
		}
	}
	return daemon.Run(ctx, o, hangups)
}
