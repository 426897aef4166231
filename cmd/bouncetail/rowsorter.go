package main

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/policy"
)

const (
	// maxSortedBytes is about how much memory the rows that are sorted together take.
	// It is room for 1,400,000 bare addresses. A longer file is sorted in parts.
	maxSortedBytes = 128 << 20
	// These are about the sizes, without their text, of a sortedRow, an entry and its evidence.
	rowBytes, entryBytes, evidenceBytes = 64, 200, 600
)

// A rowSorter puts rows in the order of their addresses, which is the state's. A request
// then changes some dozens of its pages and fills them, where it would change a page for each row.
type rowSorter struct {
	rows  []sortedRow
	bytes int
}

type sortedRow struct {
	recipient string
	createdAt time.Time
	line      int
	// arrival counts the rows, of which a line may have many.
	arrival int32
	bounced bool
	// rest has the entry's other fields. Neighbours share it if they can.
	rest *policy.Entry
}

func (s *rowSorter) add(row listfile.Row) {
	sorted := sortedRow{
		recipient: strings.Clone(row.Entry.Recipient), // It may point into a much longer line.
		createdAt: row.Entry.CreatedAt, line: row.Line, arrival: int32(len(s.rows)), bounced: row.Bounced,
	}
	s.bytes += rowBytes + len(sorted.recipient)
	rest := row.Entry
	rest.Recipient = ""
	rest.CreatedAt = time.Time{}
	if n := len(s.rows); n > 0 && *s.rows[n-1].rest == rest {
		sorted.rest = s.rows[n-1].rest
	} else {
		sorted.rest = new(rest)
		s.bytes += entryBytes + textBytes(&rest)
		if rest.Evidence != nil {
			s.bytes += evidenceBytes
		}
	}
	s.rows = append(s.rows, sorted)
}

// textBytes returns the size of an entry's note and reply.
func textBytes(e *policy.Entry) int {
	if e.Evidence == nil {
		return len(e.Note)
	}
	return len(e.Note) + len(e.Evidence.Diagnostic)
}

func (s *rowSorter) full() bool { return s.bytes >= maxSortedBytes }

// drain empties s, and returns its rows. Those of one address keep their
// order, and so do all if they fit in one request.
func (s *rowSorter) drain() iter.Seq[listfile.Row] {
	rows := s.rows
	*s = rowSorter{}
	if len(rows) > perRequest {
		slices.SortFunc(rows, func(a, b sortedRow) int {
			return cmp.Or(strings.Compare(a.recipient, b.recipient), cmp.Compare(a.arrival, b.arrival))
		})
	}
	return func(yield func(listfile.Row) bool) {
		for _, sorted := range rows {
			row := listfile.Row{Line: sorted.line, Entry: *sorted.rest, Bounced: sorted.bounced}
			row.Entry.Recipient = sorted.recipient
			row.Entry.CreatedAt = sorted.createdAt
			if !yield(row) {
				return
			}
		}
	}
}
