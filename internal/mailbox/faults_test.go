package mailbox

import (
	"bufio"
	"cmp"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"
)

// scripted serves one connection with a mailbox whose only mail has the highest UID
// there is, and gives no UIDNEXT. A command that holds trigger gets reply, in which
// TAG stands for its tag.
func scripted(t *testing.T, trigger, reply string) Reader {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	usual := map[string]string{
		"EXAMINE": "* 1 EXISTS\r\n* OK [UIDVALIDITY 1] ok\r\nTAG OK ok\r\n",
		"UID":     "* SEARCH 4294967295\r\nTAG OK ok\r\n",
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, "* OK [CAPABILITY IMAP4rev1] hello\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			words := strings.Fields(lines.Text())
			answer := cmp.Or(usual[words[1]], "TAG OK [CAPABILITY IMAP4rev1] ok\r\n")
			if strings.Contains(lines.Text(), trigger) {
				answer = reply
			}
			fmt.Fprint(conn, strings.ReplaceAll(answer, "TAG", words[0]))
		}
	})
	t.Cleanup(func() {
		listener.Close()
		serving.Wait()
	})
	return Reader{URL: "imap://" + listener.Addr().String(), User: "u", Secret: "hunter2", Once: true}
}

func wantFailure(t *testing.T, r Reader, want string) {
	t.Helper()
	var in inbox
	err := r.Follow(t.Context(), nil, in.take, ignoreStatus)
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
	if at, _ := decodeCursor(in.cursor); at.UID != 0 {
		t.Errorf("the cursor moved to %d", at.UID)
	}
}

func TestAFaultyServerMovesNoCursor(t *testing.T) {
	wantFailure(t, scripted(t, "LOGIN", "TAG NO hunter2 is wrong\r\n"), "[secret] is wrong")
	wantFailure(t, scripted(t, "EXAMINE", "* OK "+strings.Repeat("x", 2*maxReply)), errFlooded.Error())
	wantFailure(t, scripted(t, "FETCH", "* 1 FETCH (BODYSTRUCTURE "+strings.Repeat("(", 4*maxLists)), errFlooded.Error())
	wantFailure(t, scripted(t, "FETCH", "TAG NO try later\r\n"), "move that mail")
	wantFailure(t, scripted(t, "FETCH", "* 1 FETCH (UID 4294967295 BODY[]<0> NIL)\r\nTAG OK ok\r\n"), "move that mail")
}

func TestAStalledServerIsDropped(t *testing.T) {
	shorten(t, &replyTimeout, 500*time.Millisecond)
	wantFailure(t, scripted(t, "LOGIN", ""), errStalled.Error())
	wantFailure(t, scripted(t, "FETCH", "* 1 FETCH (UID 4294967295 BODY[]<0> {99}\r\nhalf"), errStalled.Error())
}

func TestAFailedStartTLSEndsTheConnection(t *testing.T) {
	_, trusting := start(t)
	r := scripted(t, "STARTTLS", "TAG BAD unknown\r\n")
	r.CAFile = trusting.CAFile
	wantFailure(t, r, "refused STARTTLS")

	shorten(t, &replyTimeout, 500*time.Millisecond)
	r.URL = scripted(t, "STARTTLS", "TAG OK begin\rX").URL
	wantFailure(t, r, errStalled.Error())
}

func TestAMailIsCutEvenIfTheServerSendsItWhole(t *testing.T) {
	big := strings.Repeat("(", 2*maxMailSize)
	reply := fmt.Sprintf("* 1 FETCH (UID 4294967295 BODY[] {%d}\r\n%s)\r\nTAG OK ok\r\n", len(big), big)
	new(inbox).wantPass(t, scripted(t, "FETCH", reply), big[:maxMailSize])
}

func TestOnlyLoopbackMayBePlain(t *testing.T) {
	f := func(url, peer string, want bool) {
		t.Helper()
		server, err := parseEndpoint(url)
		if err != nil || server.mayBePlain(net.ParseIP(peer)) != want {
			t.Errorf("%s at %s: want %v (error %v)", url, peer, want, err)
		}
	}
	f("imap://localhost", "127.0.0.1", true)
	f("imap://[::1]:1143", "::1", true)
	f("imaps://localhost", "127.0.0.1", false)
	f("imap://localhost", "192.0.2.1", false)
	f("imap://mail.example", "127.0.0.1", false)
}

func TestNameFillsInTheDefaults(t *testing.T) {
	r := Reader{URL: "imaps://Mail.example", User: "u", Mailbox: "inbox"}
	if got := r.Name(); got != "imap:u@mail.example:993/INBOX" {
		t.Errorf("got %s", got)
	}
}
