package listfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	separators  = "\t;,|" // in the order that settles a tie
	sampleLines = 1000    // how many lines a layout is told from
	titleLines  = 20      // how far down a header may be
)

// A layout says how the lines of a table are to be read.
type layout struct {
	splitter
	start  int      // the lines before this one are titles or the header
	header []string // nil if there is none
	titles []string // the header, or else the line above the data
	names  []string // the meanings of the titles
	column int      // of the address
	ours   bool
}

// sampleOf returns the first lines that are not filler, and leaves them unread.
func sampleOf(lines *lineReader) ([]line, error) {
	var sample []line
	for i, size := 0, 0; len(sample) < sampleLines && size < maxRecord; i++ {
		l, ok := lines.peek(i)
		if !ok {
			break
		}
		size += len(l.text) + 1
		if !l.isFiller() {
			sample = append(sample, l)
		}
	}
	return sample, lines.failure()
}

// detect tells the layout of a table from a sample, which it may change.
func detect(sample []line) (*layout, error) {
	t, candidates := &layout{}, separators
	if len(sample) > 0 {
		// Excel's way to name the separator.
		first := strings.ToLower(strings.Trim(sample[0].text, `" `))
		if sep, ok := strings.CutPrefix(first, "sep="); ok && sep != "" && !strings.Contains(sep, "@") {
			candidates, t.start = sep[:1], sample[0].number+1
		}
	}
	t.findHeader(sample, candidates)
	sample = slices.DeleteFunc(sample, func(l line) bool { return l.number < t.start })
	if t.header == nil {
		if slices.ContainsFunc(sample, line.isVerbatim) {
			return t, nil // our plain lines, whose odd keys may look like columns
		}
		t.findSeparator(sample, candidates)
	}
	return t, t.findColumn(sample)
}

// findHeader takes the last line above the data that names an address column.
func (t *layout) findHeader(sample []line, candidates string) {
	named, data := false, false
	for _, l := range sample[:min(len(sample), titleLines)] {
		if strings.Contains(l.text, "@") {
			data = true
			if named {
				return
			}
			continue
		}
		// A name alone could be a title, so the columns are left to the data.
		if meaning(l.text) == "recipient" && !strings.ContainsAny(l.text, candidates) && !data {
			t.start, named = l.number+1, true
		}
		for _, sep := range candidates {
			cells, _ := (&splitter{sep: sep}).split(l.text)
			names := make([]string, len(cells))
			for i, cell := range cells {
				names[i] = meaning(cell)
			}
			if len(cells) > max(1, len(t.header)) && slices.Contains(names, "recipient") {
				named = true
				t.sep = sep
				t.start = l.number + 1
				t.header = cells
				t.names = names
				t.titles = cells
				t.ours = isOurs(func(name string) bool { return slices.Contains(names, name) })
			}
		}
	}
}

// findSeparator takes the separator that uncovers the most addresses, or none if
// whole lines do as well.
func (t *layout) findSeparator(sample []line, candidates string) {
	count := func(sep rune) (n int) {
		s := splitter{sep: sep}
		for _, l := range sample {
			if cells, _ := s.split(l.text); slices.ContainsFunc(cells, isAddress) {
				n++
			}
		}
		return n
	}
	best := count(0)
	// An address may hold a pipe, so 1|name@example.com passes for one; but not
	// every address of a list does.
	piped := !slices.ContainsFunc(sample, func(l line) bool {
		return strings.Contains(l.text, "@") && !strings.Contains(l.text, "|")
	})
	for _, sep := range candidates {
		if n := count(sep); n > best || n == best && sep == '|' && piped && t.sep == 0 {
			t.sep, best = sep, n
		}
	}
}

// findColumn takes the one column that holds addresses and, if there is a header,
// is named for them.
func (t *layout) findColumn(sample []line) error {
	var found []int
	var above []string
	for _, l := range sample {
		cells, _ := t.split(l.text)
		if len(found) == 0 && !strings.Contains(l.text, "@") {
			above = cells
		} else if t.start == 0 {
			t.start = l.number
		}
		for i, cell := range cells {
			if (t.header == nil || at(t.names, i) == "recipient") && !slices.Contains(found, i) && isAddress(cell) {
				found = append(found, i)
			}
		}
	}
	if t.header == nil {
		// A header need not name the address in words that we know for its status to be read.
		t.titles = above
		for _, title := range above {
			t.names = append(t.names, meaning(title))
		}
	}
	switch {
	case len(found) > 1:
		return fmt.Errorf("columns %d and %d both hold addresses: add a header in which only the one to import is named recipient or email",
			min(found[0], found[1])+1, max(found[0], found[1])+1)
	case len(found) == 0 && t.header != nil:
		t.column = slices.Index(t.names, "recipient")
	case len(found) == 0 && t.start == 0:
		return errNoAddress
	case len(found) == 1:
		t.column = found[0]
		if t.header == nil && meaning(at(above, t.column)) == "sender" {
			return errors.New("the only addresses are those of senders: to import them, head their column recipient")
		}
	}
	return nil
}

// at returns cell i, or "" if the row is too short.
func at(cells []string, i int) string {
	if i >= len(cells) {
		return ""
	}
	return cells[i]
}
