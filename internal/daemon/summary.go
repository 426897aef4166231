package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
)

// summaryPoll is how often a run asks whether it has caught up with its logs.
const summaryPoll = 200 * time.Millisecond

// A summary tells the person at the terminal what a run has done since it began.
type summary struct {
	*daemon
	service *service.Service
	before  service.Status
	// link signs in to the dashboard, if there is one.
	link string
}

// printWhenCaughtUp waits until the logs are read and the events are out, so that
// the summary is the last thing on the screen.
func (s summary) printWhenCaughtUp(ctx context.Context) {
	ticker := time.NewTicker(summaryPoll)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now, err := s.service.Status(ctx)
		if err == nil && caughtUp(now) {
			s.print(now)
			fmt.Fprintln(s.Terminal, "Following the logs; Ctrl-C stops.")
			if s.link != "" {
				fmt.Fprintf(s.Terminal, "\nDashboard: %s\n", s.link)
			}
			return
		}
	}
}

// printAtEnd is for a run whose agent has stopped.
func (s summary) printAtEnd(ctx context.Context) error {
	now, err := s.service.Status(context.WithoutCancel(ctx))
	if err == nil {
		s.print(now)
	}
	return err
}

func caughtUp(st service.Status) bool {
	reading := slices.ContainsFunc(st.Sources, func(s agent.SourceStatus) bool { return s.CatchingUp && s.Problem == "" })
	sending := slices.ContainsFunc(st.Sinks, func(s outbox.Status) bool { return s.Backlog > 0 && s.Problem == "" })
	return !reading && !sending
}

func (s summary) print(now service.Status) {
	var b strings.Builder
	fmt.Fprintf(&b, "\nRead %s from %s.\n", display.Plural(now.Attempts-s.before.Attempts, "new attempt"), display.Plural(len(now.Sources), "source"))
	fmt.Fprintf(&b, "Addresses: %s suppressed (%+d), %s paused, %s to review.\n",
		display.Count(now.Suppressed), now.Suppressed-s.before.Suppressed, display.Count(now.Paused), display.Count(now.Review))
	if s.DryRun {
		b.WriteString("This is a dry run: nothing was stored or sent.\n")
	} else if len(now.Alerts) > 0 {
		fmt.Fprintf(&b, "%s: see 'bouncetail status'.\n", display.Plural(len(now.Alerts), "open alert"))
	}
	fmt.Fprint(s.Terminal, b.String())
}
