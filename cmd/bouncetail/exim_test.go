//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
)

// eximConf delivers only in queue runs, so the tests decide when mail is tried.
const eximConf = `primary_hostname = mx.sender.example
exim_path = %[1]s
spool_directory = %[2]s/spool
log_file_path = %[2]s/log/%%slog
pid_file_path = %[2]s/spool/pid
local_interfaces = <; %[3]s
deliver_drop_privilege
queue_only
keep_environment =
tls_advertise_hosts =
domainlist local_domains =
hostlist relay_from_hosts = 127.0.0.1
acl_smtp_rcpt = rcpt
acl_smtp_data = data
%[4]s
begin acl
rcpt:
%[5]s
  accept
data:
%[6]s
  accept
begin routers
%[7]s
out:
  driver = manualroute
  route_list = down.example %[8]s ; * %[9]s
  self = send
  transport = smtp
begin transports
smtp:
  driver = smtp
  hosts_require_tls = *
begin retry
* * F,%[10]s,1s
`

// newExim prepares an Exim that writes its own log. Debian's package conflicts with
// Postfix, so the program is taken from where .ci/run unpacks it, or from $TEST_EXIM.
func newExim(t *testing.T, headings ...string) *mta {
	t.Parallel()
	program := cmp.Or(os.Getenv("TEST_EXIM"), "/opt/exim4/usr/sbin/exim4")
	need(t, program)
	m := newMTA(t, "exim.md", headings...)
	m.sh("install -d -o Debian-exim -g Debian-exim spool && install -d -o Debian-exim -g nogroup -m 2750 log")

	nextHop := strings.NewReplacer(":", "::").Replace
	m.setUp = func(lifetime string) {
		m.write("exim.conf", fmt.Sprintf(eximConf, program, m.dir, strings.Replace(m.address, ":", ".", 1),
			m.recipes["main section"], m.recipes["start of the RCPT ACL"], m.recipes["start of the DATA ACL"], m.recipes["first router"],
			nextHop(m.down), nextHop(m.peer.Addr), lifetime))
	}
	exim := program + " -C " + m.path("exim.conf")
	m.serve, m.flush, m.queue = exim+" -bdf", exim+" -qff", exim+" -bp"
	m.emptyQueue = "rm -f spool/input/* spool/db/*"
	m.rotation = "nocreate"
	return m
}

func TestEximBounces(t *testing.T) {
	m := newExim(t, "Logging")
	m.testBounces(classifier.PhaseHelo)
	if a := m.failures()[0]; a.SendingIP != "127.0.0.1" {
		t.Errorf("the sending address is missing from %+v", a)
	}
}

func TestEximACL(t *testing.T) {
	m := newExim(t, "Enforcement", "ACL")
	m.testEximTable(m.expectRefusal)
}

func TestEximRouter(t *testing.T) {
	m := newExim(t, "Enforcement", "Router")
	m.testEximTable(func(to string) {
		before := len(m.read(mtaLog))
		m.send(to)
		contains(t, m.read(mtaLog)[before:], classifier.OwnRefusal)
	})
}

func (m *mta) testEximTable(expectRefusal func(to string)) {
	m.testEnforcement(expectRefusal)
	expectRefusal(listedAddress)
	check(m.t, os.Remove(m.path("state/suppressed")))
	m.expectPassage(listedAddress)
}
