// Package listfile writes the suppression list as CSV, JSON Lines or plain lines,
// and reads those and the lists that spreadsheets and other services save.
//
// Reading turns the bytes, or a workbook's sheet, into UTF-8, tells JSON from a table
// by how it starts, and takes a table's separator, header and address column from its
// first lines. Every record, of either kind, becomes a list of named fields. What those
// say of the address is weighed, and makes the row an entry or one to skip.
// A wrong guess would stop someone's mail, so a doubtful row is reported, and a
// file with two possible address columns is refused.
//
// The package cannot tell a bare list of dead addresses from one of subscribers, and
// judges each row alone. It guesses a code page and says so, takes a time without a
// zone for UTC, and a line that starts with # for a comment.
package listfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/policy"
)

const (
	// maxRecord is the most bytes in a line, a CSV record or a JSON value.
	maxRecord = 1 << 20
	// maxWarnings is how many different warnings one file gets. Later ones are dropped.
	maxWarnings = 20
)

var (
	errNoAddress = errors.New("found no address: give one on each line, or a column headed email")
	errTooLong   = errors.New("the row is over 1 MiB: shorten it")
)

// A Row is one record of a file.
type Row struct {
	Line  int // where the record starts, from 1
	Entry policy.Entry
	Err   error // what is wrong with this row and how to mend it; the other rows are still good
	// Skip is set if the row is no suppression.
	Skip Skip
	// Delivered says that the address took mail at the entry's CreatedAt.
	Delivered bool
	// Bounced says that the entry rests on a failure, which a later delivery would disprove.
	Bounced bool
}

// Options say how to read a file. Each may be left out.
type Options struct {
	// Rules classify the replies that rows carry.
	Rules *classifier.Classifier
	// AllRows makes a suppression of every row with an address, whatever it says.
	AllRows bool
	// Encoding names the file's code page, which is otherwise guessed.
	Encoding string
	// Warn is told of each guess that the person should check, once.
	Warn func(message string)
}

// A reading is one pass over a file.
type reading struct {
	Options
	fn func(Row) error
	// rows counts the calls of fn.
	rows         int
	foundAddress bool
	// codePage is the one that was guessed, or "" for UTF-8.
	codePage    string
	warned      map[string]bool
	memberNames map[string]string
}

// Read tells the format of r by its content and calls fn with each row, in flat memory
// unless it is a workbook. An entry's recipient is a [policy.Key]; unless the row says
// otherwise it is suppressed, imported, of unknown class and reason, and has a zero CreatedAt.
//
// The error is fn's, or says why the file cannot be read or that it has no
// address. It may come after some rows, as when a JSON array is cut short.
func Read(r io.Reader, options Options, fn func(Row) error) error {
	rd := &reading{Options: options, fn: fn, warned: map[string]bool{}, memberNames: map[string]string{}}
	// Twice, because what an archive holds may be UTF-16.
	for range 2 {
		rc, err := logfile.Decompress(r)
		if err != nil {
			return err
		}
		defer rc.Close()
		r = rc
	}
	r, err := rd.unpack(r)
	if err != nil {
		return err
	}
	text, head, err := rd.openText(r)
	if err != nil {
		return err
	}
	head = bytes.TrimSpace(head)
	switch {
	case jsonLines.Match(head):
		err = rd.readJSONLines(text)
	case jsonStart.Match(head):
		err = rd.readJSON(text)
	default:
		err = rd.readTable(text)
	}
	if rd.codePage != "" {
		rd.warnOnce("code page", fmt.Sprintf(
			"the file is not UTF-8, and was read as %s; if that garbles its notes, name the right code page with --encoding", rd.codePage))
	}
	if err == nil && !rd.foundAddress {
		return errNoAddress
	}
	return err
}

// unpack returns the text of a workbook, or of a file in any code page.
func (rd *reading) unpack(r io.Reader) (io.Reader, error) {
	raw := bufio.NewReader(r)
	magic, err := raw.Peek(len(zipMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) == zipMagic {
		return rd.openWorkbook(raw)
	}
	return rd.decode(raw)
}

func (rd *reading) emit(row Row) error {
	rd.rows++
	if row.Entry.Recipient != "" {
		rd.foundAddress = true
	}
	return rd.fn(row)
}

// warnOnce gives a warning, unless one on the same topic has been given.
func (rd *reading) warnOnce(topic, message string) {
	if rd.Warn == nil || rd.warned[topic] || len(rd.warned) == maxWarnings {
		return
	}
	rd.warned[topic] = true
	rd.Warn(message)
}

// atLine says where a file stopped being readable.
func atLine(n int, err error) error { return fmt.Errorf("line %d: %w", n, err) }
