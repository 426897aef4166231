package daemon

import (
	"context"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sys/unix"

	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/pace"
)

// notify tells systemd something, if that is who started us.
func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.Log.Warn("cannot notify systemd", "error", err)
	}
}

func (d *daemon) notifyReloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // Only Type=notify-reload looks at it.
	d.notify(fmt.Sprintf("%s\nMONOTONIC_USEC=%d", systemd.SdNotifyReloading, now.Nano()/1000))
}

// feedWatchdog reports to systemd for as long as the agent's loop turns, which it
// does whether or not the log is quiet, a sink is down or the disk is full.
func (d *daemon) feedWatchdog(ctx context.Context, a *agent.Agent) {
	limit, _ := systemd.SdWatchdogEnabled(false) // 0 if it is malformed.
	for limit > 0 {
		if a.Stalled() < max(limit, 5*time.Second) {
			d.notify(systemd.SdNotifyWatchdog)
		}
		if !pace.Sleep(ctx, limit/3) {
			return
		}
	}
}
