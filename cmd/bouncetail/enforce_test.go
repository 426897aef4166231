package main

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/sinks"
)

// policyClient returns a function that asks a policy service as Postfix does.
func policyClient(t testing.TB, address string) func(recipient string) string {
	conn, err := net.Dial("tcp", address)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	r := bufio.NewReader(conn)
	return func(recipient string) string {
		fmt.Fprintf(conn, "request=smtpd_access_policy\nprotocol_state=RCPT\nsender=dead@example.com\nrecipient=%s\nrecipient_count=0\n\n", recipient)
		action, _ := r.ReadString('\n')
		if end, err := r.ReadString('\n'); end != "\n" {
			t.Fatalf("the answer %q ends with %q, %v", action, end, err)
		}
		return strings.TrimSpace(action)
	}
}

func TestEnforcement(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	config := followMailLog + "[[sink]]\ntype = 'table'\npath = 'access'\ncommand = ['cp', 'access', 'access.db']\n[enforce]\nlisten = '" + address + "'\n"
	h := newHost(t, config)
	log := postfixLine(time.Now(), "A1", "Dead@example.com", noSuchUser) + postfixLine(time.Now(), "A2", `"a b"@example.com`, noSuchUser) +
		postfixLine(time.Now(), "A3", "refused@example.com", "550 5.7.1 <refused@example.com>: Recipient address rejected: Recipient suppressed by bouncetail")
	for i := range 3 {
		log += postfixLine(time.Now(), fmt.Sprint("B", i), "full@example.com", "452 4.2.2 Mailbox full")
	}
	h.append("mail.log", log)
	h.start()
	h.settle(6)
	if st := h.status(); st.Review > 0 || st.Suppressed != 2 {
		t.Errorf("our own refusal was taken for evidence: %+v", st)
	}

	const refuse, pass = "action=550 5.7.1 Recipient suppressed by bouncetail", "action=DUNNO"
	ask := policyClient(t, address)
	for recipient, want := range map[string]string{
		"DEAD@example.com": refuse, "a b@example.com": refuse, "dead+tag@example.com": pass, "full@example.com": pass, "": pass,
	} {
		if got := ask(recipient); got != want {
			t.Errorf("%q: got %s, want %s", recipient, got, want)
		}
	}
	contains(t, h.read("access.db"), "dead@example.com")

	h.run("suppressions", "remove", "dead@example.com")
	h.settle(6)
	if ask("dead@example.com") != pass || strings.Contains(h.read("access.db"), "dead@") || strings.Contains(h.read("access.db"), "full@") {
		t.Errorf("a removed or paused address is refused:\n%s", h.read("access.db"))
	}

	h.configure(config + "include_paused = true\n")
	h.reload("msg=reloaded")
	contains(t, policyClient(t, address)("full@example.com"), "action=450 4.7.1")
}

func TestIncomingMailForOurOwnUsersIsNeverRefused(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	h := newHost(t, "internal_relays = ['10.0.0.5']\n"+followMailLog+"[enforce]\nlisten = '"+address+"'\n")
	for user, backEnd := range map[string]string{"named": "10.0.0.5", "unnamed": "10.0.0.6"} {
		h.append("mail.log", strings.ReplaceAll(postfixLine(time.Now(), "A1", user+"@example.com", noSuchUser), "192.0.2.1", backEnd))
	}
	h.start()
	h.settle(2)
	ask := policyClient(t, address)
	for request, want := range map[string]string{
		"named@example.com": "DUNNO",
		"unnamed@example.com\nclient_address=203.0.113.9":                  "DUNNO",
		"unnamed@example.com\nclient_address=203.0.113.9\nsasl_username=a": "550",
		"unnamed@example.com\nclient_address=127.0.0.1":                    "550",
	} {
		contains(t, ask(request), "action="+want)
	}
}

func TestAFullQueueIsAlertedOnAndMadeGood(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	r.answer(down)
	h := newHost(t, "max_backlog = 40\n"+followMailLog+r.sink()+"events = ['suppression.*']\n"+archiveSink+"events = ['alert.*']\n")
	bounce := func(from, to int) {
		for i := from; i < to; i++ {
			h.append("mail.log", postfixLine(time.Now(), fmt.Sprint("A", i), fmt.Sprintf("user@example%d.com", i), noSuchUser))
		}
	}
	alerted := func(key string) {
		eventually(t, key, func() bool { return strings.Contains(h.read("events.jsonl"), `"key":"`+key+`"`) })
	}
	bounce(0, 5)
	h.start()
	alerted("backlog app")
	bounce(5, 45)
	alerted("overflow app")

	r.answer(nil)
	h.configure(followMailLog + r.sink())
	h.reload("msg=reloaded")
	h.settle(45)
	h.run("sinks", "replay", "app")
	h.await("the alerts to end", func(st service.Status) bool { return len(st.Alerts) == 0 })
	h.settle(45)
	got := ""
	for _, e := range r.events() {
		got += string(e.Data)
	}
	contains(t, got, "user@example44.com")
}

func TestRefusedEventsAreRetriedOnRequest(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	r.answer(func(sinks.Event) int { return http.StatusUnprocessableEntity })
	h := newHost(t, followMailLog+r.sink())
	h.append("mail.log", postfixLine(time.Now(), "A1", "a@example.com", noSuchUser))
	h.start()
	h.settle(1)
	contains(t, h.fail("sinks", "test"), "sink app", "422")

	r.answer(nil)
	contains(t, h.run("sinks", "retry"), "app: 1 event queued again")
	h.settle(1)
	if got := r.events(); len(got) != 1 || h.status().Sinks[0].KeptAside > 0 {
		t.Errorf("got %+v", got)
	}
}
