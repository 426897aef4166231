package main

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/query"
)

func reviewCommand(e *env) *cobra.Command {
	return group("review", "Decide the failures that prove too little",
		&cobra.Command{
			Use: "list [ID]", Short: "Print the queue by wording, or the addresses of one group", Args: cobra.MaximumNArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				if len(args) == 0 {
					return printEach(cmd, e, "/api/review", url.Values{}, e.printer().orElse(e.orOnHub("The review queue is empty.")), printGroup)
				}
				p := e.printer("RECIPIENT", "COUNT", "LAST", "REPLY").orElse(e.orOnHub("There is no such group."))
				return printEach(cmd, e, "/api/review/addresses", url.Values{"group": args}, p, func(p *printer, h query.ReviewMember) {
					p.row(h.Recipient, display.Count(h.Count), display.Time(h.Latest.Time), h.Latest.Diagnostic)
				})
			},
		},
		resolveCommand(e, "accept", "Suppress the addresses of a group, or one address"),
		resolveCommand(e, "dismiss", "Drop a group, or one address, from the queue"),
	)
}

func printGroup(p *printer, g query.ReviewGroup) {
	p.field("id", g.ID)
	p.paragraph("why", strings.TrimSuffix(g.Cause.Meaning()+": "+g.Scope, ": "))
	p.paragraph("reply", g.Reply)
	p.field("seen", fmt.Sprintf("%s, %s to %s", display.Plural(g.Count, "time"), display.Time(g.First), display.Time(g.Last)))
	recipients := strings.Join(g.Recipients, ", ")
	if more := g.Addresses - len(g.Recipients); more > 0 {
		recipients += " and " + display.Count(more) + " more"
	}
	p.paragraph("addresses", recipients)
	p.paragraph("receivers", strings.Join(g.Receivers, ", "))
	p.row()
}

func resolveCommand(e *env, verb, short string) *cobra.Command {
	return &cobra.Command{
		Use: verb + " ID|ADDRESS...", Short: short, Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, targets []string) error {
			return forEach(targets, func(target string) error {
				return ask(cmd, e, http.MethodPost, "/api/review/"+url.PathEscape(target)+"/"+verb, nil, func(p *printer, r list.Reviewed) {
					p.line("%s: %s suppressed, %s dismissed", target, display.Count(r.Suppressed), display.Count(r.Dismissed))
				})
			})
		},
	}
}
