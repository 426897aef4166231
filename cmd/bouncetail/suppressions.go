package main

import (
	"net/url"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/policy"
)

func suppressionsCommand(e *env) *cobra.Command {
	return group("suppressions", "Show the list", listCommand(e))
}

func listCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "Print the suppressed and paused addresses", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			p := e.printer("RECIPIENT", "STATE", "REASON", "SINCE", "UNTIL")
			return list(cmd, e, "/api/suppressions", url.Values{}, p, func(p *printer, entry *policy.Entry) {
				p.row(entry.Recipient, string(entry.State), string(entry.Reason), when(entry.CreatedAt), until(entry))
			})
		},
	}
}

func until(entry *policy.Entry) string {
	if entry.ExpiresAt == nil {
		return "for good"
	}
	return when(*entry.ExpiresAt)
}
