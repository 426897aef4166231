package store

import (
	"encoding/binary"
	"errors"
	"strings"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// Many attempts are stored by column, since the values of one field are much alike
// and compress to a fraction, and a search need unpack only the fields that it tests.
//
// A block is uvarints that count its rows, its columns of numbers and its columns of
// strings, and then each column: twice its length, plus one if it is compressed, and
// its bytes. A number is a varint. A string is its length plus one and its bytes, or
// 0 if it is that of the row before. The first column has the times at which the rows
// were stored, and the others are those of a flat attempt.

const (
	numberColumns = 1 + numberCount
	columnCount   = numberColumns + stringCount

	// maxBlockRows and maxColumnSize bound what a block from elsewhere can make us allocate.
	maxBlockRows  = 1 << 16
	maxColumnSize = 16 << 20
	// minCompressed is the size of a column below which compressing gains nothing.
	minCompressed = 64
)

var errBadBlock = errors.New("a block of attempts is unreadable")

// decompressor cannot fail to be made, as its options are valid.
var decompressor, _ = zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxColumnSize), zstd.WithDecoderConcurrency(2))

// A BlockWriter gathers attempts into a block. The zero value is empty.
type BlockWriter struct {
	columns [columnCount][]byte
	rows    int
	// previous is the last row, unless the next one must stand on its own.
	previous    flat
	hasPrevious bool
	compressor  *zstd.Encoder
}

// Add appends an attempt that is being stored now.
func (w *BlockWriter) Add(a *parsers.Attempt, now time.Time) {
	var f flat
	f.from(a)
	w.add(&f, now.Unix())
}

func (w *BlockWriter) add(f *flat, storedAt int64) {
	w.columns[0] = binary.AppendVarint(w.columns[0], storedAt)
	for i, n := range f.numbers {
		w.columns[1+i] = binary.AppendVarint(w.columns[1+i], n)
	}
	for i, s := range f.strings {
		column := &w.columns[numberColumns+i]
		if w.hasPrevious && s == w.previous.strings[i] {
			*column = append(*column, 0)
			continue
		}
		*column = append(binary.AppendUvarint(*column, uint64(len(s)+1)), s...)
		w.previous.strings[i] = s
	}
	w.hasPrevious = true
	w.rows++
}

// addBlock appends all the rows of b.
func (w *BlockWriter) addBlock(b *Block) {
	for i := range w.columns {
		w.columns[i] = append(w.columns[i], b.column(i)...)
	}
	w.rows += b.rows
	w.detach()
}

// detach lets go of the last row's strings, which may point into a block of log text.
func (w *BlockWriter) detach() {
	w.previous = flat{}
	w.hasPrevious = false
}

// Reset empties the writer, and keeps its memory.
func (w *BlockWriter) Reset() {
	for i := range w.columns {
		w.columns[i] = w.columns[i][:0]
	}
	w.rows = 0
	w.detach()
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
	if w.compressor == nil { // Its options are valid, so this cannot fail.
		w.compressor, _ = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(1<<17), zstd.WithAllLitEntropyCompression(true))
	}
	return w.encode(w.compressor)
}

// encode returns the block, which is not compressed if compressor is nil.
func (w *BlockWriter) encode(compressor *zstd.Encoder) []byte {
	block := make([]byte, 0, 512+w.Size()/3)
	block = binary.AppendUvarint(block, uint64(w.rows))
	block = append(block, numberColumns, stringCount)
	var compressed []byte
	for _, column := range w.columns {
		header := 2 * len(column)
		if compressor != nil && len(column) >= minCompressed {
			compressed = compressor.EncodeAll(column, compressed[:0])
			column = compressed
			header = 2*len(column) + 1
		}
		block = append(binary.AppendUvarint(block, uint64(header)), column...)
	}
	return block
}

// block returns the rows for reading, until the writer is next changed.
func (w *BlockWriter) block() *Block { return &Block{rows: w.rows, stored: w.columns} }

// A Block is some attempts, whose columns are unpacked when they are first read.
// One that proves unreadable gives zero values, and has an Err.
type Block struct {
	rows       int
	stored     [columnCount][]byte
	compressed [columnCount]bool
	numbers    [numberColumns][]int64
	strings    [stringCount][]string
	err        error
}

// ReadBlock returns the block in data, which must stay valid while that is in use.
func ReadBlock(data []byte) *Block {
	r := reader{data: data}
	rows := r.uvarint()
	numbers := r.uvarint()
	texts := r.uvarint()
	b := &Block{rows: int(rows)}
	for i := uint64(0); i < numbers+texts && !r.short; i++ {
		header := r.uvarint()
		column := r.bytes(header / 2)
		place := i
		if i >= numbers {
			place = numberColumns + i - numbers
		}
		if i < numbers && i >= numberColumns || place >= columnCount {
			continue // It is a field of a later release.
		}
		b.stored[place] = column
		b.compressed[place] = header%2 == 1
	}
	if r.short || rows > maxBlockRows {
		return &Block{err: errBadBlock}
	}
	return b
}

// Err says whether any of what has been read so far was unreadable.
func (b *Block) Err() error { return b.err }

// Len returns the number of rows.
func (b *Block) Len() int { return b.rows }

func (b *Block) column(i int) []byte {
	if b.stored[i] == nil { // The block is older than this field, and zeros spell its zero values.
		return make([]byte, b.rows)
	}
	if !b.compressed[i] {
		return b.stored[i]
	}
	column, err := decompressor.DecodeAll(b.stored[i], nil)
	if err != nil {
		b.err = errBadBlock
	}
	return column
}

func (b *Block) numberColumn(i int) []int64 {
	if b.numbers[i] == nil {
		r := reader{data: b.column(i)}
		b.numbers[i] = make([]int64, b.rows)
		for row := range b.numbers[i] {
			b.numbers[i][row] = r.varint()
		}
		if r.short {
			b.err = errBadBlock
		}
	}
	return b.numbers[i]
}

func (b *Block) stringColumn(i int) []string {
	if b.strings[i] != nil {
		return b.strings[i]
	}
	r := reader{data: b.column(numberColumns + i)}
	text := string(r.data) // All the strings share this one copy.
	b.strings[i] = make([]string, b.rows)
	var s string
	for row := range b.strings[i] {
		if n := r.uvarint(); n > 0 {
			start := len(text) - len(r.data)
			s = text[start : start+len(r.bytes(n-1))]
		}
		b.strings[i][row] = s
	}
	if r.short {
		b.err = errBadBlock
	}
	return b.strings[i]
}

func (b *Block) flat(row int) *flat {
	f := new(flat)
	for i := range f.numbers {
		f.numbers[i] = b.numberColumn(1 + i)[row]
	}
	for i := range f.strings {
		f.strings[i] = b.stringColumn(i)[row]
	}
	return f
}

// Attempt returns a row. Its strings share memory with the other rows.
func (b *Block) Attempt(row int) *parsers.Attempt { return b.flat(row).attempt() }

// Copy is like Attempt, for a row that is kept after the rest of the block.
func (b *Block) Copy(row int) *parsers.Attempt {
	f := b.flat(row)
	for i, s := range f.strings {
		f.strings[i] = strings.Clone(s)
	}
	return f.attempt()
}

func (b *Block) storedAt(row int) int64 { return b.numberColumn(0)[row] }
func (b *Block) second(row int) int64   { return b.numberColumn(1 + numSeconds)[row] }

// A Row reads single fields of one attempt in a block.
type Row struct {
	*Block
	Index int
	// Position is its place in the history, if Search has found it.
	Position Position
}

func (r Row) text(column int) string { return r.stringColumn(column)[r.Index] }

// Time returns the attempt's time.
func (r Row) Time() time.Time {
	return time.Unix(r.second(r.Index), r.numberColumn(1 + numNanoseconds)[r.Index])
}

// Sender returns the attempt's sender, which is nil if it was not seen.
func (r Row) Sender() *string {
	if r.numberColumn(1 + numHasSender)[r.Index] == 0 {
		return nil
	}
	return &r.stringColumn(textSender)[r.Index]
}

// Status returns the attempt's status.
func (r Row) Status() classifier.Status { return classifier.Status(r.text(textStatus)) }

// Recipient returns the attempt's recipient, as logged.
func (r Row) Recipient() string { return r.text(textRecipient) }

// Recipients returns the keys of the attempt's recipient and of the alias that led to it, or "" for none.
func (r Row) Recipients() [2]string {
	return [2]string{SearchKey(r.Recipient()), SearchKey(r.text(textOriginalRecipient))}
}

// IDs returns the attempt's queue ID, its Message-ID, and the queue ID under which it was handed on, or "" for none.
func (r Row) IDs() [3]string {
	ids := [3]string{r.text(textQueueID), r.text(textMessageID)}
	if parsers.Route(r.text(textRoute)) == parsers.Handoff {
		ids[2] = parsers.QueuedAs(r.text(textDiagnostic))
	}
	return ids
}
