package listfile

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/internal/policy"
)

// A Writer writes entries so that [Read] gives them back: whole from csv and jsonl,
// and the address alone from lines, where an odd one gets a backslash before it.
type Writer struct {
	write func(*policy.Entry) error
	flush func() error
}

// NewWriter returns a buffered writer of the format "csv", "jsonl" or "lines".
func NewWriter(w io.Writer, format string) (*Writer, error) { return newWriter(w, format, true) }

// NewPartWriter is like NewWriter, for entries that go on from where another Writer ended.
func NewPartWriter(w io.Writer, format string) (*Writer, error) { return newWriter(w, format, false) }

func newWriter(w io.Writer, format string, withHeader bool) (*Writer, error) {
	buf := bufio.NewWriter(w)
	switch format {
	case "csv":
		cw := csv.NewWriter(buf)
		var err error
		if withHeader {
			err = cw.Write(columns)
		}
		return &Writer{
			write: func(e *policy.Entry) error { return writeCSV(cw, e) },
			flush: func() error { cw.Flush(); return cw.Error() },
		}, err
	case "jsonl":
		enc := json.NewEncoder(buf)
		enc.SetEscapeHTML(false)
		return &Writer{write: func(e *policy.Entry) error { return enc.Encode(e) }, flush: buf.Flush}, nil
	case "lines":
		return &Writer{write: func(e *policy.Entry) error {
			_, err := fmt.Fprintln(buf, escapeLine(e.Recipient))
			return err
		}, flush: buf.Flush}, nil
	}
	return nil, fmt.Errorf("unknown format %q: choose csv, jsonl or lines", format)
}

// Write adds an entry, whose recipient is a [policy.Key]. It does not retain e.
func (w *Writer) Write(e *policy.Entry) error { return w.write(e) }

// Flush writes what is buffered, which for an empty list in CSV is the header.
func (w *Writer) Flush() error { return w.flush() }

func writeCSV(w *csv.Writer, e *policy.Entry) error {
	var created, expires string
	if !e.CreatedAt.IsZero() {
		created = e.CreatedAt.Format(time.RFC3339Nano)
	}
	if e.ExpiresAt != nil {
		expires = e.ExpiresAt.Format(time.RFC3339Nano)
	}
	var evidence []byte
	if e.Evidence != nil {
		var err error
		if evidence, err = json.Marshal(e.Evidence); err != nil {
			return fmt.Errorf("encode the evidence for %s: %w", quote(e.Recipient), err)
		}
	}
	cells := []string{
		e.Recipient, string(e.State), string(e.Class), string(e.Reason), string(e.Source),
		created, expires, strconv.Itoa(e.Strikes), e.Note, string(evidence),
	}
	for i, cell := range cells {
		cells[i] = escape(columns[i], cell)
	}
	return w.Write(cells)
}
