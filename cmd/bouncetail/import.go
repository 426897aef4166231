package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/listfile"
)

type importFlags struct {
	dryRun, allRows  bool
	noEvents         bool
	encoding, reason string
}

func importCommand(e *env) *cobra.Command {
	var flags importFlags
	cmd := &cobra.Command{
		Use:   "import [FILE]",
		Short: "Add the addresses in a CSV, xlsx, JSON or plain file",
		Long: `Add the addresses in a CSV, xlsx, JSON or plain file, or in stdin.

The format is told by content. A row is skipped if its status, event, reason or
reply says that the address is alive, or that the failure was soft or a block.
Importing never shortens an existing suppression. A bad row does not stop the
others. The output names the command that undoes the import.`,
		Example: "  bouncetail suppressions import bounces.csv --dry-run",
		Args:    cobra.MaximumNArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return importFile(cmd, e, args, flags) },
	}
	cmd.Flags().BoolVar(&flags.dryRun, "dry-run", false, "say what would be imported, and change nothing")
	cmd.Flags().BoolVar(&flags.allRows, "all-rows", false, "suppress every address in the file, whatever its row says")
	cmd.Flags().BoolVar(&flags.noEvents, "no-events", false, "tell no sink; tables and edges still follow")
	cmd.Flags().StringVar(&flags.reason, "reason", "", "the `REASON` of rows that give none, such as unsubscribed (default unknown)")
	addEncodingFlag(cmd, &flags.encoding)
	return cmd
}

func (f importFlags) validate() error {
	if err := listfile.CheckEncoding(f.encoding); err != nil {
		return fault.Invalidf("--encoding: %w", err)
	}
	class := classifier.Reason(f.reason).Class()
	if f.reason != "" && (class == "" || class == classifier.Delivered) {
		return fault.Invalidf("--reason: %q is not a reason, such as user_unknown, unsubscribed or complaint", f.reason)
	}
	return nil
}

func importFile(cmd *cobra.Command, e *env, args []string, flags importFlags) error {
	if err := flags.validate(); err != nil {
		return err
	}
	f, err := openInput(args)
	if err != nil {
		return err
	}
	defer f.Close()
	cfg, rules, err := e.rules()
	if err != nil {
		return err
	}
	imp := newImporter(cmd, flags)
	imp.client, err = e.newState()
	if err != nil {
		return err
	}
	if flags.dryRun && lacksState(cfg.StateDir) {
		cmd.PrintErrf("bouncetail: there is no state in %s; the import would start a new one\n", cfg.StateDir)
		// An empty state that is thrown away gives the same answers.
		scratch := *cfg
		scratch.StateDir, err = os.MkdirTemp("", "bouncetail-dry-run-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch.StateDir)
		imp.client = clientFor(&scratch)
	}

	options := listfile.Options{Rules: rules, AllRows: flags.allRows, Encoding: flags.encoding, Warn: imp.problems.warn}
	err = listfile.Read(f, options, imp.add)
	if err != nil {
		err = fmt.Errorf("%s: %w", f.Name(), err)
	}
	err = errors.Join(err, imp.finish())
	if err == nil && imp.Bad > 0 {
		err = fmt.Errorf("%s not imported; mend them and import the file again", display.Plural(imp.Bad, "row"))
	}
	return errors.Join(err, e.show(imp.importTotals, imp.print))
}

// newImportID returns an ID that shows its day, and is short enough to type.
func newImportID() string {
	return time.Now().UTC().Format("20060102-") + strings.ToLower(rand.Text()[:6])
}

type importTotals struct {
	Added   int `json:"added"`
	Kept    int `json:"kept"`
	Expired int `json:"expired"`
	Bad     int `json:"bad"`
	Skipped int `json:"skipped"`
	// SkippedAs splits Skipped by cause.
	SkippedAs map[listfile.Skip]int `json:"skipped_as"`
	// Reasons counts the rows that were added, kept or expired.
	Reasons  map[classifier.Reason]int `json:"reasons"`
	ImportID string                    `json:"import_id,omitempty"`
	DryRun   bool                      `json:"dry_run,omitempty"`
}

// skipRemoved is the one cause that the state knows of, and the file does not.
const skipRemoved listfile.Skip = "removed"

var skipCauses = map[listfile.Skip]string{
	listfile.SkipAlive:   "the file says that the address is alive",
	listfile.SkipNotDead: "a soft failure, a block or another that does not prove the address dead",
	listfile.SkipPattern: "a rule for a domain or a pattern, not for one address",
	skipRemoved:          "a person has removed the address since that bounce (--all-rows overrides this)",
}

func (t *importTotals) print(p *printer) {
	p.line("%s added, %s listed already, %s expired, %s bad",
		display.Count(t.Added), display.Count(t.Kept), display.Count(t.Expired), display.Count(t.Bad))
	for _, skip := range slices.Sorted(maps.Keys(t.SkippedAs)) {
		p.line("%s skipped: %s", display.Count(t.SkippedAs[skip]), skipCauses[skip])
	}
	var reasons []string
	for _, reason := range slices.Sorted(maps.Keys(t.Reasons)) {
		reasons = append(reasons, display.Count(t.Reasons[reason])+" "+string(reason))
	}
	if len(reasons) > 0 {
		p.line("Reasons: %s", strings.Join(reasons, ", "))
	}
	if t.DryRun {
		p.line("This was a dry run, so nothing was changed.")
	}
	if t.ImportID != "" {
		p.line("To undo: bouncetail suppressions remove --import %s --yes", t.ImportID)
	}
}
