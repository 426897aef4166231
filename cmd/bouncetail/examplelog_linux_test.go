package main

import (
	"fmt"
	"strings"
	"time"
)

// An exampleLog is the Postfix log of the host in the manual's task pages.
type exampleLog struct {
	strings.Builder
	clock    time.Time
	messages int
}

// newExampleLog returns two days of two customers' mail, up to an hour ago.
func newExampleLog() *exampleLog {
	l := new(exampleLog)
	now := time.Now().Truncate(time.Second)
	domains := []string{"example.com", "example.net", "example.org"}

	shop := func(start time.Duration) {
		l.clock = now.Add(start)
		for i := range 900 {
			l.mail("orders@shop.example", fmt.Sprintf("customer%d@%s", i, domains[i%3]), "250 2.0.0 Ok")
		}
	}

	// A shop has two ordinary days.
	shop(-47 * time.Hour)
	l.mail("orders@shop.example", "bob@example.net", noSuchUser)
	l.mail("orders@shop.example", "carol@example.org", "452 4.2.2 Mailbox full")
	l.mail("orders@shop.example", "dave@example.org", "550 Denied")

	// One of its mails passes a filter, is greylisted, and arrives.
	l.clock = now.Add(-26 * time.Hour)
	for _, step := range []struct {
		seconds   time.Duration
		tag, text string
	}{
		{0, "cleanup", "4F1A2B: message-id=<order-1042@shop.example>"},
		{0, "qmgr", "4F1A2B: from=<orders@shop.example>, size=2048, nrcpt=1 (queue active)"},
		{2, "cleanup", "4F1A3C: message-id=<order-1042@shop.example>"},
		{0, "qmgr", "4F1A3C: from=<orders@shop.example>, size=2548, nrcpt=1 (queue active)"},
		{0, "smtp", "4F1A2B: to=<ada@example.com>, relay=127.0.0.1[127.0.0.1]:10024, delay=2, delays=0/0/0/2, dsn=2.0.0, status=sent (250 2.0.0 Ok: queued as 4F1A3C)"},
		{1, "smtp", "4F1A3C: to=<ada@example.com>, relay=mx.example.com[192.0.2.1]:25, delay=1, delays=0/0/0/1, dsn=4.2.0, status=deferred " +
			"(host mx.example.com[192.0.2.1] said: 450 4.2.0 Greylisted, try again later (in reply to RCPT TO command))"},
		{1497, "smtp", "4F1A3C: to=<ada@example.com>, relay=mx.example.com[192.0.2.1]:25, delay=1498, delays=1497/0/0/1, dsn=2.0.0, status=sent (250 2.0.0 Ok: queued as 91B7E)"},
	} {
		l.clock = l.clock.Add(step.seconds * time.Second)
		l.WriteString(syslogLine(l.clock, "postfix/"+step.tag, step.text))
	}

	shop(-8 * time.Hour)

	// A newsletter goes to a stale list.
	l.clock = now.Add(-2 * time.Hour)
	for i := range 200 {
		reply := "250 2.0.0 Ok"
		if i%12 == 11 {
			reply = noSuchUser
		}
		l.mail("letter@news.example", fmt.Sprintf("reader%d@%s", i, domains[i%3]), reply)
	}

	// A partner's server denies its users, too few of them for the brake to notice.
	for _, name := range []string{"billing", "sales", "support"} {
		l.mail("orders@shop.example", name+"@partner.example", noSuchUser)
	}
	return l
}

// mail logs one message, some seconds after the last.
func (l *exampleLog) mail(sender, recipient, reply string) {
	l.messages++
	l.clock = l.clock.Add(15 * time.Second)
	id := fmt.Sprintf("%X", 0x3A0000+l.messages)
	_, domain, _ := strings.Cut(sender, "@")
	l.WriteString(syslogLine(l.clock, "postfix/cleanup", fmt.Sprintf("%s: message-id=<%d@%s>", id, l.messages, domain)))
	l.WriteString(syslogLine(l.clock, "postfix/qmgr", fmt.Sprintf("%s: from=<%s>, size=2048, nrcpt=1 (queue active)", id, sender)))
	l.WriteString(postfixLine(l.clock, id, recipient, reply))
}
