package dsn

import (
	"regexp"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// signs are the words with which MTAs say how far they got. A reply can quote
// another with signs of its own, so the phases that rule out a dead address
// come first, and the first that fits wins.
var signs = []struct {
	phase classifier.Phase
	words *regexp.Regexp
}{
	{classifier.PhaseConnect, regexp.MustCompile(`^(?:delivery temporarily suspended: )?connect to `)},
	{classifier.PhaseGreeting, sign(`initial connection|the initial server greeting`, `refused to talk to me`, `but greeting failed`)},
	{classifier.PhaseHelo, sign(`(?:the )?(?:EHLO|HELO|LHLO)`, `my name was rejected`)},
	{classifier.PhaseStartTLS, sign(`STARTTLS`, `TLS is required`, `Cannot start TLS`)},
	{classifier.PhaseAuth, sign(`AUTH`, `SASL authentication failed`)},
	{classifier.PhaseMail, sign(`MAIL FROM|MAIL command`, `but sender was rejected`)},
	{classifier.PhaseData, sign(`DATA|BDAT|end of data|message body|sending data|final DATA|TEXT command`, `failed after I sent the message`, `\(state 1[5-8]\)`)},
	{classifier.PhaseDNS, regexp.MustCompile(`^Host or domain name not found|Name service error for`)},
	{classifier.PhaseRcpt, sign(`RCPT`, `does not like recipient`)},
}

// sign matches a step as an MTA or a transcript names it, or one of the phrases.
func sign(step string, phrases ...string) *regexp.Regexp {
	const lead = `in reply to |while (?:sending|receiving|performing) |(?:server|host|error|mailer) after (?:pipelined )?|` +
		`rejected command '|^>>> |failed on |did not like our |progress was |[Cc]ommand:? |STEP: |server for |in response to (?:the )?`
	return regexp.MustCompile(strings.Join(append(phrases, `(?:`+lead+`)(?i:`+step+`)\b`), "|"))
}

// A rank is an index of signs; len(signs) stands for none.
type rank int

func rankOf(text string) rank {
	for i, s := range signs {
		if s.words.MatchString(text) {
			return rank(i)
		}
	}
	return rank(len(signs))
}

func (r rank) phase() classifier.Phase {
	if int(r) == len(signs) {
		return ""
	}
	return signs[r].phase
}

// rank returns the step at which recipient was refused with diagnostic.
func (n notice) rank(recipient, diagnostic string) rank {
	best := rankOf(diagnostic)
	for _, p := range n.passages[recipient] {
		best = min(best, p.rank)
	}
	for _, e := range n.exchanges {
		if diagnostic != "" && (strings.HasPrefix(diagnostic, e.reply) || strings.HasPrefix(e.reply, diagnostic)) {
			best = min(best, e.command)
		}
	}
	return best
}

// An exchange is a line of a reply and the command that drew it.
type exchange struct {
	command rank
	reply   string
}

// Sendmail follows a refused RCPT with its own verdict on that recipient.
var recipientVerdict = regexp.MustCompile(`^\d{3} [\d.]+ \S+\.\.\. `)

// readTranscript reads the session that Sendmail or Courier quotes.
func readTranscript(text string) []exchange {
	none, greeting, rcpt, data := rankOf(""), rankOf(">>> initial connection"), rankOf(">>> RCPT TO"), rankOf(">>> DATA")
	var exchanges []exchange
	command := none
	open := 0 // the first exchange that Sendmail has not passed a verdict on
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		switch {
		case line == "":
			command, open = none, len(exchanges)
		case strings.HasPrefix(line, "... while talking to "):
			command, open = greeting, len(exchanges)
		case strings.HasPrefix(line, ">>> "):
			command, open = rankOf(line), len(exchanges)
		case strings.HasPrefix(line, "<<< "):
			exchanges = append(exchanges, exchange{command, line[len("<<< "):]})
		case command == data && recipientVerdict.MatchString(line):
			// With pipelining, the replies to RCPT arrive after DATA has been sent.
			for ; open < len(exchanges); open++ {
				exchanges[open].command = rcpt
			}
		}
	}
	return exchanges
}
