package auto

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	// maxSearched is how much of a line is searched for a delivery result.
	maxSearched = 32 << 10

	eximID = `[0-9A-Za-z]{6}-(?:[0-9A-Za-z]{6}-[0-9A-Za-z]{2}|[0-9A-Za-z]{11}-[0-9A-Za-z]{4})`
	// eximStart is what Exim writes before its words: a stamp, a zone and a process ID.
	eximStart = `^(?:\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)? (?:[+-]\d{4} )?)?(?:\[\d+\] )?`
)

// A lookalike tells one MTA's delivery results anywhere in a line, also in JSON's escapes.
// It only ever raises an error, so unlike the parsers it may search.
type lookalike struct {
	mta, name string
	// One of hints is in every result, which spares nearly all lines the pattern.
	hints   []string
	pattern *regexp.Regexp
}

var lookalikes = []lookalike{
	{"postfix", "Postfix", []string{"status="}, regexp.MustCompile(
		`to=.*, relay=.*\bstatus=(?:sent|bounced|deferred|SOFTBOUNCE)\b|from=\S*, status=(?:force-)?expired`)},
	{"exim", "Exim", []string{" => ", " -> ", " >> ", " == ", " ** ", `\u003e `, "&gt; "}, regexp.MustCompile(
		eximID + ` (?:==|\*\*|[=>-]>|[=-](?:\\+u003e|&gt;)) \S`)},
	{"stalwart", "Stalwart", []string{"delivery."}, regexp.MustCompile(
		`[("]delivery\.(?:delivered|failed|rcpt-to-rejected|rcpt-to-failed|message-rejected|dsn-success|dsn-temp-fail|dsn-perm-fail)[)"\\]`)},
}

var (
	// quoting matches the words after which an MTA, or our own log, repeats the text of others.
	quoting = regexp.MustCompile(`message-id=|(?:info|warning|reject|hold|discard|replace|prepend|filter): (?:header|body|RCPT|MAIL|DATA) |` +
		`NOQUEUE: |(?:^|: )warning: | said: |helo=|Subject: |\bH=|SMTP (?:syntax|protocol|call)|rejected (?:HELO|EHLO)|` +
		eximID + ` |\[\d+[/\\]+\d+\] |\([a-z-]+\.[a-z-]+\) |not understood`)

	// tags matches the syslog tags in a line whose wrapper is not known.
	tags = regexp.MustCompile(`(?:^|[\s"|,])([A-Za-z][\w-]*)(?:\[\d+\]:?|:) `)

	// eximMessage matches the lines that Exim's parser reads, if it calls them its own.
	eximMessage = regexp.MustCompile(eximStart + `(?:` + eximID + ` |\[\d+[/\\]\d+\])`)

	// eximWords matches the lines of Exim's own log that are about no message.
	eximWords = regexp.MustCompile(eximStart + `(?:exim \d\S* daemon started|(?:Start|End) (?:'\S+' )?queue run|` +
		`SMTP (?:connection|call|command|protocol|syntax|data)|no (?:host name|IP address|MAIL in SMTP)|H=|TLS error|` +
		`rejected (?:HELO|EHLO)|unexpected disconnection|\S+ authenticator failed|cwd=|pid \d+: SIGHUP)`)
)

// unread returns an error if rec looks like a delivery result, given that it gave no attempt
// and no error. The MTA is the one whose parser called rec its own, or "".
func (p *Parser) unread(rec *syslog.Record, mta string) error {
	if rec.Program == syslog.Other || mta == "stalwart" {
		return nil
	}
	text := rec.Text[:min(len(rec.Text), maxSearched)]
	if mta == "postfix" && rec.Program == syslog.Postfix && !hasForeignStart(text) {
		return nil
	}
	if mta == "exim" && startsWithEximID(text) {
		return nil
	}
	like, start := firstResult(text)
	switch {
	case like == nil, isQuoted(text[:start]), isEximsOwnLine(rec):
		return nil
	case mta == "exim" && eximMessage.MatchString(text):
		return nil
	case !slices.Contains(p.names, like.mta):
		return p.excluded(like)
	case rec.Program == syslog.Unvouched:
		return fmt.Errorf("%w: it looks like %s's, but the journal has it from neither an MTA nor a container", parsers.ErrUnreadable, like.name)
	case rec.Program == syslog.Unknown && rec.Tag != "":
		return fmt.Errorf("%w: it looks like %s's, but its tag or its layout is not known", parsers.ErrUnreadable, like.name)
	}
	return fmt.Errorf("%w: it looks like %s's, in a layout that is not known", parsers.ErrUnreadable, like.name)
}

// unreadField returns an error if a line of JSON has a result in another field than the one that gave rec's text.
func (p *Parser) unreadField(rec *syslog.Record, line string) error {
	if rec.Text == "" || rec.Text == line || rec.Tag != "" { // A part has no text yet.
		return nil
	}
	if like, _ := firstResult(rec.Text[:min(len(rec.Text), maxSearched)]); like != nil {
		return nil
	}
	return p.unread(&syslog.Record{Text: line}, "")
}

var errSeveralLines = fmt.Errorf("%w: one JSON value holds several lines; have the shipper send each by itself", parsers.ErrUnreadable)

// hasLaterResult reports whether rec has several lines, of which one after the first looks like a result.
func hasLaterResult(rec *syslog.Record) bool {
	_, later, found := strings.Cut(rec.Text, "\n")
	if !found || rec.Program == syslog.Other {
		return false
	}
	like, _ := firstResult(later[:min(len(later), maxSearched)])
	return like != nil
}

// excluded returns the error for a result of an MTA that the format leaves out. That is
// a mistake only if the format names one MTA, and the log has never had a line of it.
func (p *Parser) excluded(like *lookalike) error {
	if !p.namesOneMTA() || p.formatFits || p.recognised > 0 {
		return nil
	}
	return fmt.Errorf("%w: it looks like %s's, but the format is %q", parsers.ErrUnreadable, like.name, p.names[0])
}

// hasForeignStart reports whether a syslog daemon has put something between Postfix's tag and its words.
func hasForeignStart(text string) bool {
	if text == "" {
		return false
	}
	switch text[0] {
	case '[', '(', '<', '{', '"', '-', ' ', '\t':
		return true
	}
	return strings.HasPrefix(text, "message repeated")
}

// startsWithEximID is a quick way to tell most of the lines that eximMessage matches.
func startsWithEximID(text string) bool {
	const stamp = len("2026-12-20 04:06:25 ")
	return len(text) > stamp+18 && text[10] == ' ' && text[stamp+6] == '-' && (text[stamp+13] == '-' || text[stamp+18] == '-')
}

// firstResult returns the lookalike that matches earliest in text, or nil, and where it does.
func firstResult(text string) (first *lookalike, start int) {
	for i := range lookalikes {
		like := &lookalikes[i]
		if !slices.ContainsFunc(like.hints, func(hint string) bool { return strings.Contains(text, hint) }) {
			continue
		}
		if match := like.pattern.FindStringIndex(text); match != nil && (first == nil || match[0] < start) {
			first = like
			start = match[0]
		}
	}
	return first, start
}

// isQuoted reports whether what stands before a result shows it to be another line's text.
func isQuoted(before string) bool {
	if quoting.MatchString(before) {
		return true
	}
	return slices.ContainsFunc(tags.FindAllStringSubmatch(before, -1), func(match []string) bool {
		name, _, _ := strings.Cut(match[1], "-")
		return syslog.IsOtherProgram(name)
	})
}

// isEximsOwnLine reports whether rec is a line of Exim's own log that is about no message.
func isEximsOwnLine(rec *syslog.Record) bool {
	text := rec.Text
	return len(text) > 20 && text[4] == '-' && text[10] == ' ' && rec.Program.MayBeMTA() && eximWords.MatchString(text)
}
