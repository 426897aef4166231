package postfix

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

var fragments = []string{
	"AB12: ", "to=<victim@example.com>", ", relay=none", ", dsn=5.1.1", ", status=bounced (", ", status=expired", "from=<>", "removed",
	" (in reply to RCPT TO command)", "host x said: ", "550 5.1.1 ", "Dec 20 04:09:08 mx postfix/smtp[1]: ", ")", "(", `"`, `\`, ">", "<", " ",
}

// cannotForge puts text wherever a stranger can, and checks that the attempt is the true one.
func cannotForge(t *testing.T, text string) {
	quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"@example.com`
	got, err := parse(parsers.Options{CampaignHeader: "Subject"}, "postfix/smtp",
		"AB12: message-id="+text,
		"AB12: info: header Subject: "+text+" from x[192.0.2.1]; from=<s@example.org>",
		"NOQUEUE: reject: RCPT from x[192.0.2.1]: 550 "+text,
		"AB12: from=<"+quoted+">, size=1, nrcpt=2 (queue active)",
		"AB12: host x[192.0.2.1] said: 451 "+text+" (in reply to RCPT TO command)",
		"AB12: to=<"+quoted+">, relay=x[192.0.2.1]:25, dsn=4.0.0, status=deferred (host x[192.0.2.1] said: 451 "+text+" (in reply to MAIL FROM command))")
	if err != nil || len(got) != 1 {
		t.Fatalf("%q gave %+v, %v", text, got, err)
	}
	if a := got[0]; a.Recipient != quoted || *a.Sender != quoted || a.Recipients != 2 || a.Status != classifier.StatusDeferred ||
		a.Phase != classifier.PhaseMail || a.SMTPCode != 451 || a.Diagnostic != "451 "+text {
		t.Errorf("%q gave %+v", text, a)
	}
}

func TestNoTextForgesAnAttempt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		text := ""
		for range rng.IntN(12) {
			text += fragments[rng.IntN(len(fragments))]
		}
		cannotForge(t, text)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sent)
	f.Add(strings.Join(fragments, ""))
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > 1000 || !utf8.ValidString(text) { // Postfix would not log it so.
			return
		}
		cannotForge(t, text)
		got, _ := parse(parsers.Options{}, "postfix/smtp", text)
		for _, a := range got {
			if !strings.HasPrefix(text, a.QueueID+": to=<"+a.Recipient+">") || !strings.Contains(text, a.Diagnostic) {
				t.Errorf("%q gave %+v", text, a)
			}
		}
	})
}
