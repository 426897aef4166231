//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/smtp"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/smtptest"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// An mta is a host with a real mail server of its own. That takes mail on address
// and relays it to peer, but for down.example, whose server refuses connections.
type mta struct {
	*host
	address, down string
	peer          *smtptest.Server
	hook          *receiver
	recipes       map[string]string // by where they belong

	setUp      func(queueLifetime string) // writes the server's configuration
	serve      string                     // script that runs it in the foreground
	flush      string                     // script that tries all queued mail
	queue      string                     // script that prints nothing if there is none
	emptyQueue string                     // script that deletes all queued mail
	rotation   string                     // logrotate's directives for mtaLog
	stopServer func()
}

const (
	mtaLog = "log/mainlog" // the name that Exim gives it
	nobody = 65534
)

// newMTA prepares a host with the recipes under some headings of a page in docs.
func newMTA(t *testing.T, page string, headings ...string) *mta {
	if os.Geteuid() != 0 {
		missing(t, "running a mail server needs root")
	}
	m := &mta{host: newHost(t, ""), address: freeAddress(t), peer: smtptest.Start(t, "127.0.0.2:0"), hook: newReceiver(t)}
	m.down = strings.Replace(m.peer.Addr, "127.0.0.2", "127.0.0.3", 1)
	m.readRecipes(page, headings)
	m.configure(`
		[[source]]
		path = '` + mtaLog + `'
		[dnsbl]
		enabled = false
		[[sink]]
		type = 'file'
		path = 'state/failures.jsonl'
		events = ['attempt.failed']
		` + m.hook.sink() + "events = ['suppression.*']\n" + m.recipes[daemon.SystemConfig])

	check(t, os.Chmod(filepath.Dir(m.dir), 0o755))
	m.sh("chmod 755 . && install " + binary + " . && install -d -o nobody -m 751 state")
	t.Cleanup(func() {
		if log := m.read(mtaLog+".1") + m.read(mtaLog) + m.read("server.log"); t.Failed() {
			t.Log("the mail server's log ends:\n" + log[max(0, len(log)-6000):])
		}
	})
	return m
}

// fencedRecipe matches a block that begins with a comment on where it belongs.
var fencedRecipe = regexp.MustCompile("(?s)```\\w*\n# (.*?)\n(.*?)```")

// readRecipes reads fenced blocks, and changes only their paths and ports.
func (m *mta) readRecipes(page string, headings []string) {
	text, err := os.ReadFile(filepath.Join("../../docs", page))
	check(m.t, err)
	local := strings.NewReplacer("/var/lib/bouncetail", m.path("state"), "/etc/postfix", m.path("etc"), "127.0.0.1:19927", freeAddress(m.t))
	m.recipes = map[string]string{}
	for _, heading := range headings {
		_, section, _ := strings.Cut(string(text), "## "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n##")
		blocks := fencedRecipe.FindAllStringSubmatch(section, -1)
		if blocks == nil {
			m.t.Fatalf("%s has no recipe under %q", page, heading)
		}
		for _, block := range blocks {
			m.recipes[block[1]] += local.Replace(block[2])
		}
	}
}

func (m *mta) shell(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = m.dir, append([]string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin"}, m.env...)
	return cmd
}

// sh runs a script that must succeed, and returns its output.
func (m *mta) sh(script string) string {
	m.t.Helper()
	out, err := m.shell(script).CombinedOutput()
	if err != nil {
		m.t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// spawn runs a script with mounts and process IDs of its own, so that all that it
// starts ends with it: on stop, with the test, or if the test is killed. The ID in
// a pid file therefore means nothing outside.
func (m *mta) spawn(script string) (stop func()) {
	m.t.Helper()
	log := m.open("server.log")
	defer log.Close()
	cmd := m.shell(script + " & wait") // A server that changed its user would lose Pdeathsig.
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	err := cmd.Start()
	if errors.Is(err, syscall.EPERM) {
		missing(m.t, "running a mail server needs the right to create namespaces")
	}
	check(m.t, err)
	stop = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	m.t.Cleanup(stop)
	return stop
}

// boot starts bouncetail, which like the service can write only its state folder,
// and then the mail server.
func (m *mta) boot() {
	m.t.Helper()
	m.setUp("1h")
	log := m.open("daemon.log")
	defer log.Close()
	m.daemon = m.command("run")
	m.daemon.Path, m.daemon.Stderr = m.path("bouncetail"), log
	m.daemon.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}, Pdeathsig: syscall.SIGKILL}
	check(m.t, m.daemon.Start())
	m.await("the daemon", func(st service.Status) bool { return st.Running })
	if strings.Contains(m.recipes[daemon.SystemConfig], "postmap") {
		eventually(m.t, "postmap", func() bool { return m.read("state/suppressed.db") != "" })
	}
	m.startServer()
}

func (m *mta) startServer() {
	m.t.Helper()
	m.stopServer = m.spawn(m.serve)
	eventually(m.t, "the mail server", func() bool {
		c, err := smtp.Dial(m.address)
		return err == nil && c.Quit() == nil
	})
}

func (m *mta) submit(to ...string) error {
	return smtp.SendMail(m.address, nil, "news@sender.example", to, []byte("X-Campaign-ID: spring\r\nSubject: News\r\n\r\nHello.\r\n"))
}

// send submits a message that must be accepted, and has it tried.
func (m *mta) send(to ...string) {
	m.t.Helper()
	check(m.t, m.submit(to...))
	m.sh(m.flush)
}

func (m *mta) drain() {
	m.t.Helper()
	eventually(m.t, "an empty queue", func() bool {
		m.sh(m.flush)
		return m.sh(m.queue) == ""
	})
}

func (m *mta) awaitDelivery(to string) {
	m.t.Helper()
	eventually(m.t, "mail for "+to, func() bool { return slices.Contains(m.peer.Delivered(), to) })
}

// failures returns the failed attempts that bouncetail has reported.
func (m *mta) failures() []parsers.Attempt {
	m.t.Helper()
	text := m.read("state/failures.jsonl")
	var all []parsers.Attempt
	for _, e := range jsonLines[struct{ Data parsers.Attempt }](m.t, text[:strings.LastIndexByte(text, '\n')+1]) {
		all = append(all, e.Data)
	}
	return all
}

// awaitFailure waits for a recipient's first failure with one of some statuses,
// and checks that it is known where it happened and in which campaign.
func (m *mta) awaitFailure(to string, phase classifier.Phase, statuses ...classifier.Status) {
	m.t.Helper()
	eventually(m.t, fmt.Sprint(to, " to be ", statuses), func() bool {
		for _, a := range m.failures() {
			if a.Recipient == to && slices.Contains(statuses, a.Status) {
				if a.Phase != phase || a.Route != parsers.Remote || a.Campaign != "spring" {
					m.t.Errorf("want a remote failure at %s in campaign spring, got %+v", phase, a)
				}
				return true
			}
		}
		return false
	})
}

// expectListed checks that the webhook has heard of just these dead addresses. It
// bounces one more, whose arrival shows that all earlier lines have been read.
func (m *mta) expectListed(dead ...string) {
	m.t.Helper()
	const last = "rcpt550_5.1.1+last@example.com"
	m.send(last)
	var got []string
	eventually(m.t, "the webhook", func() bool {
		got = nil
		for _, e := range m.hook.events() {
			entry := jsonLines[policy.Entry](m.t, string(e.Data))[0]
			if e.Type != sinks.SuppressionAdded || entry.Class != classifier.Hard {
				m.t.Fatalf("the webhook got %s %s", e.Type, e.Data)
			}
			got = append(got, entry.Recipient)
		}
		return slices.Contains(got, last)
	})
	if dead = append(dead, last); !slices.Equal(got, dead) {
		m.t.Errorf("the webhook heard of %q, want %q", got, dead)
	}
}

// testBounces fails mail at every step, mostly in words that claim a dead address.
// heloPhase is the step at which the log puts a refused HELO.
func (m *mta) testBounces(heloPhase classifier.Phase) {
	const deferred, bounced, expired = classifier.StatusDeferred, classifier.StatusBounced, classifier.StatusExpired
	need(m.t, "logrotate")
	m.boot()

	for _, step := range []classifier.Phase{classifier.PhaseGreeting, classifier.PhaseHelo, classifier.PhaseStartTLS, classifier.PhaseMail} {
		to := "alive-at-" + string(step) + "@example.com"
		lift := m.peer.Refuse(string(step), noSuchUser)
		m.send(to)
		if step == classifier.PhaseHelo {
			step = heloPhase
		}
		m.awaitFailure(to, step, deferred, bounced)
		lift()
		m.drain()
	}

	const deadAtRcpt, deadAtData, shared = "rcpt550_5.1.1@example.com", "data550_5.1.1@example.com", "data550_5.1.1+shared@example.com"
	m.send(deadAtRcpt, "alive@example.com")
	m.awaitFailure(deadAtRcpt, classifier.PhaseRcpt, bounced)
	m.awaitDelivery("alive@example.com")
	m.send(shared, "bystander@example.com") // Nobody can tell whom the reply is about.
	m.awaitFailure("bystander@example.com", classifier.PhaseData, bounced)

	const greylisted, full, unreachable = "greylist@example.com", "rcpt452_4.2.2@example.com", "alive@down.example"
	m.send(greylisted, full, unreachable)
	m.awaitFailure(greylisted, classifier.PhaseRcpt, deferred)
	m.awaitFailure(full, classifier.PhaseRcpt, deferred)
	m.awaitFailure(unreachable, classifier.PhaseConnect, deferred)

	m.write("logrotate.conf", fmt.Sprintf("%s {\nrotate 2\ncompress\ndelaycompress\n%s\n}\n", m.path(mtaLog), m.rotation))
	m.sh("logrotate --force --state logrotate.state logrotate.conf && test -s " + mtaLog + ".1")

	m.send(deadAtData)
	m.awaitFailure(deadAtData, classifier.PhaseData, bounced)
	eventually(m.t, "the greylisted mail", func() bool {
		m.sh(m.flush)
		return slices.Contains(m.peer.Delivered(), greylisted)
	})

	m.stopServer()
	m.setUp("1s")
	m.startServer()
	m.drain()
	m.awaitFailure(full, classifier.PhaseRcpt, expired)
	m.awaitFailure(unreachable, classifier.PhaseConnect, expired)
	m.expectListed(deadAtRcpt, deadAtData)
}

const listedAddress = "gone@example.org"

// expectRefusal submits mail that must be refused at once.
func (m *mta) expectRefusal(to string) {
	m.t.Helper()
	err := m.submit(to)
	if reply, ok := errors.AsType[*textproto.Error](err); !ok || reply.Code != 550 || !strings.Contains(reply.Msg, classifier.OwnRefusal) {
		m.t.Errorf("mail to %s: got %v, want our refusal", to, err)
	}
}

// expectPassage sends mail that must reach the peer.
func (m *mta) expectPassage(to string) {
	m.t.Helper()
	m.send(to)
	m.awaitDelivery(to)
}

// expectOutsidersToPass has a client that is not one of our senders mail listedAddress,
// which the peer defers, so that the entry stays.
func (m *mta) expectOutsidersToPass() {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 9)}}
	conn, err := dialer.Dial("tcp", m.address)
	check(m.t, err)
	c, err := smtp.NewClient(conn, "mx.sender.example")
	check(m.t, err)
	defer c.Close()
	check(m.t, errors.Join(c.Mail("customer@example.net"), c.Rcpt(listedAddress)))
	body, err := c.Data()
	check(m.t, err)
	lift := m.peer.Refuse(string(classifier.PhaseRcpt), "450 4.2.0 Greylisted")
	defer lift()
	_, err = io.WriteString(body, "Subject: Hello\r\n\r\nHello.\r\n")
	check(m.t, errors.Join(err, body.Close()))
	m.sh(m.flush)
	eventually(m.t, "the outsider's mail to be tried", func() bool {
		return strings.Contains(m.run("trace", "--sender", "example.net"), "Still in the queue (greylisted)")
	})
	m.sh(m.emptyQueue)
}

// testEnforcement has listedAddress bounce and then meet expectRefusal. It leaves
// bouncetail stopped, and the address alive again at the peer.
func (m *mta) testEnforcement(expectRefusal func(to string)) {
	m.boot()
	m.peer.Mailboxes("example.org")
	m.send(listedAddress)
	m.await("the sinks to have the address", func(st service.Status) bool {
		return st.Suppressed == 1 && !slices.ContainsFunc(st.Sinks, func(s outbox.Status) bool { return s.Backlog > 0 })
	})
	m.peer.Mailboxes("example.org", "gone")
	entry := m.run("suppressions", "list", "--json")

	expectRefusal(listedAddress)
	expectRefusal(strings.ToUpper(listedAddress))
	m.expectPassage("alive@example.com")
	m.expectListed(listedAddress)
	contains(m.t, m.run("trace", listedAddress), "Bounced (user_unknown)", "Refused by our own server")
	contains(m.t, m.run("suppressions", "list", "--json"), entry)
	m.expectOutsidersToPass()
	if st := m.status(); st.Review > 0 || len(st.Alerts) > 0 {
		m.t.Errorf("our own refusals were taken for evidence: %+v", st)
	}
	for _, a := range m.failures() {
		if strings.Contains(a.Diagnostic, classifier.OwnRefusal) && (a.Route != parsers.Local || a.Class != classifier.Unknown) {
			m.t.Errorf("our own refusal counts: %+v", a)
		}
	}

	m.stop()
	m.expectPassage("meanwhile@example.com")
}
