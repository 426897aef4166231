package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

var (
	soak = flag.Bool("soak", false, "run the tests of faults and floods at full length")
	seed = flag.Uint64("seed", 1, "of the made-up mail and the faults")
)

// scaled returns the size of something in an ordinary run, or in a soak.
func scaled(short, long int) int {
	if *soak {
		return long
	}
	return short
}

// A mailing makes up the log of a busy host, on which many messages are under way at once.
type mailing struct {
	rng     *rand.Rand
	clock   time.Time
	loggers []logger

	queue    [][]logRecord // what each message under way has yet to log
	unlogged []string      // the remaining lines of the latest record
	messages int
	attempts int // that the whole log will hold
}

// A logRecord gives one or more lines the time at which they are logged.
type logRecord func(time.Time) string

// A logger returns all that an MTA logs about a message.
type logger func(madeUpMessage) []logRecord

var allLoggers = []logger{postfixRecords, eximRecords, stalwartRecords}

// A madeUpMessage gets one reply at each try. It expires if the last is a deferral.
type madeUpMessage struct {
	serial   int
	from, to string
	replies  []string
}

func (m madeUpMessage) expires() bool { return m.replies[len(m.replies)-1][0] == '4' }

const mailboxFull = "452 4.2.2 Mailbox full"

// newMailing starts a day ago, so that no pause runs out while a test looks on.
func newMailing(loggers ...logger) *mailing {
	return &mailing{rng: rand.New(rand.NewPCG(*seed, 0)), clock: time.Now().Add(-24 * time.Hour), loggers: loggers}
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func (m *mailing) submit() {
	m.messages++
	msg := madeUpMessage{
		serial: m.messages, from: fmt.Sprintf("sender%d@example.org", m.messages),
		to: fmt.Sprintf("user%d@example.com", m.messages/50*5+m.rng.IntN(10)),
	}
	for range m.rng.IntN(3) {
		msg.replies = append(msg.replies, pick(m.rng, mailboxFull, "450 4.2.0 Greylisted"))
	}
	last := pick(m.rng, "250 Ok", noSuchUser, mailboxFull, mailboxFull)
	if last == noSuchUser { // Each in its own domain, or the brake would come on.
		msg.to = fmt.Sprintf("gone@example%d.com", msg.serial)
	}
	msg.replies = append(msg.replies, last)
	if m.attempts += len(msg.replies); msg.expires() {
		m.attempts++
	}
	m.queue = append(m.queue, pick(m.rng, m.loggers...)(msg))
}

// lines returns the next n lines, which may end within a record.
func (m *mailing) lines(n int) string {
	var text strings.Builder
	for range n {
		if len(m.queue) < 8 {
			m.submit()
		}
		text.WriteString(m.line())
	}
	return text.String()
}

// rest returns the lines that bring every message to its end.
func (m *mailing) rest() string {
	var text strings.Builder
	for len(m.queue) > 0 || len(m.unlogged) > 0 {
		text.WriteString(m.line())
	}
	return text.String()
}

func (m *mailing) line() (line string) {
	if len(m.unlogged) == 0 {
		m.clock = m.clock.Add(time.Second)
		i := m.rng.IntN(len(m.queue))
		m.unlogged = slices.Collect(strings.Lines(m.queue[i][0](m.clock)))
		if m.queue[i] = m.queue[i][1:]; len(m.queue[i]) == 0 {
			m.queue = slices.Delete(m.queue, i, i+1)
		}
	}
	line, m.unlogged = m.unlogged[0], m.unlogged[1:]
	return line
}

func postfixRecords(m madeUpMessage) []logRecord {
	id := fmt.Sprintf("A%05X", m.serial)
	record := func(program, text string) logRecord {
		return func(at time.Time) string { return syslogLine(at, "postfix/"+program, id+": "+text) }
	}
	records := []logRecord{record("cleanup", "message-id=<"+id+"@example.org>")}
	for _, reply := range m.replies {
		records = append(records, record("qmgr", "from=<"+m.from+">, size=1, nrcpt=1 (queue active)"),
			func(at time.Time) string { return postfixLine(at, id, m.to, reply) })
	}
	if m.expires() {
		records = append(records, record("qmgr", "from=<"+m.from+">, status=expired, returned to sender"))
	}
	return append(records, record("qmgr", "removed"))
}

// eximRecords logs through syslog, with failures so wordy that Exim splits them.
func eximRecords(m madeUpMessage) []logRecord {
	id := fmt.Sprintf("1xf7RP-%06d-1D", m.serial)
	record := func(text string) logRecord {
		return func(at time.Time) (lines string) {
			parts := slices.Collect(slices.Chunk([]byte(at.Format(time.DateTime)+" "+id+" "+text), 870))
			for i, part := range parts {
				if len(parts) > 1 {
					part = fmt.Appendf(nil, "[%d/%d] %s", i+1, len(parts), part)
				}
				lines += syslogLine(at, "exim", string(part))
			}
			return lines
		}
	}
	const route, peer = " R=dnslookup T=remote_smtp", " H=mx.example.com [192.0.2.1]"
	records := []logRecord{record("<= " + m.from + " U=app P=local S=338 id=" + id + "@example.org")}
	for _, reply := range m.replies {
		failure := peer + ": SMTP error from remote mail server after RCPT TO:<" + m.to + ">: " + reply + strings.Repeat(", sorry", 130)
		records = append(records, record(map[byte]string{
			'2': "=> " + m.to + route + peer + ` C="` + reply + `"`,
			'4': "== " + m.to + route + " defer (-44)" + failure,
			'5': "** " + m.to + route + failure,
		}[reply[0]]))
	}
	if m.expires() {
		records = append(records, record("** "+m.to+": retry timeout exceeded"))
	}
	return append(records, record("Completed"))
}

// stalwartRecords logs each key of an event on a line of its own.
func stalwartRecords(m madeUpMessage) (records []logRecord) {
	event := func(name, keys string) {
		records = append(records, func(at time.Time) string {
			return fmt.Sprintf("%s INFO Delivery (delivery.%s)\n\tqueueId = %d\n\tqueueName = \"remote\"\n\tfrom = %q\n\tto = [%q]\n\tsize = 1\n\ttotal = 1\n%s",
				at.UTC().Format(time.RFC3339), name, m.serial, m.from, m.to, keys)
		})
	}
	result := func(reply string) string {
		return fmt.Sprintf("\thostname = \"mx.example.com\"\n\tto = %q\n\tcode = %s\n\tdetails = %q\n", m.to, reply[:3], reply[4:])
	}
	const elapsed = "\telapsed = 5ms\n"
	_, domain, _ := strings.Cut(m.to, "@")
	for _, reply := range m.replies {
		event("attempt-start", "")
		event("domain-delivery-start", fmt.Sprintf("\tdomain = %q\n", domain))
		if reply[0] == '2' {
			event("delivered", result(reply)+elapsed)
		} else {
			event("rcpt-to-rejected", result(reply)+elapsed)
		}
		event("attempt-end", elapsed)
	}
	if m.expires() {
		event("attempt-start", "")
		event("failed", fmt.Sprintf("\tto = %q\n\treason = \"Message expired\"\n", m.to))
		event("dsn-perm-fail", result(m.replies[len(m.replies)-1]))
		event("attempt-end", elapsed)
	}
	return records
}
