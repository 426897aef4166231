package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/probe"
)

func probeCommand(e *env) *cobra.Command {
	var options probe.Options
	var wait bool
	cmd := &cobra.Command{
		Use:   "probe ADDRESS...",
		Short: "Ask an address's mail server whether it would take mail, and send none",
		Long: `Ask an address's mail server whether it would take mail, and send none.

The result is valid, invalid, temporary_failure, catchall_detected or unknown.
The list is never changed. Each MX gets at most one connection a second; even
so, heavy probing harms the reputation of the IP that it comes from.`,
		Example: "  bouncetail probe --from bounces@example.org alice@example.com",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			_, c, err := e.rules()
			if err != nil {
				return err
			}
			if options.Helo == "" {
				options.Helo, _ = os.Hostname() // With none, New asks for --helo.
			}
			prober, err := probe.New(c, options)
			if err != nil {
				return fault.Invalidf("--%w", err) // The error starts with the option's name.
			}
			addresses := make([]probe.Address, len(args))
			for i, arg := range args {
				if addresses[i], err = probe.ParseAddress(arg); err != nil {
					return fault.Invalid(err)
				}
			}
			var waiting func(probe.Result, time.Duration)
			if wait {
				waiting = func(r probe.Result, delay time.Duration) {
					fmt.Fprintf(os.Stderr, "%s: %s; trying again in %s\n", r.Address, r.Reason, delay)
				}
			}
			p := e.printer()
			for r := range prober.Probe(cmd.Context(), addresses, waiting) {
				p.item(r, func() { printProbe(p, r) })
				p.flush()
				if p.err != nil {
					break
				}
			}
			return p.close(cmd.Context().Err())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Server, "server", "", "ask `HOST[:PORT]` in place of the domain's MX")
	flags.StringVar(&options.Helo, "helo", "", "greet the server as `NAME` (default this host's name)")
	flags.StringVar(&options.From, "from", "", "give `ADDRESS` as the sender, or '<>' for none (default postmaster at the HELO name)")
	flags.StringVar(&options.Resolver, "resolver", "", "look names up at `IP[:PORT]` (default the system's resolver)")
	flags.BoolVar(&wait, "wait", false, "try again after a temporary failure, as the retry advice says; this can take hours")
	return cmd
}

func printProbe(p *printer, r probe.Result) {
	if p.rows > 0 {
		p.row()
	}
	p.field("address", r.Address)
	p.field("result", string(r.Finding))
	p.field("mx", r.MX)
	p.field("phase", string(r.Phase))
	p.paragraph("reply", r.Reply)
	if r.Class != classifier.Delivered {
		p.field("reason", fmt.Sprintf("%s (%s)", r.Reason, r.Class))
	}
	p.field("retry", retryAdvice(r.Retry))
	p.field("forward to", r.ForwardTo)
	p.field("catch-all sign", r.CatchAll)
	p.field("random address", r.Random)
}
