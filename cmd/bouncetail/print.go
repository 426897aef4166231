package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/bouncetail/bouncetail/internal/display"
)

// alignRows is how many rows of a table are held back to be aligned together.
const alignRows = 5000

// A printer writes a command's result to stdout: as JSON, or for a person. A
// write error is returned by close.
type printer struct {
	out      *bufio.Writer
	table    *tabwriter.Writer
	fitted   *fittedTable  // takes the place of table, for columns on a terminal
	terminal bool          // stdout is one
	encoder  *json.Encoder // nil without --json
	columns  []string      // not printed yet
	empty    string        // what orElse has set
	rows     int
	err      error
}

// printer returns a printer for a table with those columns, if any.
func (e *env) printer(columns ...string) *printer {
	p := &printer{out: bufio.NewWriterSize(os.Stdout, 64<<10), columns: columns}
	p.table = tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
	width := terminalWidth()
	p.terminal = width > 0
	if p.terminal && len(columns) > 0 {
		p.fitted = &fittedTable{width: width}
	}
	if e.json {
		p.encoder = json.NewEncoder(display.EscapeControls(p.out))
		p.encoder.SetEscapeHTML(false)
	}
	return p
}

// onTerminal sets the columns that a terminal gets in place of those for a pipe.
func (p *printer) onTerminal(columns ...string) *printer {
	if p.terminal {
		p.columns = columns
	}
	return p
}

// orElse sets what a person is told if there is nothing to print.
func (p *printer) orElse(note string) *printer {
	p.empty = note
	return p
}

// item prints v as a line of JSON, or else calls text.
func (p *printer) item(v any, text func()) {
	if p.encoder == nil {
		text()
	} else if err := p.encoder.Encode(v); err != nil {
		p.err = err
	}
}

// row prints cells in aligned columns. Whatever they hold stays text.
func (p *printer) row(cells ...string) { p.rowWithNote("", cells...) }

// rowWithNote is like row. In a table on a terminal, the note is wrapped below the cells.
func (p *printer) rowWithNote(note string, cells ...string) {
	if len(p.columns) > 0 {
		columns := p.columns
		p.columns = nil
		p.row(columns...)
	}
	for i, cell := range cells {
		cells[i] = display.Line(cell)
	}
	if p.fitted != nil {
		p.fitted.add(cells, note)
	} else {
		fmt.Fprintln(p.table, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}
	p.rows++
	if p.rows%alignRows == 0 {
		p.flush()
	}
}

// field prints a named value, unless it is empty.
func (p *printer) field(name, value string) {
	if value != "" {
		p.row(name, value)
	}
}

// paragraph is like field, but wraps the value to fit a terminal.
func (p *printer) paragraph(name, value string) { p.wrapped(name, value, 64) }

// wrapped is like paragraph, for a value that has so many columns.
func (p *printer) wrapped(name, value string, width int) {
	for _, line := range display.Wrap(value, width) {
		p.row(name, line)
		name = ""
	}
}

// line prints a line that ends the alignment of the rows above.
func (p *printer) line(format string, args ...any) { p.row(fmt.Sprintf(format, args...)) }

func (p *printer) flush() {
	if p.fitted != nil {
		p.fitted.flush(p.out)
	}
	if err := errors.Join(p.table.Flush(), p.out.Flush()); p.err == nil {
		p.err = err
	}
}

// close writes what is held back, and returns err or else any error in printing.
func (p *printer) close(err error) error {
	if p.rows == 0 && p.encoder == nil && p.empty != "" && err == nil {
		fmt.Fprintln(os.Stderr, p.empty)
	}
	p.flush()
	if err != nil {
		return err
	}
	return p.err
}

// show prints a command's one result.
func (e *env) show(v any, text func(*printer)) error {
	p := e.printer()
	p.item(v, func() { text(p) })
	return p.close(nil)
}
