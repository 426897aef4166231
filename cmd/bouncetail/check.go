package main

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
)

func checkCommand(e *env) *cobra.Command {
	var encoding string
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Print the entries of those addresses in a file that are listed",
		Long: `Print the entries of those addresses in a file, or in stdin, that are listed.

The file is whatever import takes. Every address in it is asked about, whatever
its row says, and nothing is changed. A row without an address is passed over.`,
		Example: "  bouncetail suppressions check audience.csv --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := listfile.CheckEncoding(encoding); err != nil {
				return fault.Invalidf("--encoding: %w", err)
			}
			f, err := openInput(args)
			if err != nil {
				return err
			}
			defer f.Close()
			c := checker{cmd: cmd, problems: rowProblems{cmd: cmd}, printer: e.entryPrinter().orElse("None of these addresses is listed.")}
			c.client, err = e.client()
			if err != nil {
				return err
			}
			err = listfile.Read(f, listfile.Options{AllRows: true, Encoding: encoding, Warn: c.problems.warn}, c.add)
			c.problems.countTheRest()
			return c.printer.close(errors.Join(err, c.flush()))
		},
	}
	addEncodingFlag(cmd, &encoding)
	return cmd
}

var errPattern = errors.New("the rule is not about one address")

// A checker asks the state about addresses, many at a time.
type checker struct {
	cmd       *cobra.Command
	client    *api.Client
	printer   *printer
	problems  rowProblems
	addresses []string
}

func (c *checker) add(row listfile.Row) error {
	if row.Entry.Recipient == "" {
		c.problems.report(row.Line, cmp.Or(row.Err, errPattern).Error())
		return nil
	}
	c.addresses = append(c.addresses, row.Entry.Recipient)
	if len(c.addresses) < api.MaxChecked {
		return nil
	}
	return c.flush()
}

func (c *checker) flush() error {
	if len(c.addresses) == 0 {
		return nil
	}
	var listed query.Page[*policy.Entry]
	err := c.client.Call(c.cmd.Context(), http.MethodPost, "/api/check", api.Check{Recipients: c.addresses}, &listed)
	c.addresses = nil
	for _, entry := range listed.Items {
		c.printer.item(entry, func() { printEntry(c.printer, entry) })
	}
	return err
}
