// Package imaptest runs a Dovecot of its own for a test, on loopback, with one user
// whose INBOX is a Maildir. It needs root and Debian 12's dovecot-imapd. Without
// them the test skips, or fails if the variable CI is set.
//
// Every method fails the test on an error, so it belongs in the test's goroutine.
package imaptest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

const dovecot = "/usr/sbin/dovecot"

// A Server is a running Dovecot.
type Server struct {
	// URL is the imaps:// address. StartTLSURL is the imap:// one, which offers
	// STARTTLS and also takes a login without it.
	URL, StartTLSURL string
	User, Password   string
	// CAFile holds the server's self-signed certificate, which is for 127.0.0.1.
	CAFile string

	t                  testing.TB
	dir                string
	tlsPort, plainPort int
	process            *exec.Cmd
	delivered          int
	uidValidity        int
}

// Start returns a server with an empty INBOX, which stops when the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	if _, err := os.Stat("/usr/lib/dovecot/imap"); err != nil {
		missing(t, "dovecot-imapd is not installed")
	}
	if os.Geteuid() != 0 {
		missing(t, "Dovecot needs root")
	}
	s := &Server{User: "bounces", Password: "correct-horse-battery", t: t}

	// The test's own folder is closed to Dovecot's users, and too long for a socket.
	dir, err := os.MkdirTemp("", "imaptest")
	s.check(err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	s.check(os.Chmod(dir, 0o755))
	s.dir = dir

	s.choosePorts()
	s.URL = fmt.Sprintf("imaps://127.0.0.1:%d", s.tlsPort)
	s.StartTLSURL = fmt.Sprintf("imap://127.0.0.1:%d", s.plainPort)
	s.CAFile = s.path("cert.pem")
	s.writeCertificate()
	s.writeConfig()
	s.createMaildir()
	t.Cleanup(s.Stop)
	s.Restart()
	return s
}

// Stop ends the server and its connections. It does nothing if it is stopped.
func (s *Server) Stop() {
	s.t.Helper()
	if s.process == nil {
		return
	}
	// Dovecot's sessions outlive its master, so the signal goes to its process group.
	s.check(syscall.Kill(-s.process.Process.Pid, syscall.SIGKILL))
	_ = s.process.Wait() // It reports the signal.
	s.process = nil
	s.await("stop", func() bool { return !listens(s.tlsPort) && !listens(s.plainPort) })
	s.check(os.RemoveAll(s.path("run")))
}

// Restart stops the server if it runs, and starts it on the same ports.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	process := exec.Command(dovecot, "-F", "-c", s.path("dovecot.conf"))
	process.Stderr = os.Stderr
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	s.check(process.Start())
	s.process = process
	s.await("start", func() bool { return listens(s.tlsPort) && listens(s.plainPort) })
}

// choosePorts holds the first port open while it finds the second, so that they differ.
func (s *Server) choosePorts() {
	for _, port := range []*int{&s.tlsPort, &s.plainPort} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		s.check(err)
		defer listener.Close()
		*port = listener.Addr().(*net.TCPAddr).Port
	}
}

func listens(port int) bool {
	conn, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	if err != nil {
		return false
	}
	conn.Close()
	return true
}

// await waits for done. Its deadline only keeps a failing test from hanging.
func (s *Server) await(what string, done func() bool) {
	s.t.Helper()
	deadline := time.Now().Add(time.Minute)
	for !done() {
		if time.Now().After(deadline) {
			log, _ := os.ReadFile(s.path("dovecot.log"))
			s.t.Fatalf("Dovecot did not %s:\n%s", what, log)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func (s *Server) path(name string) string {
	return filepath.Join(s.dir, name)
}

func (s *Server) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}
