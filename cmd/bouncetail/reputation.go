package main

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

func reputationCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use: "reputation [IP]", Short: "Show how the sending addresses stand, or one of them and why", Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return ask(cmd, e, http.MethodGet, "/api/ips/"+url.PathEscape(args[0])+"/reputation", nil, printReputation)
			}
			health, err := fetch[api.Health](cmd, e, http.MethodGet, "/api/dashboard/ip-health", nil)
			p := e.printer("IP", "STATUS", "WHY").onTerminal("IP", "STATUS").orElse(e.orOnHub("No remote mail has been seen."))
			for _, r := range health.IPs {
				p.item(r, func() {
					if p.terminal {
						p.rowWithNote(r.Summary, r.IP, standing(p, r))
					} else {
						p.row(r.IP, standing(p, r), r.Summary)
					}
				})
			}
			return p.close(err)
		},
	}
}

// standing returns an address's status. A person is not told that it is healthy for want of mail.
func standing(p *printer, r monitor.Reputation) string {
	if p.terminal && r.Status == reputation.Healthy && !r.Judged {
		return "too little to judge"
	}
	return string(r.Status)
}

func printReputation(p *printer, r monitor.Reputation) {
	p.field("ip", r.IP)
	p.field("status", standing(p, r))
	p.paragraph("why", r.Summary)
	p.field("dead", fmt.Sprintf("%s of %s sent", display.Count(r.Metrics.HardBounces), display.Count(r.Metrics.TotalSent)))
	for _, f := range r.Concerns {
		p.paragraph("concern", fmt.Sprintf("%s (%s): %s from %s", f.Concern, f.Severity, display.Plural(f.Count, "refusal"), strings.Join(f.Receivers, ", ")))
	}
	if r.DNSBL != nil {
		p.paragraph("block lists", r.DNSBL.Summary()+", at "+display.Time(r.DNSBL.CheckedAt))
	}
	for _, todo := range r.Recommendations {
		p.paragraph("to do", todo.Meaning())
	}
	for i, a := range r.Actions {
		if i == 0 {
			p.row()
		}
		p.row(display.Time(a.CreatedAt), a.Action, fmt.Sprintf("%s to %s", a.PreviousStatus, a.NewStatus), a.TriggeredBy)
	}
}

func dnsblCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use: "dnsbl IP", Short: "Ask the block lists about an address now", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ip, err := netip.ParseAddr(args[0])
			if err != nil {
				return fault.Invalidf("%q is not an IP address", args[0])
			}
			cfg, err := e.load(e.configFile())
			if err != nil {
				return err
			}
			check, err := dnsbl.New(cfg.DNSBL).Check(cmd.Context(), ip.Unmap().WithZone(""))
			if err != nil {
				return err
			}
			return e.show(check, func(p *printer) {
				for _, z := range check.Zones {
					p.row(z.Zone, string(z.Result), z.Detail)
				}
				p.row()
				p.line("%s: %s", check.IP, check.Summary())
			})
		},
	}
}
