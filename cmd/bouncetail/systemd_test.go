package main

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestNotifyWatchdogAndReload(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	name := "@bouncetail-test-" + freeAddress(t)
	socket, err := net.ListenPacket("unixgram", name)
	check(t, err)
	defer socket.Close()
	check(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	expect := func(want string) {
		t.Helper()
		for buf := make([]byte, 1024); ; {
			n, _, err := socket.ReadFrom(buf)
			check(t, err)
			if got := string(buf[:n]); strings.HasPrefix(got, want) {
				return
			} else if got != "WATCHDOG=1" {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
	}

	h.env = []string{"NOTIFY_SOCKET=" + name, "WATCHDOG_USEC=300000"}
	h.launch()
	expect("READY=1")
	contains(t, h.run("status", "--json"), `"running":true`)
	for _, config := range []string{followMailLog + archiveSink, "mistake = true"} {
		h.configure(config)
		check(t, h.daemon.Process.Signal(syscall.SIGHUP))
		expect("RELOADING=1\nMONOTONIC_USEC=")
		expect("READY=1")
		expect("WATCHDOG=1")
		expect("WATCHDOG=1")
	}
	h.stop()
	expect("STOPPING=1")
}

func TestRootActsAsTheOwnerOfTheState(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		missing(t, "this test needs root")
	}
	const nobody, adm = 65534, 4
	h := newHost(t, followMailLog+"[[sink]]\ntype = 'file'\npath = 'state/events.jsonl'\n")
	check(t, os.Chmod(filepath.Dir(h.dir), 0o755))
	check(t, os.Mkdir(h.path("state"), 0o751))
	check(t, os.Chown(h.path("state"), nobody, nobody))
	h.append("mail.log", "")
	check(t, os.Chmod(h.path("mail.log"), 0o640))
	contains(t, h.fail("config", "check"), "CAP_DAC_READ_SEARCH")
	check(t, os.Chown(h.path("mail.log"), 0, adm))
	contains(t, h.fail("config", "check"), "usermod -aG adm nobody")

	h.run("suppressions", "add", "a@example.com")
	h.run("sinks", "test")
	h.run("run", "--once")
	if out, err := exec.Command("find", h.path("state"), "-user", "root").Output(); err != nil || len(out) > 0 {
		t.Errorf("root has left %s, %v", out, err)
	}
}
