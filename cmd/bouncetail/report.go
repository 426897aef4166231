package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/parsers"
)

// pipePatience is how long stdin may stay empty before the report says what it waits for.
const pipePatience = 2 * time.Second

type reportFlags struct {
	scanFlags
	since, until                   string
	html, compare, digest, history bool
	top                            int
}

func reportCommand(e *env) *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report [FILE...]",
		Short: "Sum up mail: rates, senders, deferrals, blocks and dead addresses",
		Long: `Sum up mail: how much failed and why, who sent it, who blocks or defers it, and
what would be suppressed. Nothing is changed.

A FILE is whatever scan takes. Without one, a pipe is read; with no pipe, the
daemon's history, or else this host's logs. A TIME is today, yesterday, a date,
"2026-12-20 15:04", RFC 3339, or an age such as 24h, 7d or 1w.`,
		Example: "  bouncetail report --since 1w --compare\n  bouncetail report --since 7d --html /var/log/mail.log* > report.html",
		RunE:    func(cmd *cobra.Command, files []string) error { return f.run(cmd, e, files) },
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.since, "since", "", "leave out attempts before `TIME`")
	cmd.Flags().StringVar(&f.until, "until", "", "leave out attempts from `TIME` on")
	cmd.Flags().BoolVar(&f.compare, "compare", false, "compare with the period before; the last week by default")
	cmd.Flags().BoolVar(&f.digest, "digest", false, "print the short digest; of the last day by default")
	cmd.Flags().BoolVar(&f.history, "history", false, "read the daemon's history, whatever stdin is")
	cmd.Flags().BoolVar(&f.html, "html", false, "print one web page, with charts over time")
	cmd.Flags().IntVar(&f.top, "top", 10, "show `N` rows of each table, and the rest as other")
	return cmd
}

func (f *reportFlags) run(cmd *cobra.Command, e *env, files []string) error {
	switch {
	case f.html && (e.json || f.digest):
		return fault.Invalidf("give only one of --html and --json, or of --html and --digest")
	case f.history && len(files) > 0:
		return fault.Invalidf("give either files or --history")
	case f.top < 1:
		return fault.Invalidf("--top must be 1 or more")
	}
	period, err := f.period()
	if err != nil {
		return err
	}
	if len(files) == 0 && !f.history {
		if files, err = f.chooseInput(cmd, e); err != nil {
			return err
		}
	}
	p := e.printer()
	var r *report.Report
	var alerts query.Alerts
	if f.history {
		r, alerts, err = f.fromHistory(cmd, e, period)
	} else {
		r, err = f.fromFiles(e, p, files, period)
	}
	if r == nil {
		return err
	}
	var shown any = r
	write := r.WriteText
	switch {
	case f.html:
		write = r.WriteHTML
	case f.digest:
		host, _ := os.Hostname() // It is only a title.
		digest := report.NewDigest(r, period, slices.Concat(alerts.Open, alerts.Resolved), host)
		shown = digest
		write = func(w io.Writer) error {
			_, err := io.WriteString(w, digest.Text)
			return err
		}
	}
	p.item(shown, func() { err = errors.Join(err, write(p.out)) })
	return p.close(err)
}

// chooseInput returns no files if stdin is to be read. Otherwise it turns to the history
// if there is one, and else returns the host's logs.
func (f *reportFlags) chooseInput(cmd *cobra.Command, e *env) ([]string, error) {
	if !isDevice(os.Stdin) {
		// Cron, ssh and "docker exec" give a command a pipe that nobody asked for.
		if !hasInput(os.Stdin, pipePatience) {
			newLogger().Info("reading a log from stdin, which holds nothing so far; for the daemon's history, add --history")
		}
		return nil, nil
	}
	stored, err := fetch[query.Page[parsers.Attempt]](cmd, e, http.MethodGet, "/api/attempts?limit=1", nil)
	f.history = err == nil && len(stored.Items) > 0
	if f.history {
		return nil, nil
	}
	cfg, _, err := e.rules()
	if err != nil {
		return nil, err
	}
	return daemon.LogFiles(cmd.Context(), cfg), nil
}

func (f *reportFlags) fromHistory(cmd *cobra.Command, e *env, period report.Period) (*report.Report, query.Alerts, error) {
	params := url.Values{"top": {strconv.Itoa(f.top)}, "compare": {strconv.FormatBool(f.compare)}}
	for name, t := range map[string]time.Time{"since": period.Since, "until": period.Until} {
		if !t.IsZero() {
			params.Set(name, t.Format(time.RFC3339Nano))
		}
	}
	alerts, err := fetch[query.Alerts](cmd, e, http.MethodGet, "/api/alerts", nil)
	if err != nil {
		return nil, alerts, err
	}
	r, err := fetch[report.Report](cmd, e, http.MethodGet, "/api/report?"+params.Encode(), nil)
	if err != nil {
		return nil, alerts, err
	}
	return &r, alerts, nil
}

// fromFiles may return both a report and an error: one bad file does not cost the report on the others.
func (f *reportFlags) fromFiles(e *env, p *printer, files []string, period report.Period) (*report.Report, error) {
	cfg, rules, err := e.rules()
	if err != nil {
		return nil, err
	}
	current := report.New(cfg, rules)
	before := report.New(cfg, rules)
	outside := 0
	missed, err := f.scan(cfg, rules, files, p, func(a *parsers.Attempt) error {
		switch {
		case period.Has(a.Time):
			current.Add(a)
		case f.compare && period.Before().Has(a.Time):
			before.Add(a)
		default:
			outside++
		}
		return nil
	})
	r := current.Finish(f.top)
	r.NotUnderstood = missed
	if f.compare {
		r.Before = before.Finish(f.top)
	}
	if r.Attempts.Total == 0 && err != nil {
		return nil, err
	}
	if r.Attempts.Total == 0 && outside > 0 {
		newLogger().Info("every attempt is outside --since and --until", "attempts", outside)
	}
	return r, err
}

// period reads --since and --until. One that is compared has both its ends.
func (f *reportFlags) period() (p report.Period, err error) {
	now := time.Now()
	if f.timezone != "" {
		zone, err := time.LoadLocation(f.timezone)
		if err != nil {
			return p, fault.Invalidf("--timezone: %w", err)
		}
		now = now.In(zone)
	}
	if f.since != "" {
		if p.Since, err = moment.Parse(f.since, now); err != nil {
			return p, fmt.Errorf("--since: %w", err)
		}
	}
	if f.until != "" {
		if p.Until, err = moment.Parse(f.until, now); err != nil {
			return p, fmt.Errorf("--until: %w", err)
		}
	}
	f.compare = f.compare || f.digest
	if f.compare {
		days := 7
		if f.digest {
			days = 1
		}
		p.Until = cmp.Or(p.Until, now)
		p.Since = cmp.Or(p.Since, p.Until.AddDate(0, 0, -days))
	}
	if !p.Until.IsZero() && !p.Since.Before(p.Until) {
		return p, fault.Invalidf("--since must be before --until")
	}
	return p, nil
}
