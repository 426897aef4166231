package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/parsers"
)

const tookIt = "250 2.0.0 Ok"

// sentLines returns the log of a message whose Message-ID is made of its queue ID.
func sentLines(at time.Time, id, reply string, recipients ...string) string {
	lines := syslogLine(at, "postfix/cleanup", id+": message-id=<"+id+"@example.com>") +
		syslogLine(at, "postfix/qmgr", id+": from=<bounces@example.com>, size=9, nrcpt=1 (queue active)")
	for _, recipient := range recipients {
		lines += postfixLine(at, id, recipient, reply)
	}
	return lines + syslogLine(at, "postfix/qmgr", id+": removed")
}

func returnedID(id string) string { return "Message-ID: <" + id + "@example.com>" }

func reportMail(at time.Time, to, reportType, part, fields, returned string) string {
	return fmt.Sprintf("From: MAILER-DAEMON@example.net\nTo: %s\nDate: %s\nSubject: Report\nContent-Type: multipart/report; report-type=%s; boundary=b\n\n"+
		"--b\n\nThis is a report.\n--b\nContent-Type: message/%s\n\n%s\n\n--b\nContent-Type: text/rfc822-headers\n\n%s\n\n--b--\n",
		to, at.Format(time.RFC1123Z), reportType, part, fields, returned)
}

// bounceMail reports that mail to an address has failed for good.
func bounceMail(at time.Time, recipient, reply, returned string) string {
	fields := fmt.Sprintf("Reporting-MTA: dns; mx.example.net\n\nFinal-Recipient: rfc822; %s\nAction: failed\nStatus: %s\nDiagnostic-Code: smtp; %s", recipient, reply[4:9], reply)
	return reportMail(at, "bounces@example.com", "delivery-status", "delivery-status", fields, returned)
}

func complaintMail(feedbackType, recipient, returned string) string {
	fields := "Feedback-Type: " + feedbackType + "\nUser-Agent: loop/1\nVersion: 1"
	if recipient != "" {
		fields += "\nOriginal-Rcpt-To: " + recipient
	}
	return reportMail(time.Now(), "feedback@example.com", "feedback-report", "feedback-report", fields, returned)
}

// ingest returns the recipient, the match and the result of each claim of a mail.
func (h *host) ingest(mail string) string {
	h.t.Helper()
	h.write("report.eml", mail)
	var rows []string
	for _, r := range jsonLines[late.Result](h.t, h.run("ingest", "--json", "report.eml")) {
		rows = append(rows, fmt.Sprint(r.Recipient, " ", r.Match, " ", r.Result))
	}
	return strings.Join(rows, "; ")
}

func (h *host) story(address string) query.Story {
	h.t.Helper()
	return jsonLines[query.Story](h.t, h.run("explain", "--json", address))[0]
}

func (h *host) readLog(lines string) {
	h.append("mail.log", lines)
	h.run("run", "--once")
}

func TestAReportActsOnlyIfItMatchesADelivery(t *testing.T) {
	t.Parallel()
	now := time.Now()
	sent := now.Add(-time.Hour)
	h := newHost(t, followMailLog)
	h.readLog(sentLines(sent, "A0000001", tookIt, "ann@one.example", "bob@two.example", "cy@three.example", "di@four.example", "ed@five.example") +
		sentLines(sent, "A0000002", noSuchUser, "gone@six.example") +
		sentLines(sent, "A0000003", tookIt, "sole@seven.example") + sentLines(sent, "A0000004", tookIt, "other@eight.example"))
	const received = "Received: from app by mx (Postfix) with ESMTP id A0000001; Sun, 20 Dec 2026 08:00:00 +0000"
	first := returnedID("A0000001")
	for _, c := range []struct{ name, mail, want string }{
		{"another message", bounceMail(now, "ann@one.example", noSuchUser, returnedID("A0000003")), "ann@one.example unmatched review"},
		{"our queue ID, but another Message-ID", bounceMail(now, "bob@two.example", noSuchUser, received+"\n"+returnedID("forged")), "bob@two.example unmatched review"},
		{"a late bounce", bounceMail(now, "ann@one.example", noSuchUser, first), "ann@one.example matched suppressed"},
		{"the same in other words", bounceMail(sent, "ANN@one.example", "550 5.1.1 No such user", first), "ann@one.example repeated suppressed"},
		{"only the queue ID", bounceMail(now, "bob@two.example", noSuchUser, received), "bob@two.example matched suppressed"},
		{"a forwarded address", bounceMail(now, "home@far.example\nOriginal-Recipient: rfc822; cy@three.example", noSuchUser, first), "cy@three.example matched suppressed"},
		{"VERP", strings.Replace(bounceMail(now, "u7@store.example", noSuchUser, first), "bounces@", "bounces+di=four.example@", 1), "di@four.example matched suppressed"},
		{"a block", bounceMail(now, "ed@five.example", "554 5.7.1 Your IP is blocklisted", first), "ed@five.example matched recorded"},
		{"our own notice", bounceMail(now, "gone@six.example", noSuchUser, returnedID("A0000002")), "gone@six.example repeated suppressed"},
		{"a member of a list", bounceMail(now, "member@far.example", noSuchUser, returnedID("A0000003")), "member@far.example unmatched review"},
		{"no recipient", "From: MAILER-DAEMON@example.net\nSubject: Undelivered Mail\n\nYour message could not be delivered.\n", "mailer-daemon@example.net unread review"},

		{"not spam", complaintMail("not-spam", "sole@seven.example", returnedID("A0000003")), ""},
		{"failed authentication", complaintMail("auth-failure", "sole@seven.example", returnedID("A0000003")), ""},
		{"a forged complaint", complaintMail("abuse", "other@eight.example", returnedID("forged")), "other@eight.example unmatched review"},
		{"one of several complains", complaintMail("abuse", "", first), "mailer-daemon@example.net unread review"},
		{"an odd type", complaintMail("other", "other@eight.example", returnedID("A0000004")), "other@eight.example matched review"},
		{"a hidden complainer", complaintMail("abuse", "", returnedID("A0000003")), "sole@seven.example matched suppressed"},
	} {
		if got := h.ingest(c.mail); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
	if s := h.story("ann@one.example"); !s.Entry.Permanent() || s.LastDelivery != nil || len(s.Review) > 0 {
		t.Errorf("the overturned delivery still counts: %+v", s)
	}
	contains(t, h.run("trace", "ann@one.example"), "Taken by the next server, and then bounced")
	contains(t, h.run("trace", "sole@seven.example"), "reported as unwanted")
	contains(t, h.run("review", "accept", "--json", "mailer-daemon@example.net"), `"suppressed":0`)

	h.readLog(sentLines(now.Add(time.Second), "A0000005", tookIt, "sole@seven.example", "other@eight.example"))
	if e := h.story("sole@seven.example").Entry; !e.Permanent() || e.Class != "complaint" || e.Reason != "complaint" {
		t.Errorf("the complaint's entry is %+v", e)
	}
	if st := h.status(); st.Complaints != 2 || len(h.story("other@eight.example").Review) == 0 {
		t.Errorf("the status is %+v", st)
	}
}

func TestAnOverturnedDeliveryDoesNotStandBetweenTwoFailures(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	day := func(n int) time.Time { return time.Now().AddDate(0, 0, n-20) }
	h.readLog(sentLines(day(0), "A0000000", tookIt, "known@one.example"))
	mail := func(n int, recipient, reply string) *policy.Entry {
		id := fmt.Sprintf("B%07d", n)
		h.readLog(sentLines(day(n), id, tookIt, recipient))
		h.ingest(bounceMail(day(n).Add(time.Minute), recipient, reply, returnedID(id)))
		return h.story(recipient).Entry
	}
	if e := mail(14, "known@one.example", noSuchUser); e == nil || !e.Provisional {
		t.Errorf("one late bounce of an address that takes mail gives %+v", e)
	}
	if e := mail(18, "known@one.example", noSuchUser); !e.Permanent() {
		t.Errorf("the second gives %+v", e)
	}
	const full = "552 5.2.2 Mailbox full"
	mail(15, "full@two.example", full)
	mail(17, "full@two.example", full)
	if e := mail(19, "full@two.example", full); e == nil || e.Strikes != 3 {
		t.Errorf("three late strikes give %+v", e)
	}
}

func TestAReportMayComeBeforeItsLogLine(t *testing.T) {
	t.Parallel()
	h := newHost(t, followMailLog)
	now := time.Now()
	h.ingest(bounceMail(now, "ann@one.example", noSuchUser, returnedID("A0000001")))
	h.ingest(complaintMail("abuse", "", returnedID("A0000002")))
	h.ingest(bounceMail(now, "full@three.example", "552 5.2.2 Mailbox full", returnedID("A0000003")))
	h.readLog(sentLines(now, "A0000001", tookIt, "ann@one.example") + sentLines(now, "A0000002", tookIt, "bob@two.example") +
		sentLines(now, "A0000003", "552 5.2.2 Mailbox full", "full@three.example"))
	if st := h.status(); st.Suppressed != 2 || st.Review != 0 || h.story("full@three.example").Strikes != 1 {
		t.Errorf("the status is %+v", st)
	}
}

func TestForgeriesCannotFloodTheReviewQueue(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "")
	h.append("mail.log", sentLines(time.Now(), "A0000001", tookIt, "known@one.example"))
	h.start()
	h.await("the log", func(st service.Status) bool { return st.Attempts == 1 })
	var forged []parsers.Attempt
	for i := range 3000 {
		forged = append(forged, parsers.Attempt{Recipient: fmt.Sprintf("u%d@example.net", i), Status: "bounced", Diagnostic: noSuchUser})
	}
	body, err := json.Marshal(map[string]any{"attempts": forged})
	check(t, err)
	contains(t, h.call(200, "POST", "/api/ingest", string(body)), `"result":"ignored"`)
	got := h.ingest(bounceMail(time.Now(), "known@one.example", noSuchUser, returnedID("lost")))
	if st := h.status(); st.Review != 1001 || st.Suppressed != 0 || got != "known@one.example unmatched review" {
		t.Errorf("got %q, and the status %+v", got, st)
	}
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, `bouncetail_reports_total{match="unmatched"} 3001`)
}
