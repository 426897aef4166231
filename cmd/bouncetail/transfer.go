package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/policy"
)

func importCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "import [FILE]",
		Short: "Add the addresses in a CSV, JSON or plain file",
		Long: `Add the addresses in a CSV, JSON or plain file, or in stdin.

The format is told by content. An entry that is as strong already stays. Each
bad row is named; the good ones are imported all the same.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			f, err := openInput(args)
			if err != nil {
				return err
			}
			defer f.Close()
			imp := importer{cmd: cmd}
			if imp.client, err = e.newState(); err != nil {
				return err
			}
			if err = listfile.Read(f, imp.add); err != nil {
				err = fmt.Errorf("%s: %w", f.Name(), err)
			}
			if err = errors.Join(err, imp.flush()); err == nil && imp.Bad > 0 {
				err = fmt.Errorf("%s not imported; mend them and import the file again", display.Plural(imp.Bad, "row"))
			}
			return errors.Join(err, e.show(imp.importTotals, func(p *printer) {
				p.line("%s added, %s listed already, %s expired, %s bad",
					display.Count(imp.Added), display.Count(imp.Kept), display.Count(imp.Expired), display.Count(imp.Bad))
			}))
		},
	}
}

type importTotals struct {
	Added   int `json:"added"`
	Kept    int `json:"kept"`
	Expired int `json:"expired"`
	Bad     int `json:"bad"`
}

// An importer sends rows to the state, some at a time.
type importer struct {
	importTotals
	cmd     *cobra.Command
	client  *api.Client
	entries []*policy.Entry
	lines   []int
	size    int
}

func (imp *importer) add(row listfile.Row) error {
	if row.Err != nil {
		imp.complain(row.Line, row.Err.Error())
	} else {
		imp.entries, imp.lines = append(imp.entries, &row.Entry), append(imp.lines, row.Line)
	}
	if imp.size += len(row.Entry.Note); row.Entry.Evidence != nil {
		imp.size += len(row.Entry.Evidence.Diagnostic)
	}
	if len(imp.entries) < perRequest && imp.size < 1<<19 {
		return nil
	}
	return imp.flush()
}

func (imp *importer) flush() error {
	entries, lines := imp.entries, imp.lines
	imp.entries, imp.lines, imp.size = nil, nil, 0
	if len(entries) == 0 {
		return nil
	}
	var done list.Imported
	err := imp.client.Call(imp.cmd.Context(), http.MethodPost, "/api/suppressions/import", api.Import{Entries: entries}, &done)
	imp.Added, imp.Kept, imp.Expired = imp.Added+done.Added, imp.Kept+done.Kept, imp.Expired+done.Expired
	for _, i := range slices.Sorted(maps.Keys(done.Refused)) {
		imp.complain(lines[i], done.Refused[i])
	}
	return err
}

func (imp *importer) complain(line int, why string) {
	imp.Bad++
	imp.cmd.PrintErrf("bouncetail: line %d: %s\n", line, display.Line(why))
}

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
