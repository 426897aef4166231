package classifier

import (
	"strings"
	"testing"
	"testing/fstest"
)

func mustNew(t testing.TB, override string) *Classifier {
	t.Helper()
	c, err := New(fstest.MapFS{"local.toml": {Data: []byte(override)}})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// examples returns a rule's examples in a context where the rule applies.
func examples(c *Classifier, r *rule) (replies []Reply) {
	for _, text := range r.Examples {
		reply := Reply{Text: text}
		if len(r.Phases) > 0 {
			reply.Phase = r.Phases[0]
		}
		for mx, name := range c.providers.byMX {
			if name == r.Provider {
				reply.MX = mx
			}
		}
		replies = append(replies, reply)
	}
	return replies
}

func TestEveryRuleIsReachedByItsExamples(t *testing.T) {
	c := mustNew(t, "")
	for _, r := range c.rules {
		if len(r.Examples) == 0 {
			t.Errorf("rule %s has no example", r.ID)
		}
		for _, reply := range examples(c, r) {
			if got := c.Explain(reply); got.Rule != r.ID {
				t.Errorf("%q: rule %s by %q, want %s", reply.Text, got.Rule, got.Words, r.ID)
			}
		}
	}
}

func TestOverrides(t *testing.T) {
	c := mustNew(t, `
[what]
full = ["stuffed"]

[provider.acme]
mx = ["mx.acme.example"]
major = "acme.example"

[[rule]]
id = "acme-gone"
reason = "user_unknown"
provider = "acme"
match = ["gone fishing & #550"]
examples = ["550 Gone fishing"]

[[rule]]
id = "virus"
reason = "policy"
match = ["virus"]

[[rule]]
id = "tls"
disabled = true
`)
	want := func(r Reply, reason Reason) {
		t.Helper()
		if got := c.Classify(r); got.Reason != reason {
			t.Errorf("%+v: %+v, want %s", r, got, reason)
		}
	}
	want(Reply{Text: "550 mailbox is stuffed"}, MailboxFull)
	want(Reply{Text: "550 gone fishing", MX: "a.mx.acme.example"}, UserUnknown)
	want(Reply{Text: "550 gone fishing"}, ReasonUnknown)
	want(Reply{Text: "550 virus"}, Policy)
	want(Reply{Text: "550 TLS"}, ReasonUnknown)

	if first := c.Rules()[0]; first.ID != "acme-gone" || first.File != "local.toml" || first.When == "" {
		t.Errorf("first rule = %+v", first)
	}
	if c.MajorDomain("acme") != "acme.example" || c.Version() == mustNew(t, "").Version() {
		t.Error("the override changed neither the providers nor the version")
	}
}

func TestBadFileIsRefusedWithItsLine(t *testing.T) {
	refuse := func(file, want string) {
		t.Helper()
		_, err := New(fstest.MapFS{"a.toml": {Data: []byte(file)}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", file, err, want)
		}
	}
	const head = "[[rule]]\nid = 'x'\nreason = 'policy'\n"
	refuse("\n\nid = = 1", "a.toml:3:")
	refuse(head+"match = 7", "line 4")
	refuse(head+"mtach = ['x']", "a.toml:4: unknown key")
	refuse(head, "a.toml:1:")
	refuse(head+"match = ['$nobody']", "a.toml:4:")
	refuse(head+"match = [\n'x',\n'(y']", "a.toml:6:")
	refuse(head+"match = ['5.1.1']", "a.toml:4:")
	refuse(head+"match = ['#9']", "a.toml:4:")
	refuse(head+"match = ['"+strings.Repeat("x", maxStem+1)+"*']", "a.toml:4:")
	refuse(head+"match = ['x ~']", "a.toml:4:")
	refuse(head+"match = ['x']\nphases = ['rctp']", "a.toml:5:")
	refuse(head+"match = ['x']\nprovider = 'gogle'", "a.toml:5:")
	refuse(head+"match = ['x']\nexamples = ['550 y']", "a.toml:5:")
	refuse(head+"match = ['x']\n"+head, "a.toml:6:")
	refuse("[[rule]]\nid = 'x'\nreason = 'delivered'", "a.toml:3:")
	refuse("[[rule]]\nid = 'x'\nreason = 'complaint'\nmatch = ['x']", "a.toml:3:")
	refuse("[[rule]]\nid = 'x'\nreason = 'unsubscribed'\nmatch = ['x']", "a.toml:3:")
	refuse("[[rule]]\nid = 'x'\ndisabled = true", "a.toml:2:")
	refuse("[who]\nfull = ['x']", "a.toml:2:")
}

func BenchmarkFailure(b *testing.B) {
	c := mustNew(b, "")
	var replies []Reply
	for _, r := range c.rules {
		for _, reply := range examples(c, r) {
			if len(reply.Text) > 50 {
				reply.Recipient, reply.Sender = "jo@example.com", "news@example.org"
				replies = append(replies, reply)
			}
		}
	}
	for i := 0; b.Loop(); i++ {
		c.Classify(replies[i%len(replies)])
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "replies/s")
}

var sent = Reply{Text: "250 2.0.0 Ok", Code: 250, Status: StatusSent, Recipient: "jo@example.com", MX: "mx1.example.com"}

func BenchmarkSent(b *testing.B) {
	c := mustNew(b, "")
	for b.Loop() {
		c.Classify(sent)
	}
}

func BenchmarkNew(b *testing.B) {
	for b.Loop() {
		mustNew(b, "")
	}
}
