package main

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/listfile"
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
		name := append(args, "-")[0]
		implied := map[string]string{".jsonl": "jsonl", ".json": "jsonl", ".txt": "lines"}[filepath.Ext(name)]
		if e.json {
			implied = "jsonl"
		}
		c, err := e.client()
		if err != nil {
			return err
		}
		return e.writeOutput(c.StateDir, name, func(f *os.File) error {
			w, err := listfile.NewWriter(f, cmp.Or(format, implied, "csv"))
			if err != nil {
				return fault.Invalid(err)
			}
			return errors.Join(api.Each(cmd.Context(), c, "/api/suppressions", params, w.Write), w.Flush())
		})
	}
	return cmd
}
