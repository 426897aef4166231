package dsn

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const fromLine = "From MAILER-DAEMON Tue May 12 09:30:05 2026\n"

func split(t *testing.T, r io.Reader) (mails []string) {
	t.Helper()
	for mail, err := range Mailbox(r) {
		if err != nil {
			t.Fatal(err)
		}
		b, err := io.ReadAll(mail)
		if err != nil {
			t.Fatal(err)
		}
		mails = append(mails, string(b))
	}
	return mails
}

func TestMailbox(t *testing.T) {
	check := func(text string, want ...string) {
		t.Helper()
		if got := split(t, iotest.OneByteReader(strings.NewReader(text))); !slices.Equal(got, want) {
			t.Errorf("%.200q gives %.200q", text, got)
		}
	}
	const note = "Subject: hello\n\nFrom here on, prose.\n\n"
	long := note + strings.Repeat("x", 2*lookahead) + fromLine + note
	returned := compose("", failure, fromLine+note)
	unclosed := strings.TrimSuffix(compose("", failure, ""), "--b1--\n")
	check("")
	check(note+fromLine+note, note+fromLine+note)
	check(bom+fromLine+note+fromLine+note, note, note)
	check(fromLine+long+fromLine+note, long, note)
	check(fromLine+returned, returned)
	check(fromLine+unclosed+fromLine+returned, unclosed, returned)
}

func TestMailboxSkipsWhatIsUnreadAndEndsWithAnError(t *testing.T) {
	broken := errors.New("broken")
	var got []error
	for _, err := range Mailbox(io.MultiReader(strings.NewReader(readFile(t, samples+"bounces.mbox")), iotest.ErrReader(broken))) {
		got = append(got, err)
	}
	if !slices.EqualFunc(got, []error{nil, nil, nil, broken}, errors.Is) {
		t.Errorf("got %v", got)
	}
}

func TestDetect(t *testing.T) {
	const log = "May 12 09:30:05 mx1 postfix/qmgr[7]: 4F1A2B3C4D: removed\n"
	for head, want := range map[string]bool{
		readFile(t, samples+"bounces.mbox"):   true,
		bom + readFile(t, samples+"exim.eml"): true,
		"":                                    false,
		log:                                   false,
		"Log: mx1\n" + log:                    false,
		"From: 1 May\nTo: 12 May\n\n" + log:   false,
		"From mx1 at 09:30\n" + log:           false,
	} {
		if Detect([]byte(head)) != want {
			t.Errorf("Detect(%.80q) is not %t", head, want)
		}
	}
}
