package dsn

import (
	"regexp"
	"strings"
)

// A notice is what the part for people says about single recipients.
type notice struct {
	passages  map[string][]passage // by the address that heads them, in lower case
	exchanges []exchange
}

// A passage is the text after an address, unfolded, and the phase that it shows.
type passage struct {
	text string
	rank rank
}

var (
	passageHead = regexp.MustCompile(`^\s*<?([^\s<>@:]+@[^\s<>@:(),]+)>?(?::|\s|$)`)

	// The address that Exim or Postfix made a passage's own from.
	alias = regexp.MustCompile(`^\((?:ultimately )?(?:generated|expanded) from:? <?([^\s<>()]+)>?\):? ?`)
)

// readNotice finds the passages. Each starts with an address at the start of a
// line, and ends at an empty line or before the next such address that is not
// indented further. Postfix, Exim, Sendmail and OpenSMTPD all write them so.
func readNotice(text string) notice {
	n := notice{passages: map[string][]passage{}, exchanges: readTranscript(text)}
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		head := passageHead.FindStringSubmatch(lines[i])
		if head == nil {
			continue
		}
		first := i
		for i+1 < len(lines) && continues(lines[first], lines[i+1]) {
			i++
		}
		words := validText(unfold(lines[first][len(head[0]):], strings.Join(lines[first+1:i+1], "\n")))
		names := []string{head[1]}
		if m := alias.FindStringSubmatch(words); m != nil {
			names = append(names, m[1])
		}
		for _, name := range names {
			name = strings.ToLower(name)
			n.passages[name] = append(n.passages[name], passage{words, rankOf(words)})
		}
	}
	return n
}

func continues(head, line string) bool {
	return strings.TrimSpace(line) != "" && (indent(line) > indent(head) || !passageHead.MatchString(line))
}

func indent(line string) int { return len(line) - len(strings.TrimLeft(line, " \t")) }

var anyAddress = regexp.MustCompile(`[^\s<>@:;,()'"\[\]]+@[\pL\pN-]+(?:\.[\pL\pN-]+)*`)

// origin returns the address that another was made from by an alias or a forward, or "".
func (n notice) origin(address string) string {
	for _, p := range n.passages[address] {
		if m := alias.FindStringSubmatch(p.text); m != nil && recipient(m[1]) != address {
			return recipient(m[1])
		}
	}
	return ""
}

// reason returns what the notice says of recipient, if that can be about no
// one else: it says just one thing, and names no other address.
func (n notice) reason(recipient string) string {
	var reason string
	for _, p := range n.passages[recipient] {
		if isStub(p.text) || p.text == reason {
			continue
		}
		if reason != "" {
			return ""
		}
		reason = p.text
	}
	if m := alias.FindStringSubmatch(reason); m != nil && !strings.EqualFold(m[1], recipient) {
		reason = reason[len(m[0]):]
	} else if m != nil {
		return "" // It is about the address that recipient forwards to.
	}
	for _, named := range anyAddress.FindAllString(reason, -1) {
		if !strings.EqualFold(named, recipient) {
			return ""
		}
	}
	if inner, ok := strings.CutPrefix(reason, "("); ok && strings.HasSuffix(inner, ")") {
		reason = strings.TrimPrefix(strings.TrimSuffix(inner, ")"), "reason: ")
	}
	return reason
}
