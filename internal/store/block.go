package store

import (
	"errors"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/parsers"
)

// Many attempts are stored by column, since the values of one field are much alike
// and compress to a fraction, and a search need unpack only the fields that it tests.
//
// A block is uvarints that count its rows, its columns of numbers and its columns of
// strings, and then each column: twice its length, plus one if it is compressed, and
// its bytes. The first column has the times at which the rows were stored, and the
// others are those of a flat attempt.
//
// A column is a run of values, each led by a uvarint. For a number that is its zigzag
// form plus one. For a string it is its length plus one, and its bytes follow. A 0 is
// followed by how many further rows have the value before.

const (
	numberColumns = 1 + numberCount
	columnCount   = numberColumns + stringCount

	// maxBlockRows bounds what a block from elsewhere can make us allocate.
	maxBlockRows = 1 << 16
)

var errBadBlock = errors.New("a block of attempts is unreadable")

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
	switch {
	case b.rows == 0:
		return nil
	case b.stored[i] == nil: // The block is older than this field, so every row has its zero value.
		return appendRepeats([]byte{1}, b.rows-1)
	case !b.compressed[i]:
		return b.stored[i]
	}
	column, err := decompress(b.stored[i])
	if err != nil {
		b.err = errBadBlock
	}
	return column
}

// readColumn returns a value for each row. Read returns the one that is led by n+1.
func readColumn[T any](b *Block, r *reader, read func(n uint64) T) []T {
	values := make([]T, b.rows)
	var value T
	for row := 0; row < b.rows && !r.short; {
		count := 1
		if n := r.uvarint(); n > 0 {
			value = read(n - 1)
		} else {
			count = int(min(r.uvarint(), uint64(b.rows-row)))
		}
		for range count {
			values[row] = value
			row++
		}
	}
	if r.short {
		b.err = errBadBlock
	}
	return values
}

func (b *Block) numberColumn(i int) []int64 {
	if b.numbers[i] == nil {
		b.numbers[i] = readColumn(b, &reader{data: b.column(i)}, func(zigzag uint64) int64 { return int64(zigzag>>1) ^ -int64(zigzag&1) })
	}
	return b.numbers[i]
}

func (b *Block) stringColumn(i int) []string {
	if b.strings[i] == nil {
		r := &reader{data: b.column(numberColumns + i)}
		text := string(r.data) // All the strings share this one copy.
		b.strings[i] = readColumn(b, r, func(length uint64) string {
			start := len(text) - len(r.data)
			return text[start : start+len(r.bytes(length))]
		})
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
