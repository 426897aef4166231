package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/parsers"
)

func reportCommand(e *env) *cobra.Command {
	var f scanFlags
	var since, until string
	var asHTML bool
	var top int
	cmd := &cobra.Command{
		Use:   "report [FILE...]",
		Short: "Sum up logs or bounce mails: rates, reasons, blocks and dead addresses",
		Long: `Sum up logs or bounce mails: how much mail failed and why, who blocks it, and
what would be suppressed. No state is kept, and nothing is changed.

A FILE is whatever scan takes. Without one, stdin is read. A TIME is a date,
"2026-12-20 15:04", RFC 3339, or an age such as 24h or 7d.`,
		Example: "  bouncetail report /var/log/mail.log*\n  bouncetail report --since 7d --html /var/log/mail.log* > report.html",
		RunE: func(_ *cobra.Command, files []string) error {
			if asHTML && e.json {
				return fault.Invalidf("give only one of --html and --json")
			}
			if top < 1 {
				return fault.Invalidf("--top must be 1 or more")
			}
			within, err := reportPeriod(since, until, f.timezone)
			if err != nil {
				return err
			}
			cfg, rules, err := e.rules()
			if err != nil {
				return err
			}
			p, b, outside := e.printer(), report.New(cfg, rules), 0
			missed, err := f.scan(cfg, rules, files, p, func(a *parsers.Attempt) error {
				if within(a.Time) {
					b.Add(a)
				} else {
					outside++
				}
				return nil
			})
			r := b.Finish(top)
			r.NotUnderstood = missed
			if r.Attempts.Total == 0 && err != nil { // Else one bad file does not cost the report on the others.
				return err
			}
			if r.Attempts.Total == 0 && outside > 0 {
				newLogger().Info("every attempt is outside --since and --until", "attempts", outside)
			}
			write := r.WriteText
			if asHTML {
				write = r.WriteHTML
			}
			p.item(r, func() { err = errors.Join(err, write(p.out)) })
			return p.close(err)
		},
	}
	f.register(cmd)
	cmd.Flags().StringVar(&since, "since", "", "leave out attempts before `TIME`")
	cmd.Flags().StringVar(&until, "until", "", "leave out attempts from `TIME` on")
	cmd.Flags().BoolVar(&asHTML, "html", false, "print one web page, with charts over time")
	cmd.Flags().IntVar(&top, "top", 10, "show `N` rows of each table, and the rest as other")
	return cmd
}

// reportPeriod returns a test for being from since on and before until. Either may be "".
func reportPeriod(since, until, timezone string) (within func(time.Time) bool, err error) {
	now := time.Now()
	if timezone != "" {
		zone, err := time.LoadLocation(timezone)
		if err != nil {
			return nil, fault.Invalidf("--timezone: %w", err)
		}
		now = now.In(zone)
	}
	var from, to time.Time
	if since != "" {
		if from, err = moment.Parse(since, now); err != nil {
			return nil, fault.Invalidf("--since: %w", err)
		}
	}
	if until != "" {
		if to, err = moment.Parse(until, now); err != nil {
			return nil, fault.Invalidf("--until: %w", err)
		}
		if !from.Before(to) {
			return nil, fault.Invalidf("--since must be before --until")
		}
	}
	return func(t time.Time) bool { return !t.Before(from) && (until == "" || t.Before(to)) }, nil
}
