package main

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers"
)

// These are how much trace prints unless it is told otherwise.
const defaultMails, defaultAttempts = 20, 1000

func traceCommand(e *env) *cobra.Command {
	var limit int
	cmd := &cobra.Command{
		Use:   "trace [ADDRESS|MESSAGE-ID|QUEUE-ID]",
		Short: "Show what happened to a mail",
		Long: `Show the latest mails that fit, each with its tries and its fate.

A mail that passes a filter or a second instance is one story. With --json, the
attempts that fit are printed as scan prints them. A TIME is a date,
"2026-12-20 15:04", RFC 3339, or an age such as 24h or 7d.`,
		Example: "  bouncetail trace ada@example.com\n  bouncetail trace --sender shop.example --status bounced --since 24h",
		Args:    cobra.MaximumNArgs(1),
	}
	filters := addQueryFlags(cmd, map[string]string{
		"sender": "only mail from this `SENDER`: an address, pattern or domain",
		"domain": "only mail to this `DOMAIN`",
		"status": "only mail with a try of this `STATUS`: sent, deferred,\nbounced, expired, refused or deleted",
		"since":  "only mail that was tried since this `TIME`",
		"until":  "only mail that was tried before this `TIME`",
	})
	cmd.Flags().IntVar(&limit, "limit", 0, "print `N` mails (default 20), or attempts with --json\n(default 1000)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		params, err := filters()
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("limit") && limit < 1 {
			return fault.Invalidf("--limit must be 1 or more")
		}
		if len(args) > 0 {
			if strings.TrimSpace(args[0]) == "" {
				return fault.Invalidf("the address or ID is empty")
			}
			params.Set("q", args[0])
		}
		if e.json {
			return traceAttempts(cmd, e, params, cmp.Or(limit, defaultAttempts))
		}
		return traceMails(cmd, e, params, min(cmp.Or(limit, defaultMails), history.MaxMails))
	}
	return cmd
}

func traceAttempts(cmd *cobra.Command, e *env, params url.Values, limit int) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	var latest []json.RawMessage
	more, err := api.First(cmd.Context(), c, "/api/attempts", params, limit, func(a json.RawMessage) error {
		latest = append(latest, a)
		return nil
	})
	if err != nil {
		return err
	}
	p := e.printer()
	for _, data := range slices.Backward(latest) {
		var a parsers.Attempt
		if err := json.Unmarshal(data, &a); err != nil {
			return p.close(err)
		}
		p.item(&a, nil)
	}
	if more && !cmd.Flags().Changed("limit") {
		cmd.PrintErrf("These are the latest %s; raise --limit for more.\n", display.Plural(limit, "attempt"))
	}
	return p.close(nil)
}

func traceMails(cmd *cobra.Command, e *env, params url.Values, limit int) error {
	params.Set("limit", strconv.Itoa(limit))
	t, err := fetch[query.Trace](cmd, e, http.MethodGet, "/api/mails?"+params.Encode(), nil)
	if err != nil {
		return err
	}
	p := e.printer().orElse(t.Nothing())
	for _, m := range slices.Backward(t.Mails) {
		printMail(p, m)
	}
	err = p.close(nil)
	if q := params.Get("q"); len(t.Mails) == 0 && history.IsDomain(q) {
		cmd.PrintErrln("For the mail to a domain use --domain, and for the mail from one --sender.")
	}
	if t.More {
		cmd.PrintErrf("\nThese are the latest %s; see earlier ones with --until or --limit.\n", display.Plural(len(t.Mails), "mail"))
	}
	return err
}

func printMail(p *printer, m *history.Mail) {
	const stamp = time.DateTime
	width := 80 - len(stamp) - 2
	if p.rows > 0 {
		p.row()
	}
	p.wrapped("to", m.Recipient, width)
	if alias := m.Attempts[0].OriginalRecipient; alias != "" {
		p.wrapped("by way of", alias, width)
	}
	if m.Sender != nil {
		p.wrapped("from", cmp.Or(*m.Sender, "<>"), width)
	}
	p.field("message-id", m.MessageID) // A long one stays on one line, so that it can be copied.
	if m.Attempts[0].DelaySeconds > 0 {
		p.row(m.SubmittedAt.Local().Format(stamp), "submitted")
	}
	queueID := ""
	for _, a := range m.Attempts {
		step := history.Step(a)
		if a.QueueID != queueID {
			queueID = a.QueueID
			step += " (queue ID " + queueID + ")"
		}
		p.wrapped(a.Time.Local().Format(stamp), step, width)
		if a.Status != parsers.StatusDeleted {
			p.wrapped("", a.Diagnostic, width)
		}
	}
	p.wrapped("fate", m.Summary(time.Now()), width)
}
