package main

import (
	"cmp"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/service"
)

func statusCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Show the totals, each source's lag and each sink's backlog", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			st, err := fetch[service.Status](cmd, e, http.MethodGet, "/api/status", nil)
			if err != nil {
				return err
			}
			defer remindOfReload(cmd, e, st)
			return e.show(st, func(p *printer) { printStatus(p, st) })
		},
	}
}

// remindOfReload tells a person if the daemon runs with an older configuration than the file holds.
func remindOfReload(cmd *cobra.Command, e *env, st service.Status) {
	file, err := os.Stat(e.configFile())
	if err != nil || st.ConfigReadAt.IsZero() || e.json {
		return
	}
	if file.ModTime().After(st.ConfigReadAt) && file.ModTime().Before(time.Now()) {
		cmd.PrintErrln("The configuration has changed since the daemon read it; reload the daemon.")
	}
}

func printStatus(p *printer, st service.Status) {
	daemon := "not running"
	if st.Running {
		daemon = "running"
	}
	p.field("daemon", daemon)
	p.field("state", st.StateDir)
	p.field("problem", st.Problem)
	p.field("attempts", display.Count(st.Attempts))
	p.field("suppressed", display.Count(st.Suppressed))
	p.field("paused", display.Count(st.Paused))
	if st.Complaints > 0 {
		p.field("complaints", display.Count(st.Complaints))
	}
	p.field("to review", display.Count(st.Review))
	if len(st.Sources) > 0 {
		p.row()
		p.row("SOURCE", "LAG")
	}
	for _, s := range st.Sources {
		lag := display.Count(int(s.LagBytes)) + " bytes"
		if s.CatchingUp {
			lag += ", catching up"
		}
		p.row(s.Name, lag, s.Problem)
	}
	for _, s := range st.Sources {
		if s.NotUnderstood.Lines > 0 {
			p.row()
			p.paragraph("WARNING", "In "+s.Name+", "+s.NotUnderstood.String())
		}
	}
	if len(st.Sinks) > 0 {
		p.row()
		p.row("SINK", "BACKLOG", "KEPT ASIDE")
	}
	for _, s := range st.Sinks {
		p.row(s.Name, display.Count(s.Backlog), display.Count(s.KeptAside), s.Problem)
	}
	if len(st.Edges) > 0 {
		p.row()
		p.row("EDGE", "LAST CONTACT", "LAG")
	}
	for _, e := range st.Edges {
		p.row(e.Name, display.Time(e.LastContact), display.Plural(e.LagAttempts, "attempt"))
	}
	for _, alert := range st.Alerts {
		p.row()
		label := "ALERT"
		if alert.Test {
			label = "TEST ALERT"
		}
		p.paragraph(label, alert.Summary+". "+alert.Remedy)
		p.row("", alert.Severity+", since "+display.Time(cmp.Or(alert.Since, alert.RaisedAt)))
	}
}
