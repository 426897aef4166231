package store

import (
	"encoding/binary"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// minCompressed is the size of a column below which compressing gains nothing.
const minCompressed = 64

// A BlockWriter gathers attempts into a block. The zero value is empty.
type BlockWriter struct {
	columns [columnCount][]byte
	rows    int

	// Each column has a value that its rows have had since the row in since, and
	// that it does not yet repeat. While inRun is false, there are none.
	numbers [numberColumns]int64
	strings [stringCount]string
	since   [columnCount]int
	inRun   bool

	compressor *compressor
}

// Add appends an attempt that is being stored now.
func (w *BlockWriter) Add(a *parsers.Attempt, now time.Time) {
	var f flat
	f.from(a)
	w.add(&f, now.Unix())
}

func (w *BlockWriter) add(f *flat, storedAt int64) {
	if !w.inRun || storedAt != w.numbers[0] {
		w.addNumber(0, storedAt)
	}
	for i, n := range &f.numbers {
		if !w.inRun || n != w.numbers[1+i] {
			w.addNumber(1+i, n)
		}
	}
	for i, s := range &f.strings {
		if !w.inRun || s != w.strings[i] {
			w.columns[numberColumns+i] = append(w.startValue(numberColumns+i, uint64(len(s))), s...)
			w.strings[i] = s
		}
	}
	w.inRun = true
	w.rows++
}

func (w *BlockWriter) addNumber(column int, n int64) {
	w.columns[column] = w.startValue(column, uint64(n<<1)^uint64(n>>63))
	w.numbers[column] = n
}

// startValue returns a column with its run ended and the lead of a new value.
func (w *BlockWriter) startValue(column int, n uint64) []byte {
	data := w.columns[column]
	if w.inRun {
		data = appendRepeats(data, w.rows-w.since[column]-1)
	}
	w.since[column] = w.rows
	return binary.AppendUvarint(data, n+1)
}

func appendRepeats(column []byte, n int) []byte {
	if n == 0 {
		return column
	}
	return binary.AppendUvarint(append(column, 0), uint64(n))
}

// endRuns makes the columns whole, so that others can follow them. It also lets go of
// the last row's strings, which may point into a block of log text.
func (w *BlockWriter) endRuns() {
	if !w.inRun {
		return
	}
	for i, column := range w.columns {
		w.columns[i] = appendRepeats(column, w.rows-w.since[i]-1)
	}
	w.strings = [stringCount]string{}
	w.inRun = false
}

// addBlock appends all the rows of b.
func (w *BlockWriter) addBlock(b *Block) {
	w.endRuns()
	for i := range w.columns {
		w.columns[i] = append(w.columns[i], b.column(i)...)
	}
	w.rows += b.rows
}

// Reset empties the writer, and keeps its memory.
func (w *BlockWriter) Reset() {
	w.endRuns()
	for i := range w.columns {
		w.columns[i] = w.columns[i][:0]
	}
	w.rows = 0
}

// Len returns the number of rows.
func (w *BlockWriter) Len() int { return w.rows }

// Size returns the number of bytes before compression.
func (w *BlockWriter) Size() int {
	size := 0
	for _, column := range w.columns {
		size += len(column)
	}
	return size
}

// Bytes returns the block, compressed.
func (w *BlockWriter) Bytes() []byte {
	if w.compressor == nil {
		w.compressor = new(compressor)
	}
	return w.encode(w.compressor)
}

// encode returns the block, which is not compressed if c is nil.
func (w *BlockWriter) encode(c *compressor) []byte {
	w.endRuns()
	block := make([]byte, 0, 512+w.Size()/3)
	block = binary.AppendUvarint(block, uint64(w.rows))
	block = append(block, numberColumns, stringCount)
	for _, column := range w.columns {
		header := 2 * len(column)
		if c != nil && len(column) >= minCompressed {
			column = c.compress(column)
			header = 2*len(column) + 1
		}
		block = append(binary.AppendUvarint(block, uint64(header)), column...)
	}
	return block
}

// block returns the rows for reading, until the writer is next changed.
func (w *BlockWriter) block() *Block {
	w.endRuns()
	return &Block{rows: w.rows, stored: w.columns}
}
