package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/store"
)

type runFlags struct {
	logs         []string
	once, dryRun bool
}

func runCommand(e *env) *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run [LOG...]",
		Short: "Follow the logs, keep the list and send events",
		Long: `Follow the logs, keep the list and send events.

With no configuration, the state is kept in a folder of the user's and events
go to stdout. With no source, the host's mail logs are found. Logs that are
named here replace the configured sources, and without --config they run apart
from the system's configuration.`,
		Example: "  bouncetail run /var/log/mail.log",
		RunE: func(cmd *cobra.Command, args []string) error {
			f.logs = args
			return run(cmd.Context(), e, f)
		},
	}
	cmd.Flags().BoolVar(&f.once, "once", false, "stop when the logs are read and the sinks have everything")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "start from an empty state and print the events; store and send nothing")
	return cmd
}

func run(ctx context.Context, e *env, f runFlags) (err error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	path := e.configPath
	if len(f.logs) == 0 {
		path = e.configFile()
	}
	cfg, err := e.load(path)
	if err != nil {
		return err
	}
	d := &daemon{env: e, flags: f, configFile: path, stateDir: cfg.StateDir, log: newLogger(), counters: agent.NewCounters(buildVersion())}
	if path == "" && isTerminal(os.Stderr) {
		d.token = rand.Text()
	}
	if f.dryRun {
		d.store, err = scratchStore()
	} else {
		d.store, err = awaitStore(ctx, d.stateDir, d.log)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.store.Close()) }()
	if !f.dryRun {
		defer returnToOwner(d.stateDir)
	}
	err = d.serve(ctx, hangups)
	if err == nil && f.once && ctx.Err() != nil {
		return errors.New("stopped before the end; run again to go on from here")
	}
	return err
}

// awaitStore opens the state, waiting for any command that has it.
func awaitStore(ctx context.Context, dir string, log *slog.Logger) (*store.Store, error) {
	for tries := 0; ; tries++ {
		var st *store.Store
		err := store.Survey(dir)
		if err == nil {
			st, err = store.Open(dir)
		}
		switch {
		case err == nil:
			log.Info("state opened", "dir", dir)
			return st, nil
		case !errors.Is(err, store.ErrLocked), ctx.Err() != nil:
			return nil, err
		case api.Running(ctx, dir):
			return nil, fmt.Errorf("another bouncetail is running on the state in %s; stop it, or choose another --state-dir", dir)
		case tries == 10:
			log.Info("waiting for another process to release the state", "dir", dir)
		}
	}
}

// scratchStore returns a state that is gone when the process ends, however it does.
func scratchStore() (*store.Store, error) {
	dir, err := os.MkdirTemp("", "bouncetail")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	return store.Open(dir)
}
