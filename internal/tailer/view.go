package tailer

import (
	"bufio"
	"bytes"
	"io"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

// A view reads the stream in a file, plain or compressed, from some offset on.
type view struct {
	r       io.Reader
	err     error // what opening or skipping ended with, and so every Read
	raw     *io.SectionReader
	decoder io.Closer // nil for a plain file
	tail    []byte    // the tailSize bytes before the position reached
}

// openView returns a view of f at offset. If f ends or is damaged before that,
// the view's err says so.
func openView(f *file, offset int64) *view {
	v := new(view)
	tail := min(offset, tailSize)
	if f.compressed() {
		v.raw = io.NewSectionReader(f.fd, 0, f.info.Size())
		v.err = v.decompress(offset - tail)
	} else {
		from := min(offset-tail, f.length())
		v.raw = io.NewSectionReader(f.fd, f.start+from, f.length()-from)
		v.r = v.raw
	}
	if v.err == nil {
		v.tail, v.err = v.take(tail)
	}
	return v
}

// decodeHead returns the head of the open archive f, as far as it is intact.
func decodeHead(f *file) head {
	v := openView(f, 0)
	defer v.close()
	first, _ := v.take(headSize) // damage is met again when the lines are read
	return headOf(first)
}

func (v *view) decompress(skip int64) error {
	rc, err := logfile.Decompress(v.raw)
	if err != nil {
		return err
	}
	r := bufio.NewReader(rc)
	v.r, v.decoder = r, rc
	if _, err := skipNULs(r); err != nil {
		return err
	}
	_, err = io.CopyN(io.Discard, r, skip)
	return err
}

func (v *view) Read(b []byte) (int, error) {
	if v.err != nil {
		return 0, v.err
	}
	return v.r.Read(b)
}

// take reads n bytes. Unlike io.ReadFull it keeps the end of the stream, io.EOF,
// apart from the io.ErrUnexpectedEOF of a cut archive.
func (v *view) take(n int64) ([]byte, error) {
	var b bytes.Buffer
	_, err := io.CopyN(&b, v, n)
	return b.Bytes(), err
}

// advance moves the tail over b.
func (v *view) advance(b []byte) {
	v.tail = append(v.tail, b[max(0, len(b)-tailSize):]...)
	v.tail = v.tail[max(0, len(v.tail)-tailSize):]
}

// lag returns the number of raw bytes not read yet.
func (v *view) lag() int64 {
	at, _ := v.raw.Seek(0, io.SeekCurrent) // cannot fail
	return v.raw.Size() - at
}

func (v *view) close() {
	if v.decoder != nil {
		_ = v.decoder.Close() // any damage was reported by Read
	}
}
