package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/report"
	"github.com/bouncetail/bouncetail/sinks"
)

// troubledMonth returns the log of four customers up to now. For five days the club has
// mailed a bad list, and for three Gmail has deferred 45% of all mail.
func troubledMonth(now time.Time, perDay int) string {
	const days = 28
	random := rand.New(rand.NewPCG(1, 1))
	var log strings.Builder
	for n := range days * perDay {
		at := now.Add(-time.Duration(days*perDay-n) * 24 * time.Hour / time.Duration(perDay))
		id, age := fmt.Sprintf("A%07X", n), now.Sub(at).Hours()/24
		customer := []string{"shop", "shop", "shop", "bank", "bank", "blog", "blog", "club"}[random.IntN(8)]
		to := fmt.Sprintf("u%d@%s", n, []string{"gmail.com", "outlook.com", fmt.Sprintf("firm%d.example", n%50)}[random.IntN(3)])
		log.WriteString(syslogLine(at, "postfix/smtpd", id+": client=app[192.0.2.5], sasl_method=PLAIN, sasl_username="+customer+"-app"))
		log.WriteString(syslogLine(at, "postfix/qmgr", id+": from=<news@"+customer+".example>, size=9, nrcpt=1 (queue active)"))
		switch chance := random.Float64(); {
		case chance < 0.003, customer == "club" && age < 5 && chance < 0.2:
			log.WriteString(postfixLine(at, id, to, noSuchUser))
		case strings.HasSuffix(to, "gmail.com") && age < 3 && chance > 0.55:
			log.WriteString(postfixLine(at, id, to, "421 4.7.0 Too many messages, slow down"))
			log.WriteString(strings.Replace(postfixLine(at, id, to, tookIt), "delay=1,", "delay=1800,", 1))
		default:
			log.WriteString(postfixLine(at, id, to, tookIt))
		}
		log.WriteString(syslogLine(at, "postfix/qmgr", id+": removed"))
	}
	return log.String()
}

func TestTheReportAndTheDigestNameTheTrouble(t *testing.T) {
	t.Parallel()
	now := time.Now()
	h := newHost(t, followMailLog+"[digest]\nevery = '2s'\n[[sink]]\ntype = 'file'\npath = 'digests.jsonl'\nevents = ['digest']\n")
	h.write("mail.log", troubledMonth(now, 600))
	h.start()
	h.settle(strings.Count(h.read("mail.log"), "status="))

	for _, input := range []string{"mail.log", "--history"} {
		r := jsonLines[report.Report](t, h.run("report", input, "--json", "--compare", "--since", "1w", "--top", "1"))[0]
		google := r.Deferrals[0]
		if r.SenderDomains[0].Name != "club.example" || r.Logins[0].Name != "club-app" || r.HardRate.Percent < 2*r.Before.HardRate.Percent ||
			google.Name != "google" || google.ThrottledSince.Sub(now.AddDate(0, 0, -3)).Abs() > 3*time.Hour || google.MaxDelaySeconds != 1800 {
			t.Errorf("%s: got %+v, %+v, %+v", input, r.SenderDomains, r.Logins, google)
		}
		for _, args := range [][]string{{"--compare"}, {"--digest"}, {"--compare", "--html"}} {
			text := h.run(append([]string{"report", input}, args...)...)
			contains(t, text, "Sender club.example has", "google is throttling", "Beside the period before")
			for line := range strings.Lines(text) {
				if len(args) == 1 && len([]rune(line)) > 81 {
					t.Errorf("too wide: %s", line)
				}
			}
		}
	}

	digests := func() []sinks.Event {
		text := h.read("digests.jsonl")
		return jsonLines[sinks.Event](t, text[:strings.LastIndexByte(text, '\n')+1])
	}
	eventually(t, "a digest", func() bool { return len(digests()) > 0 })
	h.kill()
	before := len(digests())
	h.start()
	eventually(t, "more digests", func() bool { return len(digests()) > before+1 })
	contains(t, string(digests()[0].Data), "needs attention", "club.example")
	all := digests()
	for i := 1; i < len(all); i++ {
		if !all[i].Timestamp.After(all[i-1].Timestamp) {
			t.Errorf("the period up to %v has two digests", all[i].Timestamp)
		}
	}
}
