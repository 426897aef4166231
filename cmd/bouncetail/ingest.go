package main

import (
	"errors"
	"io"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/dsn"
)

// errTryLater makes the exit status EX_TEMPFAIL, on which an MTA keeps the mail.
var errTryLater = errors.New("the mail server should try again later")

func ingestCommand(e *env) *cobra.Command {
	var trust, pipe bool
	cmd := &cobra.Command{
		Use:   "ingest [FILE]",
		Short: "Take in a bounce mail, from a file or stdin",
		Long: `Take in a bounce mail or an mbox of them, from a file or stdin.

Anyone can send a false bounce, so its addresses go to review unless --trust is
given. A mail that is no bounce is passed over.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := ingest(cmd, e, args, trust)
			if pipe && err != nil && !errors.Is(err, parsers.ErrUnreadable) {
				err = errors.Join(err, errTryLater)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&trust, "trust", false, "let the mail change the list, as a line in the log does")
	cmd.Flags().BoolVar(&pipe, "pipe", false, "exit with 75 if the state cannot be reached, so that an MTA delivers the mail again")
	return cmd
}

func ingest(cmd *cobra.Command, e *env, args []string, trust bool) error {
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
	p := e.printer("RECIPIENT", "CLASS", "REASON", "RESULT").orElse("This is no bounce, so nothing was done.")
	var unreadable error
	for mail, err := range dsn.Mailbox(f) {
		if err != nil {
			return p.close(err)
		}
		attempts, err := dsn.Parse(mail)
		if err != nil {
			unreadable = err
		}
		if len(attempts) == 0 {
			continue
		}
		var page query.Page[service.Ingested]
		if err := c.Call(cmd.Context(), http.MethodPost, "/api/ingest", api.Ingestion{Attempts: attempts, Trust: trust}, &page); err != nil {
			return p.close(err)
		}
		for _, in := range page.Items {
			p.item(in, func() { p.row(in.Recipient, string(in.Class), string(in.Reason), in.Result) })
		}
	}
	return p.close(unreadable)
}
