package mailbox

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/imaptest"
)

func start(t *testing.T, mails ...string) (*imaptest.Server, Reader) {
	server := imaptest.Start(t)
	for _, mail := range mails {
		server.Deliver(mail)
	}
	return server, Reader{URL: server.URL, User: server.User, Secret: server.Password, CAFile: server.CAFile}
}

func shorten(t *testing.T, setting *time.Duration, to time.Duration) {
	was := *setting
	*setting = to
	t.Cleanup(func() { *setting = was })
}

func ignoreStatus(bool, error) error { return nil }

// An inbox keeps what Follow hands over.
type inbox struct {
	mails  []string
	cursor []byte
}

func (in *inbox) take(m Mail) error {
	in.cursor = m.Cursor
	if m.Body == nil {
		return nil
	}
	text, err := io.ReadAll(m.Body)
	in.mails = append(in.mails, string(text))
	return err
}

// wantPass makes one pass from the inbox's cursor.
func (in *inbox) wantPass(t *testing.T, r Reader, want ...string) {
	t.Helper()
	r.Once = true
	in.mails = nil
	err := r.Follow(t.Context(), in.cursor, in.take, ignoreStatus)
	if err != nil || !slices.Equal(in.mails, want) {
		t.Fatalf("got %.40q and %v, want %.40q", in.mails, err, want)
	}
}

// followUntil follows until it has the mails wanted. Its deadline only keeps a
// failing test from hanging, and is shorter than idleInterval.
func followUntil(t *testing.T, r Reader, status func(bool, error), want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var in inbox
	err := r.Follow(ctx, nil, in.take, func(caughtUp bool, problem error) error {
		status(caughtUp, problem)
		if len(in.mails) >= len(want) {
			cancel()
		}
		return nil
	})
	if err != nil || !slices.Equal(in.mails, want) {
		t.Fatalf("got %q and %v, want %q", in.mails, err, want)
	}
}

func TestEveryTransportReadsAndChangesNothing(t *testing.T) {
	server, r := start(t, "one", "", "three")
	before := server.Snapshot()
	new(inbox).wantPass(t, r, "one", "", "three")
	r.URL = server.StartTLSURL
	new(inbox).wantPass(t, r, "one", "", "three")
	r.CAFile = ""
	new(inbox).wantPass(t, r, "one", "", "three")
	if after := server.Snapshot(); len(after) != 3 || !slices.Equal(before, after) {
		t.Errorf("the mailbox was %q and is %q", before, after)
	}
}

func TestFromEndIsForAFirstRunAndACursorResumes(t *testing.T) {
	server, r := start(t, "old")
	r.FromEnd = true
	var in inbox
	in.wantPass(t, r)
	server.Deliver("new")
	in.wantPass(t, r, "new")
	in.wantPass(t, r)
	in.cursor = []byte("damaged")
	in.wantPass(t, r, "old", "new")
	in.cursor = position{UIDValidity: 1, UID: 99}.cursor()
	in.wantPass(t, r, "old", "new")
}

func TestANewUIDValidityIsReadFromTheStart(t *testing.T) {
	server, r := start(t, "one", "two")
	var log strings.Builder
	r.Log = slog.New(slog.NewTextHandler(&log, nil))
	var in inbox
	in.wantPass(t, r, "one", "two")
	server.ChangeUIDValidity()
	r.FromEnd = true
	in.wantPass(t, r, "one", "two")
	if !strings.Contains(log.String(), "UIDVALIDITY") {
		t.Errorf("the log is %q", log.String())
	}
}

func TestNewMailIsNoticed(t *testing.T) {
	for name, poll := range map[string]bool{"idle": false, "poll": true} {
		t.Run(name, func(t *testing.T) {
			interval := time.Hour
			if poll {
				interval = 20 * time.Millisecond
			}
			shorten(t, &pollInterval, interval)
			server, r := start(t)
			r.Poll = poll
			followUntil(t, r, func(bool, error) { server.Deliver("mail") }, "mail", "mail")
		})
	}
}

func TestAnOutageIsReportedAndMended(t *testing.T) {
	server, r := start(t, "before")
	var healthy []bool
	followUntil(t, r, func(_ bool, problem error) {
		healthy = append(healthy, problem == nil)
		switch len(healthy) {
		case 1:
			server.Stop()
		case 2:
			server.Deliver("during")
			server.Restart()
		}
	}, "before", "during")
	if !slices.Equal(healthy, []bool{true, false, true}) {
		t.Errorf("healthy was %v", healthy)
	}
}

func TestAMailThatIsNotTakenComesAgain(t *testing.T) {
	_, r := start(t, "one", "two")
	errFull := errors.New("disk full")
	errDone := errors.New("done")
	var in inbox
	failed := false
	err := r.Follow(t.Context(), nil, func(m Mail) error {
		if len(in.mails) == 1 && !failed {
			failed = true
			return errFull
		}
		return in.take(m)
	}, func(caughtUp bool, problem error) error {
		if caughtUp && errors.Is(problem, errFull) {
			return nil
		}
		return errDone
	})
	if !errors.Is(err, errDone) || !slices.Equal(in.mails, []string{"one", "two"}) {
		t.Errorf("got %q and %v", in.mails, err)
	}
}

func TestAnExpungeWhileReadingLosesNoOtherMail(t *testing.T) {
	server, r := start(t, "one")
	second := server.Deliver("two")
	server.Deliver("three")
	r.Once = true
	var in inbox
	err := r.Follow(t.Context(), nil, func(m Mail) error {
		if m.Body != nil {
			server.Expunge(second)
		}
		return in.take(m)
	}, ignoreStatus)
	if err != nil || !slices.Equal(in.mails, []string{"one", "three"}) {
		t.Errorf("got %q and %v", in.mails, err)
	}
}

func TestAnOversizedMailIsCut(t *testing.T) {
	big := strings.Repeat("a line of text\r\n", 400_000)
	_, r := start(t, big, "next")
	new(inbox).wantPass(t, r, big[:maxMailSize], "next")
}

func TestCheckNamesTheWayOut(t *testing.T) {
	server, good := start(t)
	if err := good.Check(t.Context()); err != nil {
		t.Fatal(err)
	}
	fails := func(want string, change func(*Reader)) {
		t.Helper()
		r := good
		change(&r)
		err := r.Check(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error()+r.Name(), r.Secret) {
			t.Errorf("%s: got %v, want %q", r.Name(), err, want)
		}
	}
	stranger := imaptest.Start(t)
	fails("secret_file", func(r *Reader) { r.Secret = "wrong-horse" })
	fails("tls_ca_file", func(r *Reader) { r.CAFile = "" })
	fails("tls_ca_file", func(r *Reader) { r.URL = stranger.StartTLSURL })
	fails("set mailbox", func(r *Reader) { r.Mailbox = "Absent" })
	fails("imap:// for", func(r *Reader) { r.URL = strings.Replace(server.StartTLSURL, "imap", "imaps", 1) })
	fails("url is not valid", func(r *Reader) { r.URL = strings.Replace(r.URL, "//", "//u:"+r.Secret+"@", 1) })
}
