// Package listfile writes the suppression list as CSV, JSON Lines or plain lines,
// and reads those and the lists that spreadsheets and other services save.
//
// Reading turns the bytes into UTF-8, tells JSON from a table by how it starts,
// and takes a table's separator, header and address column from its first lines.
// Every record, of either kind, becomes a list of named fields and then an entry.
// A wrong guess would stop someone's mail, so a doubtful row is reported, and a
// file with two possible address columns is refused.
//
// The package cannot tell a list of dead addresses from a list of subscribers:
// another service's status is only kept as a note. It takes bytes that are not
// UTF-8 for Windows-1252, a time without a zone for UTC, and a line that starts
// with # for a comment. It does not look for duplicates.
package listfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// maxRecord is the most bytes in a line, a CSV record or a JSON value.
const maxRecord = 1 << 20

var (
	errNoAddress = errors.New("found no address: give one on each line, or a column headed email")
	errTooLong   = errors.New("the row is over 1 MiB: shorten it")
)

// A Row is one record of a file.
type Row struct {
	Line  int // where the record starts, from 1
	Entry policy.Entry
	Err   error // what is wrong with this row and how to mend it; the other rows are still good
}

// Read tells the format of r by its content and calls fn with each row, in flat
// memory. An entry's recipient is a [policy.Key]; unless the row says otherwise it
// is suppressed, imported, of unknown class and reason, and has a zero CreatedAt.
//
// The error is fn's, or says why the file cannot be read or that it has no
// address. It may come after some rows, as when a JSON array is cut short.
func Read(r io.Reader, fn func(Row) error) error {
	// Twice, because what an archive holds may be UTF-16.
	for range 2 {
		rc, err := logfile.Decompress(r)
		if err != nil {
			return err
		}
		defer rc.Close()
		r = rc
	}
	text, head, err := openText(r)
	if err != nil {
		return err
	}
	read := readTable
	switch head = bytes.TrimSpace(head); {
	case jsonDocument.Match(head):
		read = readJSON
	case jsonLines.Match(head):
		read = readJSONLines
	}
	found := false
	err = read(text, func(row Row) error {
		found = found || row.Entry.Recipient != ""
		return fn(row)
	})
	if err == nil && !found {
		return errNoAddress
	}
	return err
}

// atLine says where a file stopped being readable.
func atLine(n int, err error) error { return fmt.Errorf("line %d: %w", n, err) }
