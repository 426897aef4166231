package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/scan"
	"github.com/bouncetail/bouncetail/parsers"
)

// scanFlags say how to read the files that a command is given.
type scanFlags struct{ format, timezone string }

func (f *scanFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "format", "auto", "read only this `FORMAT`: auto or postfix")
	cmd.Flags().StringVar(&f.timezone, "timezone", "", "the `ZONE` of stamps that have none, such as Europe/Berlin (default local)")
}

func (f *scanFlags) scanner(e *env) (*scan.Scanner, error) {
	cfg, rules, err := e.rules()
	if err != nil {
		return nil, err
	}
	options, err := cfg.ParserOptions(config.Source{Reading: config.Reading{Timezone: f.timezone}})
	if err != nil {
		return nil, usagef("--timezone: %w", err)
	}
	s, err := scan.New(f.format, options, rules, newLogger())
	if err != nil {
		return nil, usagef("--format: %w", err)
	}
	return s, nil
}

func scanCommand(e *env) *cobra.Command {
	var f scanFlags
	cmd := &cobra.Command{
		Use:     "scan [FILE...]",
		Short:   "Print every delivery attempt in logs, classified; keep no state",
		Example: "  bouncetail scan --json /var/log/mail.log*",
		RunE: func(_ *cobra.Command, files []string) error {
			s, err := f.scanner(e)
			if err != nil {
				return err
			}
			p := e.printer("TIME", "STATUS", "RECIPIENT", "CLASS", "REASON", "DIAGNOSTIC")
			return p.close(s.Scan(files, func(a *parsers.Attempt) error {
				return p.item(a, func() {
					p.row(a.Time.Format(time.DateTime), string(a.Status), a.Recipient, string(a.Class), string(a.Reason), cmp.Or(a.Diagnostic, "-"))
				})
			}))
		},
	}
	f.register(cmd)
	return cmd
}
