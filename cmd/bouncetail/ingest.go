package main

import (
	"errors"
	"io"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers/dsn"
)

// errTryLater makes the exit status EX_TEMPFAIL, on which an MTA keeps the mail.
var errTryLater = errors.New("the mail server should try again later")

func ingestCommand(e *env) *cobra.Command {
	var trust, pipe bool
	cmd := &cobra.Command{
		Use:   "ingest [FILE]",
		Short: "Take in a bounce mail or a complaint, from a file or stdin",
		Long: `Take in a bounce mail or a complaint, or an mbox of them, from a file or stdin.

One that matches a logged delivery acts as a line in the log does. Anyone can
forge any other, so it goes to review unless --trust is given. A mail that is
neither a bounce nor a complaint is passed over.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := ingest(cmd, e, args, trust, pipe)
			if pipe && err != nil {
				err = errors.Join(err, errTryLater)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&trust, "trust", false, "believe the mail even if it matches no logged delivery")
	cmd.Flags().BoolVar(&pipe, "pipe", false, "exit with 75 if the state cannot be reached, so that an MTA delivers the mail again")
	return cmd
}

func ingest(cmd *cobra.Command, e *env, args []string, trust, pipe bool) error {
	f, err := openInput(args)
	if err != nil {
		return err
	}
	defer f.Close()
	defer func() { _, _ = io.Copy(io.Discard, f) }() // An MTA takes an unread pipe for a failure.
	c, err := e.newState()
	if err != nil {
		return err
	}
	p := e.printer("RECIPIENT", "CLASS", "REASON", "RESULT", "MATCH").orElse("This is no bounce or complaint, so nothing was done.")
	var unreadable error
	for mail, err := range dsn.Mailbox(f) {
		if err != nil {
			return p.close(err)
		}
		report, err := late.Read(mail)
		if report == nil {
			return p.close(err)
		}
		if err != nil && !pipe { // The mail is kept for review, and an MTA would only bounce it.
			unreadable = err
		}
		if len(report.Attempts) == 0 {
			continue
		}
		var page query.Page[late.Result]
		if err := c.Call(cmd.Context(), http.MethodPost, "/api/ingest", api.Ingestion{Report: *report, Trust: trust}, &page); err != nil {
			return p.close(err)
		}
		for _, in := range page.Items {
			p.item(in, func() { p.row(in.Recipient, string(in.Class), string(in.Reason), in.Result, string(in.Match)) })
		}
	}
	return p.close(unreadable)
}
