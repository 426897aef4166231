package main

import (
	"fmt"
	"net"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/smtptest"
)

// TestTheManualsCommandsPrintWhatItShows follows each page that has a console block from top to bottom.
func TestTheManualsCommandsPrintWhatItShows(t *testing.T) {
	t.Parallel()
	for _, name := range manualPages() {
		page := readDoc(t, name)
		if !strings.Contains(page, "```console") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newReader(t)
			for _, block := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1) {
				r.follow(block[1], block[2])
			}
		})
	}
}

// A reader does what a page says, on a host whose daemon has read the example log.
type reader struct {
	*host
	// toHost turns the manual's paths and servers into the test's, and toManual turns paths back.
	toHost, toManual *strings.Replacer
	receiverAddress  string
	attempts         int
}

func newReader(t *testing.T) *reader {
	h := newHost(t, followMailLog+archiveSink)
	log := newExampleLog().String()
	r := &reader{host: h, receiverAddress: freeAddress(t), attempts: strings.Count(log, " status=")}
	_, receiverPort, _ := net.SplitHostPort(r.receiverAddress)
	r.toHost = strings.NewReplacer(
		"sudo bouncetail", binary+" --config "+h.path("config.toml"),
		"sudo ", "",
		" -g bouncetail", "",
		"/etc/bouncetail", h.dir,
		"8080", receiverPort,
		"127.0.0.1:19926", freeAddress(t),
		"smtp://localhost", "smtp://"+smtptest.Start(t, "127.0.0.1:0").Addr,
		"https://news.example", newReceiver(t).URL,
	)
	r.toManual = strings.NewReplacer(h.path("state"), "/var/lib/bouncetail", h.path("mail.log"), "/var/log/mail.log")
	h.write("mail.log", log)
	h.write("ses.json", `{"SuppressedDestinationSummaries": [
		{"EmailAddress": "dead@example.com", "Reason": "BOUNCE", "LastUpdateTime": "2026-04-10T21:03:05+00:00"},
		{"EmailAddress": "bob@example.net", "Reason": "BOUNCE", "LastUpdateTime": "2026-05-02T08:15:00+00:00"},
		{"EmailAddress": "annoyed@example.com", "Reason": "COMPLAINT", "LastUpdateTime": "2026-08-12T16:36:25+00:00"}]}`)
	h.start()
	h.settle(r.attempts)
	return r
}

func (r *reader) follow(language, block string) {
	switch {
	case language == "toml" && strings.HasPrefix(block, "# "+daemon.SystemConfig+"\n"):
		r.append("config.toml", r.toHost.Replace(block))
	case language == "python":
		need(r.t, "python3")
		r.write("receiver.py", r.toHost.Replace(block))
	case language == "console":
		for _, step := range strings.Split("\n"+block, "\n$ ")[1:] {
			command, output, _ := strings.Cut(step, "\n")
			r.enter(command, output)
			r.settle(r.attempts)
		}
	}
}

// enter runs a command on a terminal, and holds what that shows against the manual.
func (r *reader) enter(command, want string) {
	if command == "sudo systemctl reload bouncetail" {
		r.reload("reloaded")
		return
	}
	script, inBackground := strings.CutSuffix(r.toHost.Replace(command), " &")
	if inBackground {
		r.startReceiver(script)
		return
	}
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = r.dir
	shown := r.toManual.Replace(onTerminal(r.t, cmd))
	pattern := strings.ReplaceAll(regexp.QuoteMeta(steadyText(want)), `\.\.\.`+"\n", `(.*\n)*`)
	if !regexp.MustCompile(`\A` + pattern + `\z`).MatchString(steadyText(shown)) {
		r.t.Errorf("$ %s\n%s\nbut the manual has:\n%s", command, shown, want)
	}
}

func (r *reader) startReceiver(script string) {
	cmd := exec.CommandContext(r.t.Context(), "sh", "-c", "exec "+script)
	cmd.Dir = r.dir
	check(r.t, cmd.Start())
	r.t.Cleanup(func() { _ = cmd.Wait() })
	eventually(r.t, "the receiver", func() bool {
		conn, err := net.Dial("tcp", r.receiverAddress)
		return err == nil && conn.Close() == nil
	})
	r.write("wrong.toml", fmt.Sprintf("state_dir = 'state'\n[[sink]]\ntype = 'webhook'\nurl = 'http://%s'\nsecret_file = 'wrong.secret'\n", r.receiverAddress))
	r.write("wrong.secret", "whsec_"+strings.Repeat("A", 32))
	refusal, _ := exec.Command(binary, "sinks", "test", "--config", r.path("wrong.toml")).CombinedOutput()
	contains(r.t, string(refusal), "401")
}

// unsteady matches what differs from run to run: times, and the IDs of imports.
var unsteady = regexp.MustCompile(`\d{4}-\d\d-\d\d|\d\d:\d\d(:\d\d)?( [+-]\d{4})?|\d{8}-\w{6}`)

// steadyText returns the lines of an output without what is unsteady, and without their alignment.
func steadyText(output string) string {
	var b strings.Builder
	for line := range strings.Lines(strings.TrimSpace(output)) {
		fmt.Fprintln(&b, strings.Join(strings.Fields(unsteady.ReplaceAllString(line, "*")), " "))
	}
	return b.String()
}
