package dsn

import (
	"regexp"
	"strings"
)

const maxExcerpt = 500 // bytes of an unread notice that stand in for its reply

var (
	// replyCode matches, in its one group that is set, the code that starts a reply. A bare
	// number is one only at the start of a line or after what introduces a quotation.
	replyCode = regexp.MustCompile(`(?im)\b([45][0-5]\d)[ :-]+#?[45]\.\d{1,3}\.\d|` +
		`(?:^|[:;'"(<\[#]|\b(?:said|returned|error|code|response|was)\b)[ \t>]*([45][0-5]\d)(?:[ :,-]|$)|` +
		`(?:^[ \t>*-]*|: +)([45]\.\d{1,3}\.\d{1,3})(?: |$)`)
	quantity = regexp.MustCompile(`(?i)^\d+ (?:bytes|[km]i?b|seconds|minutes|hours|lines|messages|recipients)\b`)

	// replyEnd matches the words with which qmail goes on after a reply.
	replyEnd = regexp.MustCompile(`Giving up on |I'm not going to try again|\(Other MXes tried`)

	emptyLine = regexp.MustCompile(`\n[ \t\r]*\n`)
)

// replyStart returns where the first SMTP reply of failure starts in text, or -1.
func replyStart(text string) int {
	for _, m := range replyCode.FindAllStringSubmatchIndex(text, 16) {
		if at := max(m[2], m[4], m[6]); !quantity.MatchString(text[at:]) {
			return at
		}
	}
	return -1
}

// quotedReply returns the first SMTP reply in text, to the end of its paragraph, or "".
func quotedReply(text string) string {
	at := replyStart(text)
	if at < 0 {
		return ""
	}
	reply := clip(emptyLine.Split(text[at:], 2)[0], maxText)
	return strings.TrimSpace(replyEnd.Split(reply, 2)[0])
}

// ownWords returns what a mail system says in its own words beside or below an address. If
// that is the only recipient, the words may also be in the next paragraph.
func ownWords(sections []string, address string, alone bool) string {
	for _, section := range sections {
		paragraphs := emptyLine.Split(section, 3)
		first := strings.TrimSpace(paragraphs[0])
		if !alone && strings.HasSuffix(first, ":") {
			// The last line introduces the next recipient.
			first = first[:max(0, strings.LastIndexByte(first, '\n'))]
		}
		words := withoutHead(clip(first, maxText), address)
		endsWithAddress := strings.HasSuffix(strings.ToLower(strings.TrimRight(words, `>)"']:.`)), address)
		if alone && len(paragraphs) > 1 && (isStub(words) || endsWithAddress) {
			words = clip(words+" "+paragraphs[1], maxText)
		}
		if words = withoutGuesses(words); !isStub(words) {
			return words
		}
	}
	return ""
}

// withoutHead drops the address that heads a passage, and the alias that it came from.
func withoutHead(words, address string) string {
	rest := strings.TrimLeft(words, `<("'[*->• `)
	if len(rest) < len(address) || !strings.EqualFold(rest[:len(address)], address) {
		return words
	}
	rest = strings.TrimLeft(rest[len(address):], `>)"']:. `)
	return rest[len(alias.FindString(rest)):]
}

var (
	reasonLabel  = regexp.MustCompile(`(?i)\b(?:reason|because|response was|grund|raison|motivo):\s*`)
	failureLabel = regexp.MustCompile(`(?i)\bfailed:\s*`)
)

// wordsAfter returns the paragraph after a label, or "".
func wordsAfter(label *regexp.Regexp, text string) string {
	at := label.FindStringIndex(text)
	if at == nil {
		return ""
	}
	return withoutGuesses(clip(emptyLine.Split(text[at[1]:], 2)[0], maxText))
}

var guess = regexp.MustCompile(`\b(?:may|might|[Ii]f|[Cc]ommon (?:reasons|causes))\b|(?i:\b(?:possibl[ey]|perhaps|probably|maybe|either|make sure|möglicherweise|vielleicht|eventuell|peut-être|se peut)\b|возможно|可能)`)

// withoutGuesses cuts words before the first sentence that only suggests a
// cause, for "the address may not exist" must not be judged as a reply.
func withoutGuesses(words string) string {
	at := guess.FindStringIndex(words)
	if at == nil {
		return words
	}
	return words[:strings.LastIndex(words[:at[0]], ". ")+1]
}
