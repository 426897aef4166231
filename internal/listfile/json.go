package listfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

var (
	// jsonStart matches the start of any JSON file.
	jsonStart = regexp.MustCompile(`^(\[\s*[\[{"\]]|\{\s*")`)
	// jsonLines matches a file whose first record is on a line of its own.
	jsonLines = regexp.MustCompile(`^(#.*\s+)+\{\s*"|^\{ *".*[^\[{,\s] *\n\s*\{`)
	// listOfObjects matches the start of an array of objects.
	listOfObjects = regexp.MustCompile(`:\s*\[\s*\{`)

	errNotRecord = errors.New(`not a JSON object: write it like {"recipient": "name@example.com"}`)
)

var (
	// sideMembers hold addresses that are not what the file is a list of.
	sideMembers = byWord(map[bool]string{true: `cc bcc from sender senders replyto mail destination headers commonheaders envelope
		owner owners account admins createdby evidence links paging meta`})
	// sharedMembers speak for all the records of the lists beside them, as in Amazon SES's notifications.
	sharedMembers = byWord(map[bool]string{true: "notificationtype eventtype event bouncetype"})
	// nextPageMembers have a value only if the service has more to give.
	nextPageMembers = byWord(map[bool]string{true: "nexttoken nextpagetoken nextcursor"})
)

// readJSONLines reads a value from each line, so a broken one costs only itself.
func (rd *reading) readJSONLines(r *bufio.Reader) error {
	lines := lineReader{r: r}
	for l := range lines.all {
		if err := rd.readJSONLine(l); err != nil {
			return err
		}
	}
	return lines.failure()
}

func (rd *reading) readJSONLine(l line) error {
	if l.tooLong {
		return rd.emit(Row{Line: l.number, Err: errTooLong})
	}
	value := []byte(trim(l.text))
	if listOfObjects.Match(value) && json.Valid(value) {
		return rd.readDocument(bytes.NewReader(value), l.number, scope{})
	}
	found, err := rd.readItem(l.number, value, scope{})
	if found || err != nil {
		return err
	}
	return rd.emit(rd.strayRow(l.number, value))
}

// A scope is where in a document a value stands.
type scope struct {
	depth int
	// shared are the fields that the enclosing objects give to every record.
	shared []field
}

func (s scope) with(f field) scope {
	const maxShared = 16
	if len(s.shared) < maxShared {
		s.shared = append(slices.Clip(s.shared), f)
	}
	return s
}

// readItem reads an item of a list, and reports whether it is a record or holds some.
func (rd *reading) readItem(line int, value []byte, in scope) (found bool, _ error) {
	if !json.Valid(value) {
		return false, nil
	}
	if value[0] == '"' && bytes.ContainsRune(value, '@') {
		return true, rd.emit(rd.newRow(line, jsonText(value), slices.Clone(in.shared), false))
	}
	var record object
	if json.Unmarshal(value, &record) == nil {
		fields := append(rd.fieldsOf(record, 0), in.shared...)
		if namesRecipient(fields) {
			return true, rd.emit(rd.objectRow(line, record, fields))
		}
	}
	if in.depth >= maxDepth || !bytes.ContainsRune(value, '@') {
		return false, nil
	}
	if value[0] == '[' && in.depth > 0 {
		found, err := rd.readTuple(line, value, in)
		if found || err != nil {
			return found, err
		}
	}
	before := rd.rows
	in.depth++
	err := rd.readDocument(bytes.NewReader(value), line, in)
	return rd.rows > before, err
}

// readTuple reads a record that is a list of values, of which just one is an address.
func (rd *reading) readTuple(line int, value []byte, in scope) (found bool, _ error) {
	var values []json.RawMessage
	if err := json.Unmarshal(value, &values); err != nil {
		return false, err
	}
	fields := slices.Clone(in.shared)
	var addresses []string
	for _, v := range values {
		text := jsonText(v)
		if isAddress(text) {
			addresses = append(addresses, text)
		} else {
			fields = append(fields, field{value: text})
		}
	}
	if len(addresses) != 1 {
		return false, nil
	}
	return true, rd.emit(rd.newRow(line, addresses[0], fields, false))
}

// strayRow says what is wrong with an item that is no record.
func (rd *reading) strayRow(line int, value []byte) Row {
	switch {
	case json.Valid(value) && value[0] == '"':
		return rd.newRow(line, jsonText(value), nil, false)
	case json.Valid(value) && value[0] == '{':
		return rd.newRow(line, "", nil, false)
	}
	return Row{Line: line, Err: errNotRecord}
}

// readJSON reads a series of arrays, records, or objects with lists somewhere inside.
func (rd *reading) readJSON(r *bufio.Reader) error { return rd.readDocument(r, 1, scope{}) }

func (rd *reading) readDocument(r io.Reader, firstLine int, in scope) error {
	d := &document{reading: rd, r: r, firstLine: firstLine}
	d.dec = json.NewDecoder(d)
	d.dec.UseNumber()
	for {
		token, err := d.dec.Token()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case token == json.Delim('['):
			_, err = d.array(in, true)
		case token == json.Delim('{'):
			err = d.outerObject(in)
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
	*reading
	r         io.Reader
	dec       *json.Decoder
	size      int64
	firstLine int
	newlines  int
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
	return d.firstLine + d.newlines - countLines(unread)
}

// array reads the rest of an array. Once it is known to be a list, an item that is no record
// is a bad row. If it is no list, it returns its first item in an array, as a field of its holder.
func (d *document) array(in scope, isList bool) (json.RawMessage, error) {
	in.depth++
	var first json.RawMessage
	for d.dec.More() {
		var value json.RawMessage
		if err := d.dec.Decode(&value); err != nil {
			return nil, d.broken(err)
		}
		line := d.line() - countLines(value)
		found, err := d.readItem(line, value, in)
		if err == nil && !found && isList {
			err = d.emit(d.strayRow(line, value))
		}
		if err != nil {
			return nil, err
		}
		isList = isList || found
		if first == nil {
			first = value
		}
	}
	return json.RawMessage("[" + string(first) + "]"), d.end()
}

// outerObject reads the rest of an object that is one record, unless it holds some.
func (d *document) outerObject(in scope) error {
	line := d.line()
	before := d.rows
	members, err := d.object(in)
	if err != nil || d.rows > before {
		return err
	}
	fields := append(d.fieldsOf(members, 0), in.shared...)
	isEmptyPage := slices.ContainsFunc(fields, func(f field) bool { return f.value == "[]" })
	if !namesRecipient(fields) && (isEmptyPage || in.depth > 0) {
		return nil
	}
	return d.emit(d.objectRow(line, members, fields))
}

// object reads the rest of an object and the lists inside it, and returns its other members.
func (d *document) object(in scope) (object, error) {
	in.depth++
	members := object{}
	size := 0
	for d.dec.More() {
		token, err := d.dec.Token()
		if err != nil {
			return nil, d.broken(err)
		}
		name := fmt.Sprint(token)
		line := d.line()
		before := d.rows
		value, err := d.memberValue(name, in, members)
		if err == nil && d.rows == before {
			err = d.keyedRecord(line, name, value, in)
		}
		if err != nil {
			return nil, err
		}
		if d.rows > before {
			continue
		}
		size += len(name) + len(value)
		if size > maxRecord {
			return nil, atLine(line, errTooLong)
		}
		members[name] = value
		if nextPageMembers[fold(name)] && len(value) > len(`""`) && value[0] == '"' {
			d.warnOnce("page", fmt.Sprintf("the file has a %s, so it is one page of a longer list; import the other pages too", name))
		}
		if sharedMembers[fold(name)] {
			in = in.with(field{name: "status", value: jsonText(value), column: name})
		}
	}
	return members, d.end()
}

// memberValue reads the value of a member, and any list inside it. The members before it are in earlier.
func (d *document) memberValue(name string, in scope, earlier object) (json.RawMessage, error) {
	// The addresses beside a record's own, and those that its mail went to, are read with the record.
	ofRecord := fold(name) == "to" || isAddress(name) || !wrapperNames[fold(name)] && d.hasAddress(earlier)
	if ofRecord || sideMembers[fold(name)] || in.depth >= maxDepth {
		var value json.RawMessage
		if err := d.dec.Decode(&value); err != nil {
			return nil, d.broken(err)
		}
		return value, nil
	}
	token, err := d.dec.Token()
	switch {
	case err != nil:
		return nil, d.broken(err)
	case token == json.Delim('['):
		return d.array(in.with(field{name: "list", value: name}), false)
	case token == json.Delim('{'):
		members, err := d.object(in)
		if err != nil {
			return nil, err
		}
		return json.Marshal(members)
	}
	return json.Marshal(token)
}

// wrapperNames are the members that hold the list even in an object with an address of its own, such as the account's.
var wrapperNames = byWord(map[bool]string{true: "items data results records rows list entries contacts members subscribers suppressions bounces"})

func (d *document) hasAddress(members object) bool {
	const maxLooked = 100 // A record has its address among its first members.
	if len(members) > maxLooked {
		return false
	}
	for name, value := range members {
		if d.cachedMeaning(name) == "recipient" && isAddress(jsonText(value)) {
			return true
		}
	}
	return false
}

// keyedRecord reads a member that is a record under its address or its number, and passes over any other.
func (d *document) keyedRecord(line int, name string, value json.RawMessage, in scope) error {
	if strings.Trim(name, "0123456789") == "" {
		_, err := d.readItem(line, value, in)
		return err
	}
	if !isAddress(name) {
		return nil
	}
	fields := []field{{name: "reason", value: jsonText(value), column: "value"}}
	var record object
	if json.Unmarshal(value, &record) == nil {
		fields = d.fieldsOf(record, 0)
	}
	return d.emit(d.newRow(line, name, append(fields, in.shared...), false))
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
