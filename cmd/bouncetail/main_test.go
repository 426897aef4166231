package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
)

// binary is the program under test, built as it is shipped, or with the race
// detector if the tests are.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "bouncetail-test")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "bouncetail")
	build := exec.Command("go", "build", "-o", binary)
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		build.Args = append(build.Args, "-race")
		os.Setenv("GORACE", "halt_on_error=1 atexit_sleep_ms=0")
	} else {
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
	}
	if out, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v\n%s", err, out))
	}
	// These tests mostly wait, so more can run at once than there are cores. The command line still has the last word.
	_ = flag.Set("test.parallel", strconv.Itoa(2*runtime.GOMAXPROCS(0)))
	m.Run()
}

// need returns the path of a program. Without it the test is skipped, except in CI.
func need(t testing.TB, program string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program, "/lib/systemd/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	missing(t, program+" is not installed")
	return ""
}

func missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for ok. Its deadline only keeps a failing test from hanging.
func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(45 * time.Second); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Ports are handed out in turn, from below those that the kernel gives to connections
// and to listeners on port 0. So nothing takes one between its choice and its use.
const firstPort, ports = 20_000, 12_000

var (
	portOffset = rand.IntN(ports) // Two runs at once start far apart.
	portsUsed  atomic.Int32
)

// freeAddress returns a loopback address that nobody listens on.
func freeAddress(t testing.TB) string {
	var err error
	for range 100 {
		var l net.Listener
		l, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", firstPort+(portOffset+int(portsUsed.Add(1)))%ports))
		if err == nil {
			defer l.Close()
			return l.Addr().String()
		}
	}
	t.Fatal(err)
	return ""
}

func get(t testing.TB, url string) (int, string) {
	t.Helper()
	resp, err := http.Get(url)
	check(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	check(t, err)
	return resp.StatusCode, string(body)
}

func jsonLines[T any](t testing.TB, text string) []T {
	t.Helper()
	var all []T
	for line := range strings.Lines(text) {
		var v T
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			t.Fatalf("%v in %q", err, line)
		}
		all = append(all, v)
	}
	return all
}

// A host is a folder with a configuration, logs and state, and perhaps a daemon.
type host struct {
	t       testing.TB
	dir     string
	metrics string // its URL
	env     []string
	daemon  *exec.Cmd
}

const (
	followMailLog = "[[source]]\npath = 'mail.log'\n"
	archiveSink   = "[[sink]]\nname = 'archive'\ntype = 'file'\npath = 'events.jsonl'\n"
)

func newHost(t testing.TB, config string) *host {
	h := &host{t: t, dir: t.TempDir(), metrics: "http://" + freeAddress(t)}
	h.configure(config)
	h.append("daemon.log", "")
	t.Cleanup(func() {
		if h.daemon != nil {
			h.kill()
		}
		if log := h.read("daemon.log"); t.Failed() {
			t.Log("the daemon's log ends:\n" + log[max(0, len(log)-6000):])
		}
	})
	return h
}

func (h *host) configure(config string) {
	h.write("config.toml", fmt.Sprintf("state_dir = 'state'\n%s\n[metrics]\nlisten = '%s'\n", config, strings.TrimPrefix(h.metrics, "http://")))
}

func (h *host) path(name string) string { return filepath.Join(h.dir, name) }

func (h *host) write(name, text string) {
	h.t.Helper()
	check(h.t, os.MkdirAll(filepath.Dir(h.path(name)), 0o755))
	check(h.t, os.WriteFile(h.path(name), []byte(text), 0o644))
}

func (h *host) open(name string) *os.File {
	h.t.Helper()
	f, err := os.OpenFile(h.path(name), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	check(h.t, err)
	return f
}

func (h *host) append(name, text string) {
	h.t.Helper()
	f := h.open(name)
	defer f.Close()
	_, err := f.WriteString(text)
	check(h.t, err)
}

// read returns "" for a file that is not there.
func (h *host) read(name string) string {
	data, _ := os.ReadFile(h.path(name))
	return string(data)
}

func (h *host) command(args ...string) *exec.Cmd {
	cmd := exec.Command(binary, append(args, "--config", h.path("config.toml"))...)
	cmd.Dir, cmd.Env = h.dir, append(os.Environ(), h.env...)
	return cmd
}

// run runs a command that must succeed, and returns its stdout.
func (h *host) run(args ...string) string {
	h.t.Helper()
	var stderr bytes.Buffer
	cmd := h.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		h.t.Fatalf("bouncetail %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	return string(out)
}

// fail runs a command that must fail, and returns its output.
func (h *host) fail(args ...string) string {
	h.t.Helper()
	out, err := h.command(args...).CombinedOutput()
	if err == nil {
		h.t.Fatalf("bouncetail %s succeeded:\n%s", strings.Join(args, " "), out)
	}
	return string(out)
}

// launch starts the daemon and does not wait for it.
func (h *host) launch() {
	log := h.open("daemon.log")
	defer log.Close()
	h.daemon = h.command("run")
	h.daemon.Stderr = log
	check(h.t, h.daemon.Start())
}

func (h *host) start() {
	h.t.Helper()
	h.launch()
	h.await("the daemon", func(st service.Status) bool { return st.Running })
}

func (h *host) stop() {
	h.t.Helper()
	check(h.t, h.daemon.Process.Signal(syscall.SIGTERM))
	err := h.daemon.Wait()
	h.daemon = nil
	check(h.t, err)
}

func (h *host) kill() {
	h.t.Helper()
	_ = h.daemon.Process.Kill()
	_ = h.daemon.Wait()
	if code := h.daemon.ProcessState.ExitCode(); code != -1 {
		h.t.Errorf("the daemon had already ended, with status %d", code)
	}
	h.daemon = nil
}

// reload sends SIGHUP and waits for the daemon to log a new line with want in it.
func (h *host) reload(want string) {
	h.t.Helper()
	before := len(h.read("daemon.log"))
	check(h.t, h.daemon.Process.Signal(syscall.SIGHUP))
	eventually(h.t, want, func() bool { return strings.Contains(h.read("daemon.log")[before:], want) })
}

func (h *host) status() service.Status {
	h.t.Helper()
	return jsonLines[service.Status](h.t, h.run("status", "--json"))[0]
}

func (h *host) await(what string, ok func(service.Status) bool) {
	h.t.Helper()
	eventually(h.t, what, func() bool {
		_, err := os.Stat(h.path("state/bouncetail.db"))
		return err == nil && ok(h.status())
	})
}

// settle waits until n attempts are counted and the sinks have everything.
func (h *host) settle(n int) {
	h.t.Helper()
	h.await(fmt.Sprint(n, " attempts and empty queues"), func(st service.Status) bool {
		if st.Attempts > n {
			h.t.Fatalf("%d attempts are counted, but only %d were written", st.Attempts, n)
		}
		return st.Attempts == n && !slices.ContainsFunc(st.Sinks, func(s outbox.Status) bool { return s.Backlog > 0 })
	})
}

// postfixLine returns an attempt line. The status follows from the reply's code.
func postfixLine(at time.Time, id, recipient, reply string) string {
	relay := "mx." + recipient[strings.LastIndexByte(recipient, '@')+1:] + "[192.0.2.1]"
	status := map[byte]string{'2': "sent", '4': "deferred", '5': "bounced"}[reply[0]]
	dsn := reply[:1] + ".0.0"
	if status != "sent" {
		reply = fmt.Sprintf("host %s said: %s (in reply to RCPT TO command)", relay, reply)
	}
	return syslogLine(at, "postfix/smtp", fmt.Sprintf("%s: to=<%s>, relay=%s:25, delay=1, delays=0/0/0/1, dsn=%s, status=%s (%s)", id, recipient, relay, dsn, status, reply))
}

func syslogLine(at time.Time, tag, text string) string {
	return fmt.Sprintf("%s mx %s[7]: %s\n", at.Format(time.RFC3339Nano), tag, text)
}

const noSuchUser = "550 5.1.1 User unknown"
