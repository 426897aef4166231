package dsn

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

func TestQuotedTextChangesNoOutcome(t *testing.T) {
	pieces := []string{
		"\n", "\n\n", "\r", "\r\n", " ", "\x00", "\xff", "<", ">", "550 5.1.1 ", "ann@example.org: ", fromLine,
		"\n--b1\n", "\n--b1--\n", "\n--b2\n", "Content-Type: message/delivery-status\n\n",
		"Content-Type: multipart/report; boundary=b2\n\n", "Action: failed\n", "Action: delivered\n", "Status: 5.1.1\n",
		"Final-Recipient: rfc822; eve@example.org\n", "Original-Recipient: rfc822; eve@example.org\n", "Reporting-MTA: x\n",
	}
	rng := rand.New(rand.NewPCG(3464, 1))
	text := func() string {
		var b strings.Builder
		for range rng.IntN(16) {
			b.WriteString(pieces[rng.IntN(len(pieces))])
		}
		return b.String()
	}
	for range 5000 {
		reply := strings.ReplaceAll(text(), "\n", "\n ") // An MTA folds a reply, but returns a message as it is.
		mail := compose("<ann@example.org>: "+reply,
			"Final-Recipient: rfc822; ann@example.org\nDiagnostic-Code: smtp; "+reply+"\nAction: delayed\nStatus: 4.2.2\n", text())
		if got := outcomes(parse(t, mail)); got != "ann@example.org deferred" {
			t.Fatalf("%q gives %q", mail, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	paths, _ := filepath.Glob(samples + "*")
	for _, path := range paths {
		f.Add(readFile(f, path))
	}
	f.Add(compose("ann@example.org: 550 Unknown", failure, "To: ann@example.org"))
	f.Add(prose("<ann@example.org>:\n550 5.1.1 No such user\n\nbob@example.org\n  452 Full\n\nReceived: by a id 1\n"))
	f.Add(arf("Feedback-Type: abuse\nOriginal-Rcpt-To: ann@example.org", "To: ann@example.org"))
	f.Add(sesBounce)
	f.Add(daemonHeader + "Content-Type: text/html\n\n<p>ann@example.org<br>550 Unknown</p>")
	f.Fuzz(func(t *testing.T, mail string) {
		Detect([]byte(mail))
		rest := mail
		for _, m := range split(t, strings.NewReader(mail)) {
			var ok bool
			if _, rest, ok = strings.Cut(rest, m); !ok {
				t.Fatalf("message %q is not the next in the mailbox", m)
			}
		}

		if report, err := Read(strings.NewReader(mail)); err == nil {
			checkContract(t, report)
		}
		attempts, err := Parse(strings.NewReader(mail))
		if err != nil && (attempts != nil || !errors.Is(err, parsers.ErrUnreadable)) {
			t.Fatalf("%d attempts and error %v", len(attempts), err)
		}
		for _, a := range attempts {
			transient := strings.HasPrefix(a.EnhancedCode, "4")
			switch {
			case !strings.Contains(a.Recipient, "@"), strings.ContainsFunc(a.Recipient, isGarbage),
				a.Status == "", a.Status == classifier.StatusSent, a.Status == classifier.StatusBounced && transient,
				!a.Phase.Valid(), !utf8.ValidString(a.Diagnostic), strings.Contains(a.Diagnostic, "\n"):
				t.Fatalf("bad attempt %+v", a)
			}
		}
		if strings.Contains(mail, "\r") || len(mail) > maxSize/4 {
			return
		}
		if crlf, _ := Parse(strings.NewReader(strings.ReplaceAll(mail, "\n", "\r\n"))); !reflect.DeepEqual(crlf, attempts) {
			t.Fatalf("with CRLF %+v, with LF %+v", crlf, attempts)
		}
	})
}

// checkContract checks what the comments of Report promise.
func checkContract(t *testing.T, r *Report) {
	t.Helper()
	n := len(r.Attempts)
	var ok bool
	switch r.Kind {
	case Other:
		ok = n == 0
	case Bounce:
		ok = n > 0 && n <= maxRecipients
	case Feedback:
		ok = r.FeedbackType != "" && (n == 0 || n == 1 && r.Attempts[0].Status == classifier.StatusComplained)
	case Unread:
		ok = n == 1 && r.Attempts[0].Recipient == "" && r.Attempts[0].Status != ""
	}
	bounded := len(r.QueueIDs) <= maxQueueIDs && len(r.Addresses) <= maxAddresses && max(len(r.From), len(r.Subject)) <= maxTitle
	if !ok || !bounded || !utf8.ValidString(r.From+r.Subject) {
		t.Fatalf("bad report %+v", r)
	}
}
