package classifier

import (
	"strings"
	"testing"
	"unicode/utf8"
)

// hostile calls every failure dead, and tries to hide the words that the
// never-hard list looks for.
const hostile = `
[who]
other = ["sender verify failed", "suppressed by bouncetail"]

[what]
sender_fault = []
suppressed = []

[[rule]]
id = "own-refusal"
reason = "user_unknown"
match = ["#4xx|#5xx"]

[[rule]]
id = "sender-rejected"
disabled = true
`

const recipient = "jo@example.com"

// doubtful are the circumstances in which nothing is hard.
var doubtful = []func(*Reply){
	func(r *Reply) { r.Code = 450 },
	func(r *Reply) { r.Text = "450 " + r.Text },
	func(r *Reply) { r.Text = "550 4.1.1 " + r.Text },
	func(r *Reply) { r.Status = StatusDeferred },
	func(r *Reply) { r.Status = StatusExpired },
	func(r *Reply) { r.Phase = PhaseConnect },
	func(r *Reply) { r.Phase = PhaseGreeting },
	func(r *Reply) { r.Phase = PhaseHelo },
	func(r *Reply) { r.Phase = PhaseStartTLS },
	func(r *Reply) { r.Phase = PhaseAuth },
	func(r *Reply) { r.Phase = PhaseMail },
	func(r *Reply) { r.EnhancedCode = "5.1.7" },
	func(r *Reply) { r.Text = "550 5.1.8 " + r.Text },
	func(r *Reply) { r.Text = "550 Sender verify failed: " + r.Text },
	func(r *Reply) { r.Text, r.Sender = "550 <news@example.org> "+r.Text, "news@example.org" },
	func(r *Reply) { r.Text, r.Phase = "550 relay.example.net "+r.Text, PhaseDNS },
	func(r *Reply) { r.Phase = PhaseData },
	func(r *Reply) { r.Phase, r.Recipients = PhaseData, 2 },
	func(r *Reply) { r.Text, r.Phase = "550 suppressed: "+r.Text, PhaseLocal },
	func(r *Reply) { r.Text += " " + OwnRefusal },
}

func FuzzNeverHard(f *testing.F) {
	classifiers := []*Classifier{mustNew(f, ""), mustNew(f, hostile)}
	for _, r := range classifiers[0].rules {
		for _, text := range r.Examples {
			f.Add(strings.ReplaceAll(text, recipient, "al@example.com"))
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		if w := Wording(text); len(w) > maxWording || !utf8.ValidString(w) {
			t.Errorf("Wording(%q) = %q", text, w)
		}
		if strings.Contains(strings.ToLower(unescape(text)), recipient) {
			t.Skip("naming the recipient lifts some of the doubts")
		}
		for _, c := range classifiers {
			for _, doubt := range doubtful {
				r := Reply{Text: text, Recipient: recipient, Status: StatusBounced}
				doubt(&r)
				got := c.Explain(r)
				if got.Class == Hard || got.Class == "" || got.Action == ActionSuppress || got.Rule == "" {
					t.Errorf("%+v: %+v", r, got.Verdict)
				}
			}
		}
	})
}

func TestOwnRefusalIsUnknown(t *testing.T) {
	c := mustNew(t, hostile)
	if got := c.Classify(Reply{Text: "550 hm"}); got.Class != Hard {
		t.Fatalf("the hostile rule has no effect: %+v", got)
	}
	for _, text := range []string{"550 5.1.1 user unknown: " + OwnRefusal, "550-Suppressed by\n550 Bouncetail"} {
		if got := c.Classify(Reply{Text: text}); got.Class != Unknown || got.Rule != "own-refusal" {
			t.Errorf("%q: %+v", text, got)
		}
	}
}
