package main

import (
	"strings"
	"testing"
	"time"
)

func TestALineThatIsNotUnderstoodIsShownEverywhere(t *testing.T) {
	t.Parallel()
	const torn = "to=<torn@example.com>, relay=mx.example.com[192.0.2.1]:25, dsn=5.1.1, status=bou"
	h := newHost(t, followMailLog)
	h.write("mail.log", postfixLine(time.Now(), "A1B2C3", "ann@example.com", "550 5.1.1 No such user")+
		strings.Repeat(syslogLine(time.Now(), "postfix/smtp", "D4E5F6: "+torn), 30))
	h.run("run", "--once")
	for _, args := range [][]string{{"scan", "mail.log"}, {"report", "mail.log"}, {"report", "--html", "mail.log"}, {"status"}, {"config", "check"}} {
		out, err := h.command(args...).CombinedOutput()
		check(t, err)
		if text := string(out); !strings.Contains(text, "not understood") || !strings.Contains(text, "30") || !strings.Contains(text, "torn@example.com") {
			t.Errorf("%v does not show the count and a sample:\n%s", args, out)
		}
	}
	st := h.status()
	if len(st.Alerts) != 1 || st.Alerts[0].Kind != "source" || st.Alerts[0].Severity != "high" || !strings.HasSuffix(st.Alerts[0].Sample, torn) {
		t.Errorf("the alerts are %+v", st.Alerts)
	}
}
