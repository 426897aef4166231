package mailbox

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// A server that sends more than this for one command, apart from the text of a
// mail, is dropped.
const (
	// maxReply counts bytes.
	maxReply = 256 << 10
	// maxLists counts opening parentheses. The IMAP client parses a BODYSTRUCTURE
	// of any depth, asked for or not, in memory that grows with the depth's square.
	maxLists = 1024
)

// maxRead is how many bytes are read at a time. It is well below maxLists, so that
// the part of a mail that the IMAP client reads ahead cannot reach that limit.
const maxRead = 256

var (
	errStalled = errors.New("the server did not answer in time")
	errFlooded = errors.New("the server sent far more than was asked for")
)

// A guardedConn hangs up on a server that stalls or floods, and when its context
// ends. The IMAP client needs this: it waits for ever for a reply to begin, resets
// the connection's deadlines as it likes, and buffers a line of any length.
type guardedConn struct {
	net.Conn
	// incoming is what the server says, after any decryption.
	incoming io.Reader
	// ctx ends when the connection is dropped, and its cause says why.
	ctx      context.Context
	drop     context.CancelCauseFunc
	timeout  time.Duration
	watchdog *time.Timer
	// bytesRead and listsRead count since the last call of expectReply.
	bytesRead, listsRead atomic.Int64
}

// guard returns conn, already expecting the server's greeting.
func guard(ctx context.Context, conn net.Conn, timeout time.Duration) *guardedConn {
	c := &guardedConn{Conn: conn, incoming: conn, timeout: timeout}
	c.ctx, c.drop = context.WithCancelCause(ctx)
	context.AfterFunc(c.ctx, func() { conn.Close() })
	c.watchdog = time.AfterFunc(timeout, func() { c.drop(errStalled) })
	return c
}

// expectReply gives the server the time and the bytes for one reply.
func (c *guardedConn) expectReply() {
	c.bytesRead.Store(0)
	c.listsRead.Store(0)
	c.watchdog.Reset(c.timeout)
}

// expectNothing lets the server be silent until the next call of expectReply.
func (c *guardedConn) expectNothing() {
	c.watchdog.Stop()
}

func (c *guardedConn) Read(p []byte) (int, error) {
	if c.bytesRead.Load() > maxReply || c.listsRead.Load() > maxLists {
		c.drop(errFlooded)
		return 0, errFlooded
	}
	n, err := c.incoming.Read(p[:min(len(p), maxRead)])
	c.bytesRead.Add(int64(n))
	c.listsRead.Add(int64(bytes.Count(p[:n], []byte("("))))
	return n, err
}

// A renewingReader reads a mail's text, and keeps the guard at bay for as long as
// it arrives. The IMAP client ends that after five minutes.
type renewingReader struct {
	text io.Reader
	conn *guardedConn
}

func (r renewingReader) Read(p []byte) (int, error) {
	r.conn.expectReply()
	return r.text.Read(p)
}
