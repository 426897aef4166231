package main

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/display"
)

func exportCommand(e *env) *cobra.Command {
	var format string
	cmd := &cobra.Command{
		Use: "export [FILE]", Short: "Write the list, to stdout or a file, in a form that import reads", Args: cobra.MaximumNArgs(1),
	}
	filters := addFilters(cmd)
	cmd.Flags().StringVar(&format, "format", "", "write this `FORMAT`: csv, jsonl or lines (default by the file's ending, else csv)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		params, err := filters()
		if err != nil {
			return err
		}
		name := "-"
		if len(args) > 0 {
			name = args[0]
		}
		implied := map[string]string{".jsonl": "jsonl", ".json": "jsonl", ".txt": "lines"}[filepath.Ext(name)]
		if e.json {
			implied = "jsonl"
		}
		c, err := e.client()
		if err != nil {
			return err
		}
		format = cmp.Or(format, implied, "csv")
		return e.writeOutput(c.StateDir, name, func(f *os.File) error {
			// Only JSON reads an escape back, so the other formats get them only where a person is looking.
			if format == "jsonl" || isTerminal(f) {
				return c.Export(cmd.Context(), display.EscapeControls(f), format, params)
			}
			return c.Export(cmd.Context(), f, format, params)
		})
	}
	return cmd
}
