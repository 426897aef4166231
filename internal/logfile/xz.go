package logfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

func openXZ(r *bufio.Reader) (io.ReadCloser, error) {
	start, _ := r.Peek(64) // the decoder reports a file that is too short
	if window := xzWindow(start); window > maxWindow {
		return nil, fmt.Errorf("xz dictionary of %d MiB is over the limit of %d MiB", window>>20, maxWindow>>20)
	}
	in := &xzInput{r: r}
	d, err := xz.ReaderConfig{DictCap: maxWindow}.NewReader(bufio.NewReader(in))
	if err != nil {
		return nil, err
	}
	return io.NopCloser(d), nil
}

// An xzInput reports a file that does not end in a stream footer as cut short.
// The decoder takes an end of input between blocks for the end of the archive.
type xzInput struct {
	r   io.Reader
	end []byte // the last two bytes, padding aside
}

func (in *xzInput) Read(b []byte) (int, error) {
	n, err := in.r.Read(b)
	data := bytes.TrimRight(b[:n], "\x00")
	in.end = append(in.end, data[max(0, len(data)-2):]...)
	in.end = in.end[max(0, len(in.end)-2):]
	if errors.Is(err, io.EOF) && string(in.end) != "YZ" {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// xzWindow returns the dictionary size in the first block header of the xz
// file that starts with b, or 0 (xz file format, 3.1). The decoder holds every
// block to the limit too, but says so only once it is read, and in its own terms.
func xzWindow(b []byte) int64 {
	const streamHeader, lzma2 = 12, 0x21
	if len(b) < streamHeader+2 || b[streamHeader] == 0 {
		return 0
	}
	flags, b := b[streamHeader+1], b[streamHeader+2:]
	for _, hasSize := range []byte{0x40, 0x80} {
		if _, n := binary.Uvarint(b); flags&hasSize != 0 && n > 0 {
			b = b[n:]
		}
	}
	if len(b) < 3 || b[0] != lzma2 {
		return 0
	}
	size, _ := lzma.DecodeDictCap(b[2]) // the decoder reports a bad one
	return size
}
