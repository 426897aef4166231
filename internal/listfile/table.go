package listfile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// maxSpan is the most lines that a quoted cell may run on for.
const maxSpan = 1000

// readTable reads separated values, an access map, or addresses alone.
func (rd *reading) readTable(r *bufio.Reader) error {
	lines := &lineReader{r: r}
	sample, err := sampleOf(lines)
	switch {
	case err != nil:
		return err
	case len(sample) == 1 && sample[0].tooLong:
		return atLine(sample[0].number, errTooLong)
	case slices.ContainsFunc(sample, line.isVerbatim):
		// These are our plain lines, whose odd keys may look like anything.
	case isAccessMap(sample):
		return rd.readEachLine(lines, rd.accessRows)
	case isAddressRun(sample):
		return rd.readEachLine(lines, rd.addressRunRows)
	}
	t, err := detect(sample)
	if err != nil {
		return err
	}
	for l := range lines.all {
		row, ok := t.read(rd, l, lines)
		if !ok {
			continue
		}
		if err := rd.emit(row); err != nil {
			return err
		}
	}
	return lines.failure()
}

// read returns the row that starts at l, or false for a title or header.
func (t *layout) read(rd *reading, l line, rest *lineReader) (Row, bool) {
	bad := func(err error) (Row, bool) { return Row{Line: l.number, Err: err}, true }
	if l.tooLong {
		return bad(errTooLong)
	}
	if t.header == nil && l.isVerbatim() {
		b := builder{Entry: policy.Entry{Recipient: l.text[len(verbatim):]}}
		err := b.finish()
		return Row{Line: l.number, Entry: b.Entry, Err: err}, true
	}
	cells, err := t.split(l.text)
	if l.number < t.start {
		if isAddress(at(cells, t.column)) {
			return bad(errors.New("an address above the header: move it below, or remove it"))
		}
		return Row{}, false
	}
	if err != nil {
		if cells, err = t.join(l, rest); err != nil {
			return bad(err)
		}
	}
	if t.header != nil && slices.Equal(cells, t.header) {
		return Row{}, false
	}
	if t.sep == 0 && !isAddress(cells[0]) {
		// An address and a reply may have only a space between them.
		address, reply, _ := strings.Cut(trim(l.text), " ")
		if isAddress(address) && smtpReply.MatchString(trim(reply)) {
			return rd.newRow(l.number, address, []field{{name: "reply", value: reply, column: "2"}}, false), true
		}
	}
	fields, err := t.fields(cells)
	if err != nil {
		return bad(err)
	}
	return rd.newRow(l.number, at(cells, t.column), fields, t.ours), true
}

// join reads a record with a quoted cell that runs on from the first line. If the
// quote is not properly closed, the following lines are left to be rows themselves.
func (t *layout) join(first line, rest *lineReader) ([]string, error) {
	parts := []string{first.text}
	size := len(first.text)
	quotes := strings.Count(first.text, `"`)
	for quotes%2 == 1 && len(parts) <= maxSpan && size <= maxRecord {
		l, ok := rest.peek(len(parts) - 1)
		if !ok || l.tooLong {
			break
		}
		parts = append(parts, l.text)
		size += len(l.text)
		quotes += strings.Count(l.text, `"`)
	}
	cells, err := t.split(strings.Join(parts, "\n"))
	if err != nil || quotes%2 == 1 {
		return nil, errors.New(`a quote (") is unbalanced: close it, or double it inside a quoted cell`)
	}
	rest.skip(len(parts) - 1)
	// Two stray quotes make valid CSV of the rows between them.
	for _, part := range parts[1:] {
		if isAddress(strings.Trim(at(strings.Split(part, string(t.sep)), t.column), `"`)) {
			return nil, fmt.Errorf(`a quote (") runs on to line %d over what look like rows, and none was read: close it on this line`,
				first.number+len(parts)-1)
		}
	}
	return cells, nil
}

// fields names the cells, which it unescapes in place if they are ours.
func (t *layout) fields(cells []string) ([]field, error) {
	var fields []field
	for i, cell := range cells {
		switch {
		case t.header == nil:
			if i != t.column && isAddress(cell) {
				return nil, fmt.Errorf("column %d holds an address, where other rows have none: add a header that names the recipient column", i+1)
			}
			if i != t.column {
				fields = append(fields, field{name: at(t.names, i), value: cell, column: cmp.Or(at(t.titles, i), strconv.Itoa(i+1))})
			}
		case i < len(t.names):
			if t.ours {
				cells[i] = unescape(t.names[i], cell)
			}
			fields = append(fields, field{name: t.names[i], value: cells[i], column: t.titles[i]})
		case trim(cell) != "":
			// The cells may have shifted, and put the sender under recipient.
			return nil, fmt.Errorf("the row has more cells than the header: put quotes around any that holds %q", t.sep)
		}
	}
	return fields, nil
}
