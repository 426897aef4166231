package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/bouncetail/bouncetail/internal/display"
)

const (
	// usualWidth is assumed of a terminal that does not tell its size.
	usualWidth = 80
	// leastWidth leaves room to wrap text in. A narrower terminal breaks the lines itself.
	leastWidth = 60
	columnGap  = 2
	noteIndent = "    "
)

// terminalWidth returns the columns of the terminal on stdout, or 0 for a pipe or a file.
func terminalWidth() int {
	width, _, err := term.GetSize(int(os.Stdout.Fd()))
	switch {
	case err != nil:
		return 0
	case width == 0:
		return usualWidth
	}
	return max(width, leastWidth)
}

// A fittedTable aligns rows within the width of a terminal. Nothing is cut off:
// the cells for which a row has no room go on indented lines below it.
type fittedTable struct {
	width int
	rows  []fittedRow
	// widths only grow, so that the columns stay in place from one flush to the next.
	widths []int
}

type fittedRow struct {
	cells []string
	note  string
}

func (t *fittedTable) add(cells []string, note string) {
	for i, cell := range cells {
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		// One very long cell must not push the other rows' cells off their lines.
		if n := utf8.RuneCountInString(cell); n <= t.width/2 {
			t.widths[i] = max(t.widths[i], n)
		}
	}
	t.rows = append(t.rows, fittedRow{cells, note})
}

// flush writes the rows that are held. A write error is for w to keep.
func (t *fittedTable) flush(w io.Writer) {
	for _, row := range t.rows {
		line, rest := t.align(row.cells)
		fmt.Fprintln(w, line)
		for _, text := range []string{strings.Join(rest, " "), row.note} {
			for _, part := range display.Wrap(text, t.width-len(noteIndent)) {
				fmt.Fprintln(w, noteIndent+part)
			}
		}
	}
	t.rows = nil
}

// align returns a line of as many cells as fit, and the others.
func (t *fittedTable) align(cells []string) (line string, rest []string) {
	if len(cells) == 0 {
		return "", nil
	}
	line = cells[0]
	column := 0
	for i := 1; i < len(cells); i++ {
		column += t.widths[i-1] + columnGap
		padding := max(columnGap, column-utf8.RuneCountInString(line))
		longer := line + strings.Repeat(" ", padding) + cells[i]
		if utf8.RuneCountInString(longer) > t.width {
			return line, cells[i:]
		}
		line = longer
	}
	return strings.TrimRight(line, " "), nil
}

// fitHelp makes the help of root and of its commands fit a terminal.
func fitHelp(root *cobra.Command) {
	plain := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		width := terminalWidth()
		if width == 0 {
			plain(cmd, args)
			return
		}
		var help strings.Builder
		out := cmd.OutOrStdout()
		cmd.SetOut(&help)
		plain(cmd, args)
		cmd.SetOut(out)
		for line := range strings.Lines(help.String()) {
			fmt.Fprintln(out, foldHelpLine(strings.TrimRight(line, "\n"), width))
		}
	})
}

// foldHelpLine wraps a description within its own column, and an example so that a shell still takes it.
func foldHelpLine(line string, width int) string {
	if utf8.RuneCountInString(line) <= width {
		return line
	}
	column := 0
	if gap := strings.LastIndex(line[:width/2], "  "); gap >= 0 {
		column = gap + len("  ")
	}
	if column == len("  ") {
		const continued = " \\"
		parts := display.Wrap(line, width-len(noteIndent)-len(continued))
		return "  " + strings.Join(parts, continued+"\n"+noteIndent)
	}
	parts := display.Wrap(line[column:], width-column)
	return line[:column] + strings.Join(parts, "\n"+strings.Repeat(" ", column))
}
