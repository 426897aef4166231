package file

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/bouncetail/bouncetail/sinks/internal/wire"
)

// maxLine is the longest line that is recognised as an event.
const maxLine = 1 << 20

func isTest(id string) bool { return strings.HasPrefix(id, "test_") }

// mendTail makes f end with a whole line and returns its size. Half an event is
// cut off; anything else is kept and gets a newline.
func mendTail(f *os.File) (int64, error) {
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil || size == 0 {
		return 0, err
	}
	var last [1]byte
	if _, err := f.ReadAt(last[:], size-1); err != nil || last[0] == '\n' {
		return size, err
	}
	tail := make([]byte, min(size, maxLine))
	if _, err := f.ReadAt(tail, size-int64(len(tail))); err != nil {
		return 0, err
	}
	tail = tail[bytes.LastIndexByte(tail, '\n')+1:]
	// A power cut can leave zeros in place of what was written.
	if len(tail) < maxLine && wire.Torn(bytes.TrimRight(tail, "\x00")) {
		size -= int64(len(tail))
		return size, f.Truncate(size)
	}
	_, err = f.WriteString("\n")
	return size + 1, err
}

// lastWritten returns the ID of the last event in f or, failing that, in its
// rotated copies. It returns "" if there is none.
func lastWritten(f *os.File, size int64) (string, error) {
	if id, err := lastIDFromEnd(f, size); id != "" || err != nil {
		return id, err
	}
	for _, path := range rotated(f.Name()) {
		mendCopy(path)
		// A copy that cannot be read is passed over: that risks repeating one
		// batch, whereas an error would hold back every event from now on.
		if id, _ := lastIDInCopy(path); id != "" {
			return id, nil
		}
	}
	return "", nil
}

// lastIDFromEnd is lastID for a plain file, of which it reads little more than it must.
func lastIDFromEnd(f io.ReaderAt, size int64) (string, error) {
	for n := int64(16 << 10); ; n *= 8 {
		id, err := lastID(io.NewSectionReader(f, max(0, size-n), min(n, size)))
		if id != "" || err != nil || n >= size {
			return id, err
		}
	}
}

// lastID returns the ID of the last whole event in r that is no test, or "".
func lastID(r io.Reader) (string, error) {
	lines := bufio.NewReaderSize(r, maxLine)
	var last string
	for {
		line, _, err := lines.ReadLine()
		if errors.Is(err, io.EOF) {
			return last, nil
		}
		if err != nil {
			return "", err
		}
		if id, ok := wire.ID(line); ok && id != "" && !isTest(id) {
			last = id
		}
	}
}
