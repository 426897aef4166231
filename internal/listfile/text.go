package listfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

// openText returns r as UTF-8 with LF line ends, and a view of how it starts that
// lasts until the first read. It refuses what is not text.
func (rd *reading) openText(r io.Reader) (text *bufio.Reader, head []byte, err error) {
	text = bufio.NewReaderSize(transform.NewReader(r, normalizer{codePage: &rd.codePage}), 64<<10)
	head, err = text.Peek(text.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	switch {
	case bytes.HasPrefix(head, []byte("%PDF-")), bytes.IndexByte(head[:min(len(head), 512)], 0) >= 0:
		return nil, nil, errors.New("this is a binary file, not text: save the list as CSV")
	case bytes.HasPrefix(head, []byte(byteOrderMark)):
		head = head[len(byteOrderMark):]
		_, err := text.Discard(len(byteOrderMark))
		return text, head, err
	}
	return text, head, nil
}

// A normalizer turns CR and CRLF into LF, and reads each byte that is not part of
// UTF-8 as Windows-1252, which is what programs mean by Latin-1.
type normalizer struct {
	transform.NopResetter
	// codePage is set when such a byte is met.
	codePage *string
}

func (n normalizer) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest := src[nSrc:]
		r, size := utf8.DecodeRune(rest)
		switch {
		case len(dst)-nDst < utf8.UTFMax:
			return nDst, nSrc, transform.ErrShortDst
		case !atEOF && (!utf8.FullRune(rest) || string(rest) == "\r"):
			return nDst, nSrc, transform.ErrShortSrc
		case r == '\r':
			r = '\n'
			if len(rest) > 1 && rest[1] == '\n' {
				size++
			}
		case r == utf8.RuneError && size == 1:
			*n.codePage = "windows-1252"
			r = charmap.Windows1252.DecodeByte(rest[0])
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

type line struct {
	number  int
	text    string
	tooLong bool // the text was dropped
}

// isFiller reports whether the line is blank, a row of empty cells or a comment.
// A # alone in its cell is none: it heads a column of row numbers.
func (l line) isFiller() bool {
	s := trim(l.text)
	if rest, ok := strings.CutPrefix(s, "#"); ok {
		return strings.IndexAny(rest, separators) != 0 || strings.Contains(rest, "@")
	}
	return !l.tooLong && strings.Trim(s, separators+` "`) == ""
}

// A lineReader reads lines, and lets its user look at those to come.
type lineReader struct {
	r     *bufio.Reader
	ahead []line
	count int
	err   error
}

// peek returns the line that is i after the next, if the file has it.
func (lr *lineReader) peek(i int) (line, bool) {
	for len(lr.ahead) <= i && lr.err == nil {
		var text []byte
		text, lr.err = readLine(lr.r)
		// A line that an error cut short may spell someone else's address.
		if len(text) == 0 || lr.failure() != nil {
			break
		}
		lr.count++
		l := line{number: lr.count, tooLong: len(text) > maxRecord}
		if !l.tooLong {
			l.text = strings.TrimSuffix(string(text), "\n")
		}
		lr.ahead = append(lr.ahead, l)
	}
	if i >= len(lr.ahead) {
		return line{}, false
	}
	return lr.ahead[i], true
}

// readLine reads through the next newline. It keeps little more than maxRecord bytes.
func readLine(r *bufio.Reader) ([]byte, error) {
	var text []byte
	for {
		part, err := r.ReadSlice('\n')
		if len(text) <= maxRecord {
			text = append(text, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return text, err
		}
	}
}

// skip drops n lines that have been peeked at.
func (lr *lineReader) skip(n int) { lr.ahead = lr.ahead[n:] }

// all yields the remaining lines, but for filler.
func (lr *lineReader) all(yield func(line) bool) {
	for l, ok := lr.peek(0); ok; l, ok = lr.peek(0) {
		lr.skip(1)
		if !l.isFiller() && !yield(l) {
			return
		}
	}
}

// failure returns the error that ended the lines early, if any.
func (lr *lineReader) failure() error {
	if lr.err == nil || errors.Is(lr.err, io.EOF) {
		return nil
	}
	return atLine(lr.count+1, lr.err)
}
