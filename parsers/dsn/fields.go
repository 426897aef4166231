package dsn

import (
	"iter"
	"regexp"
	"strings"
)

// maxFields is how many fields are kept of a header or a group.
const maxFields = 1000

// A field is a line of a header or a report, unfolded. The zero field stands
// for an empty line.
type field struct{ name, value string }

func (f field) is(name string) bool { return strings.EqualFold(f.name, name) }

type fields []field

// get returns the value of the first field of that name, or "".
func (fs fields) get(name string) string {
	for _, f := range fs {
		if f.is(name) {
			return f.value
		}
	}
	return ""
}

func (fs fields) has(name string) bool { return fs.get(name) != "" }

var fieldStart = regexp.MustCompile(`^([A-Za-z][\w.-]*)[ \t]*:`)

// scanFields yields the fields and empty lines of text, each with the text
// after it. A line that starts no field continues the one before, indented or
// not, as the further lines of a reply often are not.
func scanFields(text string) iter.Seq2[field, string] {
	return func(yield func(field, string) bool) {
		for text != "" {
			line, rest, _ := strings.Cut(text, "\n")
			text = rest
			if line == "" && !yield(field{}, text) {
				return
			}
			m := fieldStart.FindStringSubmatch(line)
			if m == nil {
				continue
			}
			for text != "" && text[0] != '\n' && !fieldStart.MatchString(text) {
				_, text, _ = strings.Cut(text, "\n")
			}
			if !yield(field{m[1], unfold(line[len(m[0]):], rest[:len(rest)-len(text)])}, text) {
				return
			}
		}
	}
}

// unfold joins a line and those that continue it with single spaces, up to maxText bytes.
func unfold(first, more string) string {
	var b strings.Builder
	b.WriteString(strings.TrimSpace(first))
	for line := range strings.Lines(more) {
		if line = strings.TrimSpace(line); line != "" {
			b.WriteByte(' ')
			b.WriteString(line)
		}
	}
	return strings.TrimSpace(b.String()[:min(b.Len(), maxText)])
}

// cutHeader splits a message or a part at its first empty line.
func cutHeader(text string) (header fields, body string) {
	for f, rest := range scanFields(text) {
		switch {
		case f.name == "":
			return header, rest
		case f.is("Reporting-MTA"): // The empty line before a report is missing.
			return header, text
		case len(header) < maxFields:
			header = append(header, f)
		}
		text = rest
	}
	return header, ""
}
