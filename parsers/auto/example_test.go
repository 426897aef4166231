package auto_test

import (
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

const mailLog = `2026-01-05T09:00:00Z mail postfix/qmgr[811]: 4F2A81C0D3: from=<news@example.org>, size=2048, nrcpt=1 (queue active)
2026-01-05T09:00:01Z mail sshd[902]: Connection closed by 192.0.2.99 port 50122
2026-01-05T09:00:02Z mail postfix/smtp[815]: 4F2A81C0D3: to=<ann@example.com>, relay=mx.example.com[192.0.2.1]:25, delay=2, delays=0/0/1/1, dsn=5.1.1, status=bounced (host mx.example.com[192.0.2.1] said: 550 5.1.1 User unknown (in reply to RCPT TO command))
2026-01-05 09:00:03 1xf7RX-00009L-2V <= shop@example.org U=shop P=local S=1024
2026-01-05 09:00:04 1xf7RX-00009L-2V => bob@example.net R=dnslookup T=remote_smtp H=mx.example.net [192.0.2.2] C="250 2.0.0 Ok"
`

// A program reads a log in which Postfix, Exim and another daemon are mixed, and
// classifies each attempt. The parser remembers the sender from an earlier line.
func Example() {
	parser, err := auto.New("auto", parsers.Options{Location: time.UTC})
	if err != nil {
		log.Fatal(err)
	}
	rules, err := classifier.New(nil)
	if err != nil {
		log.Fatal(err)
	}
	for line := range strings.SplitSeq(mailLog, "\n") {
		attempts, err := parser.Parse(line)
		if err != nil {
			log.Print(err) // The error concerns this line only.
			continue
		}
		for _, attempt := range attempts {
			attempt.Classify(rules)
			sender := "unknown"
			if attempt.Sender != nil {
				sender = *attempt.Sender
			}
			fmt.Printf("%s: %s to %s: %s\n", attempt.MTA, sender, attempt.Recipient, attempt.Reason)
		}
	}
	// Output:
	// postfix: news@example.org to ann@example.com: user_unknown
	// exim: shop@example.org to bob@example.net: delivered
}
