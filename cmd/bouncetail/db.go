package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
)

func dbCommand(e *env) *cobra.Command {
	return group("db", "Look after the state file",
		&cobra.Command{
			Use: "backup FILE", Short: "Copy the state, also while the daemon runs, and check the copy", Args: cobra.ExactArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error { return backup(cmd.Context(), e, args[0]) },
		},
		&cobra.Command{
			Use: "check [FILE]", Short: "Verify the state, or a backup", Args: cobra.MaximumNArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error { return checkState(cmd.Context(), e, args) },
		},
		&cobra.Command{
			Use: "compact", Short: "Give the state's free space back, while the daemon is stopped", Args: cobra.NoArgs,
			RunE: func(*cobra.Command, []string) error { return compact(e) },
		},
	)
}

func backup(ctx context.Context, e *env, name string) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	err = e.writeOutput(c.StateDir, name, func(f *os.File) error {
		if err := c.Backup(ctx, f); err != nil || f == os.Stdout {
			return err
		}
		return store.Check(f.Name(), func(string, string, any) {})
	})
	if err != nil || name == "-" {
		return err
	}
	return e.show(map[string]string{"file": name}, func(p *printer) { p.line("Wrote and checked %s.", name) })
}

func checkState(ctx context.Context, e *env, args []string) error {
	records := map[string]int{}
	count := func(kind, _ string, _ any) { records[kind]++ }
	var err error
	if len(args) > 0 {
		err = store.Check(args[0], count)
	} else {
		err = checkOwnState(ctx, e, count)
	}
	if err != nil {
		return err
	}
	return e.show(map[string]any{"ok": true, "records": records}, func(p *printer) {
		for _, kind := range slices.Sorted(maps.Keys(records)) {
			p.row(kind, display.Count(records[kind]))
		}
		p.line("The state is sound.")
	})
}

// checkOwnState checks the file or, if the daemon has that, a copy.
func checkOwnState(ctx context.Context, e *env, fn func(kind, key string, record any)) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	if err := store.Check(filepath.Join(c.StateDir, store.FileName), fn); !errors.Is(err, store.ErrLocked) {
		return err
	}
	f, err := os.CreateTemp("", "bouncetail-copy")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := errors.Join(c.Backup(ctx, f), f.Close()); err != nil {
		return err
	}
	return store.Check(f.Name(), fn)
}

func compact(e *env) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	before, after, err := store.Compact(c.StateDir)
	if errors.Is(err, store.ErrLocked) {
		return fmt.Errorf("%w; stop the daemon first", err)
	} else if err != nil {
		return err
	}
	return e.show(map[string]int64{"bytes_before": before, "bytes_after": after}, func(p *printer) {
		p.line("Compacted from %s to %s bytes.", display.Count(int(before)), display.Count(int(after)))
	})
}
