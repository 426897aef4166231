// Package logfile turns the bytes of a log file into lines.
//
// Lines are handed over in runs of up to 256 KiB, so that the cost of a line
// is little more than finding its end. Memory does not depend on the input: a
// line over MaxLine is dropped as it is read. Nothing is decoded here, so
// carriage returns, NULs and invalid UTF-8 reach the caller as they are.
package logfile

import (
	"bytes"
	"errors"
	"io"
)

// MaxLine is the length of the longest line that is kept, without its newline.
const MaxLine = 1 << 20

const blockSize = 256 << 10

// Read calls fn with runs of whole lines from r, which is already
// decompressed, to its end. Each line ends in a newline; a last line without
// one is given one. Lines over MaxLine are counted in skipped, and text may
// then be empty. If r fails, as a damaged archive does, fn gets the whole lines
// before the failure and Read returns the error. An error from fn stops Read
// and is returned as it is.
func Read(r io.Reader, fn func(text string, skipped int) error) error {
	var s Splitter
	s.Reset(r, false)
	for {
		p, err := s.Next()
		switch {
		case errors.Is(err, io.EOF) && len(p.Bytes) > 0:
			return fn(string(p.Bytes)+"\n", 0)
		case errors.Is(err, io.EOF):
			return nil
		case err == nil && (!p.Dropped || p.Skipped > 0):
			err = fn(p.Text(), p.Skipped)
		}
		if err != nil {
			return err
		}
	}
}

// A Splitter cuts its input into pieces and accounts for every byte, so that a
// caller can note where it is and resume there. Call Reset first.
type Splitter struct {
	r      io.Reader
	err    error  // what r ended with
	buf    []byte // never longer than MaxLine+1
	data   []byte // the part of buf not handed over yet
	inLong bool
}

// A Piece is the next stretch of a Splitter's input.
type Piece struct {
	Bytes   []byte // whole lines, unless Dropped; valid until the next call
	Dropped bool   // Bytes is part of a line over MaxLine, or of a long hole
	Skipped int    // 1 if such a line starts here
	InLong  bool   // that line goes on after this piece
}

// Text returns a copy of the lines in p.
func (p Piece) Text() string {
	if p.Dropped {
		return ""
	}
	return string(p.Bytes)
}

// Reset makes s read from r, and keeps its buffer. To resume after a piece,
// pass that piece's InLong.
func (s *Splitter) Reset(r io.Reader, inLong bool) {
	*s = Splitter{r: r, buf: s.buf, inLong: inLong}
}

// Next returns the next piece. When there is none it returns the reader's
// error, io.EOF included, with the unfinished last line, if any, as Bytes.
func (s *Splitter) Next() (Piece, error) {
	for {
		if s.inLong && len(s.data) > 0 {
			n := len(s.data)
			if i := bytes.IndexByte(s.data, '\n'); i >= 0 {
				n, s.inLong = i+1, false
			}
			return Piece{Bytes: s.take(n), Dropped: true, InLong: s.inLong}, nil
		}
		if i := bytes.LastIndexByte(s.data, '\n'); i >= 0 {
			return Piece{Bytes: s.take(i + 1)}, nil
		}
		if len(s.data) > MaxLine {
			// A hole left by truncation is no part of the line after it.
			if hole := len(s.data) - len(bytes.TrimLeft(s.data, "\x00")); hole > 0 {
				return Piece{Bytes: s.take(hole), Dropped: true}, nil
			}
			s.inLong = true
			return Piece{Bytes: s.take(len(s.data)), Dropped: true, Skipped: 1, InLong: true}, nil
		}
		if s.err != nil {
			return Piece{Bytes: s.data}, s.err
		}
		s.fill()
	}
}

func (s *Splitter) take(n int) []byte {
	b := s.data[:n]
	s.data = s.data[n:]
	return b
}

// fill reads a block after the unfinished line in s.data.
func (s *Splitter) fill() {
	size := blockSize
	if len(s.data) > blockSize/2 {
		size = MaxLine + 1
	}
	if len(s.buf) < size {
		s.buf = make([]byte, size)
	}
	n := copy(s.buf, s.data)
	// A whole line is enough: a pipe may have no more for a long time.
	for whole := false; !whole && n < size && s.err == nil; {
		var m int
		m, s.err = s.r.Read(s.buf[n:size])
		whole = bytes.IndexByte(s.buf[n:n+m], '\n') >= 0
		n += m
	}
	s.data = s.buf[:n]
}
