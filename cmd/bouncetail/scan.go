package main

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/scan"
	"github.com/bouncetail/bouncetail/parsers"
)

// scanFlags say how to read the files that a command is given.
type scanFlags struct{ format, timezone string }

func (f *scanFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "format", "auto", "read only this `FORMAT`: postfix, exim, stalwart or dsn")
	cmd.Flags().StringVar(&f.timezone, "timezone", "", "the `ZONE` of stamps that have none, such as Europe/Berlin (default local)")
}

// scan calls fn with each attempt in the files, or in stdin. Fn may print to p.
func (f *scanFlags) scan(cfg *config.Config, rules *classifier.Classifier, files []string, p *printer, fn func(*parsers.Attempt) error) (logfile.Missed, error) {
	if len(files) == 0 {
		if isTerminal(os.Stdin) {
			return logfile.Missed{}, fault.Invalidf("name a log, such as /var/log/mail.log, or pipe one in")
		}
		files = []string{"-"}
	}
	options, err := cfg.ParserOptions(config.Source{Reading: config.Reading{Timezone: f.timezone}})
	if err != nil {
		return logfile.Missed{}, fault.Invalidf("--timezone: %w", err)
	}
	s, err := scan.New(f.format, options, rules, newLogger())
	if err != nil {
		return logfile.Missed{}, fault.Invalidf("--format: %w, or dsn for bounce mails", err)
	}
	if isTerminal(os.Stderr) {
		bar := newProgress(p)
		defer bar.clear()
		s.Progress = bar.update
	}
	err = s.Scan(files, fn)
	return s.Missed, err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func scanCommand(e *env) *cobra.Command {
	var f scanFlags
	var asCSV bool
	cmd := &cobra.Command{
		Use:   "scan [FILE...]",
		Short: "Print every attempt in logs or bounce mails, classified",
		Long: `Print every attempt in logs or bounce mails, classified. No state is kept.

A FILE is a log, compressed or not, a mail, an mbox, or a folder such as a
Maildir. Logs are read oldest first. Without one, stdin is read.`,
		Example: "  bouncetail scan /var/log/mail.log*\n  journalctl -o json SYSLOG_FACILITY=2 | bouncetail scan --json",
		RunE: func(_ *cobra.Command, files []string) error {
			if asCSV && e.json {
				return fault.Invalidf("give only one of --csv and --json")
			}
			cfg, rules, err := e.rules()
			if err != nil {
				return err
			}
			p := e.printer("TIME", "STATUS", "CLASS", "REASON", "RECIPIENT", "DIAGNOSTIC").onTerminal("TIME", "REASON", "RECIPIENT")
			show := func(a *parsers.Attempt) error {
				p.item(a, func() { printAttempt(p, a) })
				return p.err
			}
			if asCSV {
				show = attemptsAsCSV(csv.NewWriter(p.out))
			}
			_, err = f.scan(cfg, rules, files, p, show) // The scanner has logged what it missed.
			return p.close(err)
		},
	}
	f.register(cmd)
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV that is safe to open in a spreadsheet")
	return cmd
}

func printAttempt(p *printer, a *parsers.Attempt) {
	at := a.Time.Format(time.DateTime)
	diagnostic := cmp.Or(a.Diagnostic, "-")
	switch {
	case !p.terminal:
		p.row(at, string(a.Status), string(a.Class), string(a.Reason), a.Recipient, diagnostic)
	case a.Class == classifier.Delivered:
		p.row(at, string(a.Reason), a.Recipient)
	default:
		p.rowWithNote(fmt.Sprintf("%s, %s: %s", a.Status, a.Class, diagnostic), at, string(a.Reason), a.Recipient)
	}
}

// attemptsAsCSV returns a function that writes an attempt, and before the first the header.
func attemptsAsCSV(w *csv.Writer) func(*parsers.Attempt) error {
	header := []string{
		"time", "mta", "queue_id", "message_id", "campaign", "sender", "recipient", "original_recipient", "status", "route", "phase",
		"smtp_code", "enhanced_code", "diagnostic", "relay", "provider", "sending_ip", "class", "reason", "action", "rule",
	}
	return func(a *parsers.Attempt) error {
		if header != nil {
			if err := w.Write(header); err != nil {
				return err
			}
			header = nil
		}
		var sender string
		if a.Sender != nil {
			sender = *a.Sender
		}
		row := []string{
			a.Time.Format(time.RFC3339Nano), a.MTA, a.QueueID, a.MessageID, a.Campaign, sender, a.Recipient, a.OriginalRecipient,
			string(a.Status), string(a.Route), string(a.Phase), strconv.Itoa(a.SMTPCode), a.EnhancedCode, a.Diagnostic,
			a.Relay, a.Provider, a.SendingIP, string(a.Class), string(a.Reason), string(a.Action), a.Rule,
		}
		for i, text := range row {
			row[i] = display.Cell(display.Line(text))
		}
		return w.Write(row)
	}
}
