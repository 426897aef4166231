package listfile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"regexp"
	"strings"
)

var (
	// quotedName matches the start of "Doe, Jo" <jo@example.com>, which is not CSV.
	quotedName = regexp.MustCompile(`"[^"@]*" *<`)
	// paddedQuote matches the spaces after a quoted cell, which are not CSV either.
	paddedQuote = regexp.MustCompile(`" +([` + separators + `]|$)`)
	endComment  = regexp.MustCompile(`\s+#.*`)
)

// A splitter cuts records into cells.
type splitter struct {
	sep rune         // 0 if each line is one cell
	buf bufio.Reader // saves encoding/csv from making one for each record
}

// split returns the cells of a record, or an error if its quotes do not pair up.
func (s *splitter) split(record string) ([]string, error) {
	if s.sep == 0 {
		if !isAddress(record) {
			record = endComment.ReplaceAllString(record, "")
		}
		return []string{record}, nil
	}
	cells, err := s.parse(record, false)
	if errors.Is(err, csv.ErrQuote) {
		record = paddedQuote.ReplaceAllString(quotedName.ReplaceAllString(record, "<"), `"$1`)
		cells, err = s.parse(record, false)
	}
	if errors.Is(err, csv.ErrBareQuote) && !strings.Contains(record, "\n") {
		return s.parse(record, true)
	}
	return cells, err
}

func (s *splitter) parse(record string, lazy bool) ([]string, error) {
	s.buf.Reset(strings.NewReader(record))
	r := csv.NewReader(&s.buf)
	r.Comma, r.LazyQuotes, r.TrimLeadingSpace = s.sep, lazy, s.sep != '\t'
	return r.Read()
}
