//go:build linux

package main

import (
	"fmt"
	"net/smtp"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/service"
)

const postfixMain = `compatibility_level = 3.6
queue_directory = %[1]s/queue
data_directory = %[1]s/data
myhostname = mx.sender.example
mydestination =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
relayhost = %[2]s
transport_maps = inline:{down.example=smtp:%[3]s}
maximal_queue_lifetime = %[4]s
bounce_queue_lifetime = %[4]s
smtp_dns_support_level = disabled
smtpd_peername_lookup = no
smtp_tls_security_level = encrypt
# Each message gets a connection of its own, however the last one went.
smtp_connection_cache_on_demand = no
default_destination_concurrency_failed_cohort_limit = 0
in_flow_delay = 0
`

// postfixMaster chroots smtpd, as Debian does.
const postfixMaster = `%s inet n - y - - smtpd
cleanup unix n - n - 0 cleanup
pickup unix n - n 60 1 pickup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n - 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
flush unix n - n - 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
showq unix n - n - - showq
error unix - - n - - error
retry unix - - n - - error
`

const rsyslogConf = `module(load="imuxsock" SysSock.Use="off")
input(type="imuxsock" Socket="%[1]s/dev/log")
mail.* action(type="omfile" file="%[1]s/log/mainlog" fileCreateMode="0644")
`

// newPostfix prepares a Postfix that logs through an rsyslogd of its own, whose
// socket is /dev/log to it alone.
func newPostfix(t *testing.T, headings ...string) *mta {
	t.Parallel()
	return anotherPostfix(t, headings...)
}

func anotherPostfix(t *testing.T, headings ...string) *mta {
	need(t, "postfix")
	m := newMTA(t, "postfix.md", headings...)
	m.env = []string{"MAIL_CONFIG=" + m.path("etc")}
	m.sh("install -d dev log queue && install -d -o postfix data && touch dev/null dev/urandom")

	m.write("rsyslog.conf", fmt.Sprintf(rsyslogConf, m.dir))
	rsyslogd := exec.Command(need(t, "rsyslogd"), "-n", "-i", "NONE", "-f", m.path("rsyslog.conf"))
	rsyslogd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, rsyslogd.Start())
	t.Cleanup(func() {
		_ = rsyslogd.Process.Kill()
		_ = rsyslogd.Wait()
	})
	eventually(t, "rsyslogd", func() bool {
		_, err := os.Stat(m.path("dev/log"))
		return err == nil
	})

	nextHop := func(address string) string { return "[" + strings.Replace(address, ":", "]:", 1) }
	m.setUp = func(lifetime string) {
		m.write("etc/main.cf", fmt.Sprintf(postfixMain, m.dir, nextHop(m.peer.Addr), nextHop(m.down), lifetime)+m.recipes["/etc/postfix/main.cf"])
		m.write("etc/master.cf", fmt.Sprintf(postfixMaster, m.address)+m.recipes["/etc/postfix/master.cf"])
		m.write("etc/own_senders", m.recipes["/etc/postfix/own_senders"])
		m.write("etc/header_checks", m.recipes["/etc/postfix/header_checks"])
		m.sh("touch -d yesterday etc/*") // Postfix waits for fresh files to settle.
	}
	m.serve = `mount --bind /dev/null dev/null
		mount --bind /dev/urandom dev/urandom
		mount --rbind dev /dev
		postfix start-fg`
	m.flush, m.queue = "postqueue -f", "postqueue -j"
	m.emptyQueue = "postsuper -d ALL"
	m.rotation = fmt.Sprintf("create 644\npostrotate\nkill -HUP %d\nendscript", rsyslogd.Process.Pid)
	return m
}

func TestPostfixBounces(t *testing.T) {
	newPostfix(t, "Campaigns").testBounces(classifier.PhaseGreeting) // Postfix has the same words for both.
}

func TestPostfixPolicyService(t *testing.T) {
	m := newPostfix(t, "Your own senders", "Policy service")
	m.testEnforcement(m.expectRefusal)
	m.expectPassage(listedAddress)
}

func TestPostfixTable(t *testing.T) {
	m := newPostfix(t, "Your own senders", "Table")
	m.testEnforcement(m.expectRefusal)
	m.expectRefusal(listedAddress)
}

func TestPostfixPipesALateBounce(t *testing.T) {
	ours, theirs := newPostfix(t), anotherPostfix(t)
	relayTo := func(m *mta) string { return "[" + strings.Replace(m.address, ":", "]:", 1) }
	theirs.recipes["/etc/postfix/main.cf"] = "myhostname = gateway.example.net\nsmtp_tls_security_level = may\n" +
		"transport_maps = inline:{example.com=smtp:" + relayTo(ours) + "}\n"
	ours.readRecipes("feedback.md", []string{"From Postfix, by a pipe"})
	ours.recipes["/etc/postfix/main.cf"] += "smtp_tls_security_level = may\nrelayhost = " + relayTo(theirs) + "\n"
	ours.recipes["/etc/postfix/master.cf"] = strings.NewReplacer(
		"user=bouncetail", "user=nobody", "/usr/bin/bouncetail", ours.path("bouncetail")+" --config "+ours.path("config.toml"),
	).Replace(ours.recipes["/etc/postfix/master.cf"])
	ours.boot()
	theirs.setUp("1h")
	theirs.startServer()

	const dead, alive = "rcpt550_5.1.1@example.net", "alive@example.net"
	check(t, smtp.SendMail(ours.address, nil, "bounces@example.com", []string{dead, alive}, []byte("Message-ID: <1@example.com>\r\n\r\nHello.\r\n")))
	ours.await("the late bounce", func(st service.Status) bool { return st.Suppressed == 1 && st.Review == 0 })
	if e := ours.story(dead).Entry; !e.Permanent() || e.Evidence.MTA != policy.BounceMail {
		t.Errorf("the entry is %+v", e)
	}

	forged := bounceMail(time.Now(), alive, noSuchUser, returnedID("2"))
	check(t, smtp.SendMail(ours.address, nil, "", []string{"bounces+any@example.com"}, []byte(forged)))
	ours.await("the forgery", func(st service.Status) bool { return st.Suppressed == 1 && st.Review == 1 })
}
