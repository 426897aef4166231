// Bouncetail follows a mail server's log, works out why each delivery failed, and
// keeps the sender's suppression list.
package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
)

func main() {
	applyTZ()
	os.Exit(execute())
}

func execute() int {
	e := new(env)
	root := rootCommand(e)
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	cmd, err := root.ExecuteContextC(context.Background())
	if err == nil {
		return 0
	}
	for line := range strings.Lines(strings.TrimSpace(e.withContainerAdvice(err).Error())) {
		fmt.Fprintln(os.Stderr, "bouncetail:", strings.TrimSpace(display.Line(line)))
	}
	if !started {
		fmt.Fprintf(os.Stderr, "See '%s --help'.\n", cmd.CommandPath())
	}
	refused, _ := errors.AsType[*api.Error](err)
	switch {
	case errors.Is(err, errTryLater):
		return 75
	case !started, errors.Is(err, fault.ErrInvalid), refused != nil && refused.Status == http.StatusBadRequest:
		return 2
	}
	return 1
}

func rootCommand(e *env) *cobra.Command {
	root := group("bouncetail", "Classify a mail server's failed deliveries and keep its suppression list",
		runCommand(e), scanCommand(e), reportCommand(e), classifyCommand(e), statusCommand(e), healthCommand(e),
		suppressionsCommand(e), traceCommand(e), explainCommand(e), ingestCommand(e), sinksCommand(e), reviewCommand(e), rulesCommand(e),
		reputationCommand(e), dnsblCommand(e), probeCommand(e), configCommand(e), dbCommand(e), versionCommand(e), manCommand(),
	)
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.Version = buildVersion()
	fitHelp(root)
	flags := root.PersistentFlags()
	flags.StringVar(&e.configPath, "config", "", "read the configuration from `FILE` (default "+daemon.SystemConfig+", if it exists)")
	flags.StringVar(&e.stateDir, "state-dir", "", "keep the state in `DIR`")
	flags.BoolVar(&e.json, "json", false, "print JSON, or JSON Lines for a list")
	return root
}

// group returns a command that only holds others. Unlike cobra's default, it
// fails when given a word that names none of them.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, SuggestionsMinimumDistance: 2, DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
			}
			return fmt.Errorf("unknown command %q", args[0])
		},
	}
	cmd.AddCommand(commands...)
	return cmd
}
