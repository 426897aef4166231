package tailer

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

// errMoved means that the files are no longer as they were noted.
var errMoved = errors.New("log changed while it was read")

// A file is a view of a stream. It is read as it was when last noted, whatever
// has been appended since.
type file struct {
	entry
	fd     *os.File  // nil unless in use or held open
	gone   bool      // no longer listed, so fd is the only way to it
	active time.Time // when it was last written to, or live

	head        head
	start       int64  // the length of the hole at the start of a plain file
	fingerprint uint64 // of an archive's raw bytes; 0 for a plain file

	stream   *stream // nil until it is known
	due      bool    // it has to be read
	waiting  bool    // it has to be read once it is quiet
	shadowed bool    // an archive that is passed over while its original exists
	lag      int64   // raw bytes still to be read
}

func (f *file) compressed() bool { return f.fingerprint != 0 }

// length is how much of its stream a plain file holds.
func (f *file) length() int64 { return f.info.Size() - f.start }

func (f *file) changed(info fs.FileInfo) bool {
	return info.Size() != f.info.Size() || !info.ModTime().Equal(f.info.ModTime())
}

func (f *file) open() error {
	if f.fd != nil {
		return nil
	}
	// O_NONBLOCK, or a pipe that has taken the name would hang us.
	fd, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return errMoved
	} else if err != nil {
		return explain(f.path, err)
	}
	f.fd = fd
	if info, err := fd.Stat(); err != nil || !os.SameFile(info, f.info) {
		f.close()
		return errMoved
	}
	return nil
}

func (f *file) close() {
	if f.fd != nil {
		_ = f.fd.Close() // nothing was written
		f.fd = nil
	}
}

// note records the present size of f and what it starts with, and makes it due.
// The head of an archive is left for later, as it may never be needed.
func (f *file) note(now time.Time) error {
	f.due, f.shadowed = true, false
	if err := f.open(); err != nil {
		return err
	}
	info, err := f.fd.Stat()
	if err != nil {
		return explain(f.path, err)
	}
	if f.changed(info) {
		f.active = now
	}
	f.info, f.lag = info, info.Size()

	first, err := f.readAt(0, headSize)
	if err != nil {
		return err
	}
	if logfile.Compressed(first) {
		f.head, f.start, f.live = nil, 0, false
		f.fingerprint, err = f.takeFingerprint()
		return err
	}
	f.fingerprint = 0
	if len(first) == 0 || first[0] != 0 {
		f.start = 0
	} else if first, err = f.skipHole(); err != nil {
		return err
	}
	f.head = headOf(first)
	// After a truncation, the old stream's offset says nothing about what is unread.
	if s := f.stream; s != nil && f.head.extends(s.head) && s.offset <= f.length() {
		f.lag = f.length() - s.offset
	}
	return nil
}

// takeFingerprint identifies an archive without decoding it, by its size and
// both its ends. Every format ends in a checksum or an index of its content.
func (f *file) takeFingerprint() (uint64, error) {
	first, err1 := f.readAt(0, headSize)
	last, err2 := f.readAt(max(0, f.info.Size()-tailSize), tailSize)
	return sum(binary.AppendVarint(append(first, last...), f.info.Size())) | 1, cmp.Or(err1, err2)
}

// skipHole finds the text after the NULs that copytruncate leaves when the
// writer lacks O_APPEND, and returns the start of that text.
func (f *file) skipHole() ([]byte, error) {
	if edge, _ := f.readAt(max(0, f.start-1), 2); len(edge) < 2 || edge[0] != 0 || edge[1] == 0 {
		n, err := skipNULs(bufio.NewReaderSize(io.NewSectionReader(f.fd, 0, f.info.Size()), 64<<10))
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, explain(f.path, err)
		}
		f.start = n
	}
	return f.readAt(f.start, headSize)
}

func skipNULs(r *bufio.Reader) (skipped int64, err error) {
	for {
		if b, err := r.Peek(1); err != nil || b[0] != 0 {
			return skipped, err
		}
		b, _ := r.Peek(r.Buffered())
		n, _ := r.Discard(len(b) - len(bytes.TrimLeft(b, "\x00")))
		skipped += int64(n)
	}
}

// readAt returns n raw bytes at offset, or as many as are within the noted size.
func (f *file) readAt(offset, n int64) ([]byte, error) {
	b := make([]byte, max(0, min(n, f.info.Size()-offset)))
	if _, err := f.fd.ReadAt(b, offset); errors.Is(err, io.EOF) {
		return nil, errMoved
	} else if err != nil {
		return nil, explain(f.path, err)
	}
	return b, nil
}

// verify returns errMoved unless f still starts as noted and has tail before
// offset. It comes after a read, to vouch for what was read.
func (f *file) verify(offset int64, tail []byte) error {
	if f.compressed() {
		fingerprint, err := f.takeFingerprint()
		if err == nil && fingerprint != f.fingerprint {
			return errMoved
		}
		return err
	}
	before, err := f.readAt(f.start+offset-int64(len(tail)), int64(len(tail)))
	if err != nil {
		return err
	}
	first, err := f.readAt(f.start, headSize)
	if err == nil && (!bytes.Equal(before, tail) || !slices.Equal(headOf(first), f.head)) {
		return errMoved
	}
	return err
}
