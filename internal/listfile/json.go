package listfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
)

// sesList is the member in which Amazon SES lists suppressed destinations.
const sesList = "SuppressedDestinationSummaries"

// How the two kinds of JSON file start.
var (
	jsonDocument = regexp.MustCompile(`^(\[\s*[{"\]]|\{\s*"(` + sesList + `|NextToken)"|\{ *\n)`)
	jsonLines    = regexp.MustCompile(`^(#.*\s+)*\{\s*"`)
)

// readJSONLines reads a value from each line, so a broken one costs only itself.
func readJSONLines(r *bufio.Reader, fn func(Row) error) error {
	lines := lineReader{r: r}
	for l := range lines.all {
		row := Row{Line: l.number, Err: errTooLong}
		if !l.tooLong {
			row = jsonRow(l.number, []byte(trim(l.text)))
		}
		if err := fn(row); err != nil {
			return err
		}
	}
	return lines.failure()
}

// jsonRow makes a row of an object or of an address in a string.
func jsonRow(line int, value []byte) Row {
	var object map[string]json.RawMessage
	if err := json.Unmarshal(value, &object); err != nil {
		if value[0] == '"' {
			return newRow(line, jsonText(value), nil, false)
		}
		return Row{Line: line, Err: errors.New(`not a JSON object: write it like {"recipient": "name@example.com"}`)}
	}
	return objectRow(line, object)
}

func objectRow(line int, object map[string]json.RawMessage) Row {
	var fields []field
	address := ""
	for _, name := range slices.Sorted(maps.Keys(object)) {
		switch f := (field{meaning(name), jsonText(object[name])}); {
		case f.name != "recipient":
			fields = append(fields, f)
		case !isAddress(address):
			address = f.value
		case isAddress(f.value) && f.value != address:
			return Row{Line: line, Err: errors.New("two members could be the address: keep one, named recipient")}
		}
	}
	return newRow(line, address, fields, isOurs(func(name string) bool { return object[name] != nil }))
}

// jsonText returns what a string holds, "" for null, and any other value as written.
func jsonText(value []byte) string {
	var s string
	if json.Unmarshal(value, &s) != nil {
		return string(value)
	}
	return s
}

// readJSON reads a series of arrays, pages from SES, or indented objects.
func readJSON(r *bufio.Reader, fn func(Row) error) error {
	d := &document{r: r, fn: fn}
	d.dec = json.NewDecoder(d)
	for {
		token, err := d.dec.Token()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case token == json.Delim('['):
			err = d.array()
		case token == json.Delim('{'):
			err = d.object()
		case err == nil:
			err = d.broken(errors.New("a value outside the list"))
		default:
			err = d.broken(err)
		}
		if err != nil {
			return err
		}
	}
}

// A document is JSON that is decoded a record at a time. It feeds its own decoder,
// to count the lines and to bound what the decoder holds.
type document struct {
	r        io.Reader
	dec      *json.Decoder
	fn       func(Row) error
	size     int64
	newlines int
}

func (d *document) Read(p []byte) (int, error) {
	if d.size-d.dec.InputOffset() > maxRecord {
		return 0, errTooLong
	}
	n, err := d.r.Read(p[:min(len(p), 512)]) // little, since line goes over what is unread
	d.size += int64(n)
	d.newlines += countLines(p[:n])
	return n, err
}

func countLines(b []byte) int { return bytes.Count(b, []byte("\n")) }

// line returns the line that the decoder has reached.
func (d *document) line() int {
	unread, _ := io.ReadAll(d.dec.Buffered())
	return 1 + d.newlines - countLines(unread)
}

// array reads the rest of an array of records.
func (d *document) array() error {
	for d.dec.More() {
		var value json.RawMessage
		if err := d.dec.Decode(&value); err != nil {
			return d.broken(err)
		}
		if err := d.fn(jsonRow(d.line()-countLines(value), value)); err != nil {
			return err
		}
	}
	return d.end()
}

// object reads the rest of a page from SES or of one record.
func (d *document) object() error {
	line, start, page := d.line(), d.dec.InputOffset(), false
	members := map[string]json.RawMessage{}
	for d.dec.More() {
		token, err := d.dec.Token()
		if err != nil {
			return d.broken(err)
		}
		if token == sesList {
			if token, _ := d.dec.Token(); token != json.Delim('[') {
				return d.broken(errors.New(sesList + " is not an array"))
			}
			if err := d.array(); err != nil {
				return err
			}
			start, page = d.dec.InputOffset(), true
			continue
		}
		var value json.RawMessage
		if err := d.dec.Decode(&value); err != nil {
			return d.broken(err)
		}
		if d.dec.InputOffset()-start > maxRecord {
			return atLine(line, errTooLong)
		}
		members[fmt.Sprint(token)] = value
	}
	if err := d.end(); err != nil || page {
		return err
	}
	return d.fn(objectRow(line, members))
}

// end reads a closing bracket.
func (d *document) end() error {
	if _, err := d.dec.Token(); err != nil {
		return d.broken(err)
	}
	return nil
}

func (d *document) broken(err error) error {
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return atLine(d.line(), fmt.Errorf("cannot read the JSON from here on: %w", err))
}
