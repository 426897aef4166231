package dsn

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
)

const (
	bom       = "\uFEFF"
	lookahead = 256 << 10 // bytes of an mbox that are held at once
	maxHead   = 1024      // bytes in which separator must match
)

// separator matches the line that starts a message in an mbox (RFC 4155), and
// the start of the header after it.
var separator = regexp.MustCompile(`^From [^\n]*\d:\d\d[^\n]*\n(?:[A-Za-z][\w.-]*:|>From )`)

// Mailbox yields the messages of an mbox; or the one message, if r is no mbox.
// Each reader is valid until the next, and need not be read to its end. An
// error from r ends the sequence. Memory is constant.
//
// A lone message may start with a "From " line too, as it does from an alias
// pipe, and then those in its body are not quoted. So a line starts a message
// only if it has a time, a header follows, and the multipart before it is not
// closed within the next 256 KiB. Quoted ">From " lines are left as they are.
func Mailbox(r io.Reader) iter.Seq2[io.Reader, error] {
	return func(yield func(io.Reader, error) bool) {
		m := &mailbox{in: bufio.NewReaderSize(r, lookahead)}
		m.skipPadding()
		m.isMbox = bytes.HasPrefix(m.peek(maxHead), []byte("From "))
		for len(m.peek(1)) > 0 {
			m.begin()
			if !yield(m, nil) {
				return
			}
			_, _ = io.Copy(io.Discard, m) // An error stays in m.err.
		}
		if !errors.Is(m.err, io.EOF) {
			yield(nil, fmt.Errorf("read mailbox: %w", m.err))
		}
	}
}

// A mailbox reads as its current message.
type mailbox struct {
	in     *bufio.Reader
	err    error // the first from in, after which only its buffer is read
	isMbox bool

	line      []byte // what is left to return of the last line read
	midLine   bool   // that line goes on
	inHeader  bool
	delimiter []byte // of the message's multipart, after a line break; nil once closed
}

// peek returns the next n bytes, or fewer if the input ends or fails before.
func (m *mailbox) peek(n int) []byte {
	if m.err == nil {
		_, m.err = m.in.Peek(n)
	}
	b, _ := m.in.Peek(min(n, m.in.Buffered()))
	return b
}

// next takes the next line, or maxHead bytes of it. They are valid until the next peek.
func (m *mailbox) next() []byte {
	line := m.peek(maxHead)
	i := bytes.IndexByte(line, '\n')
	m.midLine = i < 0
	if !m.midLine {
		line = line[:i+1]
	}
	_, _ = m.in.Discard(len(line)) // They are in the buffer.
	return line
}

func (m *mailbox) skipPadding() {
	head := m.peek(maxHead)
	_, _ = m.in.Discard(len(head) - len(bytes.TrimLeft(head, bom+"\r\n")))
}

// begin moves past the "From " line of the next message.
func (m *mailbox) begin() {
	m.inHeader, m.delimiter = true, nil
	for more := m.isMbox; more; {
		more = len(m.next()) > 0 && m.midLine
	}
}

func (m *mailbox) Read(p []byte) (int, error) {
	if len(m.line) == 0 {
		if m.atSeparator() {
			return 0, io.EOF
		}
		m.line = m.next()
		if len(m.line) == 0 {
			return 0, m.err
		}
		m.trackMultipart(m.line)
	}
	n := copy(p, m.line)
	m.line = m.line[n:]
	return n, nil
}

// trackMultipart notes where the message's multipart is declared and where it is closed.
func (m *mailbox) trackMultipart(line []byte) {
	line = bytes.TrimSpace(line)
	switch {
	case len(line) == 0:
		m.inHeader = false
	case m.inHeader && m.delimiter == nil:
		if d := declaredDelimiter(string(line)); d != "" {
			m.delimiter = []byte("\n" + d)
		}
	case m.delimiter != nil:
		if tail, ok := bytes.CutPrefix(line, m.delimiter[1:]); ok && string(tail) == "--" {
			m.delimiter = nil
		}
	}
}

func (m *mailbox) atSeparator() bool {
	if !m.isMbox || m.midLine || string(m.peek(len("From "))) != "From " || !separator.Match(m.peek(maxHead)) {
		return false
	}
	if m.delimiter == nil {
		return true
	}
	// A later message may have the same boundary, but would open it first.
	_, tail, _ := bytes.Cut(m.peek(lookahead), m.delimiter)
	return !bytes.HasPrefix(tail, []byte("--"))
}
