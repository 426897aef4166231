package listfile

import (
	"regexp"
	"strings"
)

var (
	// accessRule matches a line of a Postfix access map, as access(5) has it: a pattern and an action.
	accessRule = regexp.MustCompile(`^([^\s,;]+)\s+((?i:OK|DUNNO|PERMIT|REJECT|DISCARD|DEFER|DEFER_IF_\w+|HOLD|WARN|INFO|FILTER|REDIRECT|PREPEND|BCC)|[45]\d\d)(?:\s+(.*))?$`)
	// listItem matches what stands between the separators of a mail program's address field.
	listItem = regexp.MustCompile(`(?:"[^"]*"|[^,;\t])+`)
	// fieldLabel matches the name of such a field, where it was copied too.
	fieldLabel = regexp.MustCompile(`^(?i:to|cc|bcc):\s`)
)

// isAccessMap reports whether most lines are rules of an access map, and some name their action in a word.
func isAccessMap(sample []line) bool {
	var rules, worded, others int
	for _, l := range sample {
		match := accessRule.FindStringSubmatch(trim(l.text))
		switch {
		case match != nil && strings.ContainsAny(match[1], "@."):
			rules++
			if !basicCode.MatchString(match[2]) {
				worded++
			}
		case !isContinuation(l):
			others++
		}
	}
	return worded > 0 && rules >= others
}

// isContinuation reports whether a line of an access map goes on with the text of the one before.
func isContinuation(l line) bool {
	return strings.IndexAny(l.text, " \t") == 0 && !accessRule.MatchString(trim(l.text))
}

// accessRows reads a line of an access map. Only a refusal for good of one address is a suppression.
func (rd *reading) accessRows(l line) []Row {
	if isContinuation(l) {
		return nil
	}
	words := strings.Fields(l.text)
	if !isAddress(words[0]) {
		return []Row{{Line: l.number, Skip: SkipPattern}}
	}
	if len(words) == 1 {
		return []Row{rd.newRow(l.number, words[0], nil, false)}
	}
	said := field{name: "status", value: "deferred"}
	action := strings.ToUpper(words[1])
	switch {
	case action == "REJECT", action == "DISCARD", action[0] == '5':
		said = field{name: "refusal", value: strings.Join(words[1:], " ")}
	case action[0] != '4' && !strings.HasPrefix(action, "DEFER"):
		said.value = "accepted"
	}
	return []Row{rd.newRow(l.number, words[0], []field{said}, false)}
}

// splitAddresses cuts a line into what may each be an address, with or without a name.
func splitAddresses(text string) []string {
	var items []string
	for _, item := range listItem.FindAllString(fieldLabel.ReplaceAllString(text, ""), -1) {
		item = trim(item)
		afterSurname := len(items) > 0 && !strings.Contains(items[len(items)-1], "@") && strings.Index(item, "<") > 0
		switch {
		case item == "":
		case afterSurname:
			items[len(items)-1] = item
		case strings.Count(item, "@") > 1 && strings.Count(item, "@") == len(strings.Fields(item)):
			items = append(items, strings.Fields(item)...)
		default:
			items = append(items, item)
		}
	}
	return items
}

// isAddressRun reports whether the lines are one run of addresses. Lines that
// could be a table, with senders in one column, are not taken for one.
func isAddressRun(sample []line) bool {
	var addresses, others, widest int
	seen := map[string]bool{}
	for _, l := range sample {
		items := splitAddresses(l.text)
		widest = max(widest, len(items))
		for _, item := range items {
			if isAddress(item) {
				addresses++
				seen[item] = true
			} else {
				others++
			}
		}
	}
	if len(sample) == 1 {
		return addresses > 1 && addresses >= 3*others
	}
	return widest > 2 && others == 0 && len(seen) == addresses
}

func (rd *reading) addressRunRows(l line) []Row {
	var rows []Row
	for _, item := range splitAddresses(l.text) {
		rows = append(rows, rd.newRow(l.number, item, nil, false))
	}
	return rows
}

// readEachLine reads a file whose lines need no layout.
func (rd *reading) readEachLine(lines *lineReader, rowsOf func(line) []Row) error {
	for l := range lines.all {
		rows := []Row{{Line: l.number, Err: errTooLong}}
		if !l.tooLong {
			rows = rowsOf(l)
		}
		for _, row := range rows {
			if err := rd.emit(row); err != nil {
				return err
			}
		}
	}
	return lines.failure()
}
