//go:build linux

package main

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/imaptest"
	"github.com/bouncetail/bouncetail/internal/service"
)

func TestAMailboxIsReadAcrossRestarts(t *testing.T) {
	t.Parallel()
	server := imaptest.Start(t)
	h := newHost(t, followMailLog+archiveSink+fmt.Sprintf("[[source]]\ntype = 'imap'\nurl = %q\nuser = %q\nsecret_file = 'imap.secret'\ntls_ca_file = %q\n",
		server.URL, server.User, server.CAFile))
	h.write("imap.secret", "wrong")
	now := time.Now()
	h.write("mail.log", sentLines(now.Add(-time.Hour), "A0000001", tookIt, "ann@one.example", "bob@two.example", "cy@three.example", "di@four.example"))
	contains(t, h.fail("config", "check"), server.User)
	h.write("imap.secret", server.Password+"\n")
	contains(t, h.run("config", "check"), "imap:")

	bounce := func(recipient string) { server.Deliver(bounceMail(now, recipient, noSuchUser, returnedID("A0000001"))) }
	awaitListed := func(n int) {
		h.await("the mailbox", func(st service.Status) bool { return st.Suppressed == n && st.Review == 0 })
	}
	bounce("ann@one.example")
	server.Deliver("From: friend@example.net\nSubject: Lunch\n\nAt noon?\n")
	h.start()
	awaitListed(1)
	server.Deliver(complaintMail("abuse", "bob@two.example", returnedID("A0000001")))
	awaitListed(2)

	h.kill()
	bounce("cy@three.example")
	h.start()
	awaitListed(3)

	h.run("suppressions", "remove", "ann@one.example")
	server.ChangeUIDValidity()
	bounce("di@four.example")
	h.awaitArchived("di@four.example")
	before := server.Snapshot()
	h.stop()
	h.run("run", "--once")
	if st := h.status(); st.Suppressed != 3 || st.Complaints != 1 || st.Attempts != 7 || !slices.Equal(server.Snapshot(), before) {
		t.Errorf("the status is %+v, and the mailbox went from %q to %q", st, before, server.Snapshot())
	}
}
