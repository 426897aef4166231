package main

import (
	"os"
	"os/exec"
	"testing"
)

func TestTZCountsWithoutTheSystemsZones(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		missing(t, "hiding the system's zones needs root")
	}
	h := newHost(t, "")
	h.write("mail.log", "Jan  5 12:00:00 mx postfix/smtp[7]: A1: to=<ada@example.com>, relay=mx.example.com[192.0.2.1]:25, dsn=2.0.0, status=sent (250 Ok)\n")
	const script = `{ [ ! -d /usr/share/zoneinfo ] || mount -t tmpfs none /usr/share/zoneinfo; } && exec "$@"`
	cmd := exec.Command(need(t, "unshare"), "--mount", "sh", "-c", script, "sh", binary, "scan", "--json", "--config", h.path("config.toml"), h.path("mail.log"))
	cmd.Env = append(os.Environ(), "TZ=Asia/Tokyo", "GOROOT="+h.dir) // Go's own folder has the zones too.
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	contains(t, string(out), "T12:00:00+09:00")
}
