package main

import (
	"strings"
	"testing"
	"time"
)

func TestRulesAreTriedBeforeTheyAreApplied(t *testing.T) {
	t.Parallel()
	const zapped = "550 This user has been zapped"
	h := newHost(t, followMailLog)
	h.append("mail.log", postfixLine(time.Now(), "A1", "a@example.com", zapped)+postfixLine(time.Now(), "A2", "b@example.com", noSuchUser))
	h.start()
	h.settle(2)
	if out := h.run("rules", "diff"); out != "" {
		t.Errorf("unchanged rules differ:\n%s", out)
	}

	h.write("rules.d/own.toml", `
[[rule]]
id = "zapped"
reason = "mailbox_disabled"
match = ["zapped"]

[[rule]]
id = "distrust"
reason = "policy"
match = ["user unknown"]
`)
	contains(t, h.run("rules", "diff", "--json"),
		`{"where":"list","recipient":"b@example.com","count":1,"was":{"class":"hard"`,
		`{"where":"review","count":1,"was":{"class":"unknown"`, `"now":{"class":"hard","reason":"mailbox_disabled","rule":"zapped"}`)
	if strings.Contains(h.run("rules", "list"), "zapped") {
		t.Error("a rule is in force before the reload")
	}

	h.reload("msg=reloaded")
	h.write("rules.d/bad.toml", "\n[[rule]]\nid = 'bad'\nreason = 'dead'\nmatch = ['x']\n")
	h.reload("bad.toml")
	contains(t, h.run("rules", "list"), "zapped")
	contains(t, h.fail("config", "check"), "bad.toml", "4")

	h.append("mail.log", postfixLine(time.Now(), "A3", "c@example.com", zapped)+postfixLine(time.Now(), "A4", "d@example.com", "450 This user has been zapped"))
	h.settle(4)
	if list := h.run("suppressions", "list"); !strings.Contains(list, "c@example.com") || strings.Contains(list, "d@example.com") {
		t.Errorf("want the new rule to suppress, but not on a 4xx:\n%s", list)
	}
}
