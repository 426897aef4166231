package tailer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

const (
	// A pipe that brings backlogBytes in one paceInterval, which is about 10,000 lines
	// a second, is taken to have a backlog.
	backlogBytes = 1 << 20
	paceInterval = 500 * time.Millisecond

	// keptChunks is more than a caller holds without having stored their cursors.
	keptChunks = 32
)

// Stdin is a source that reads a pipe. A pipe cannot be read again, so it resumes
// only within one process: what a process has read and not stored when it ends is lost.
type Stdin struct {
	chunks chan Chunk
	// err is why chunks was closed, or nil for the end of the input.
	err error
	// sent are the latest chunks, which a caller that was stopped may have dropped.
	sent []Chunk
}

// NewStdin starts to read r, which may be compressed. A read cannot be interrupted,
// so the goroutine lasts until r ends.
func NewStdin(r io.Reader) *Stdin {
	s := &Stdin{chunks: make(chan Chunk)}
	go func() {
		defer close(s.chunks)
		if err := s.read(r); err != nil {
			s.err = fmt.Errorf("read stdin: %w", err)
		}
	}()
	return s
}

func (s *Stdin) read(r io.Reader) error {
	text, err := logfile.Decompress(r)
	if err != nil {
		return err
	}
	defer text.Close()
	started := time.Now().UnixNano()
	serial := 0
	return logfile.Read(text, func(lines string, skipped int) error {
		serial++
		s.chunks <- Chunk{Text: lines, Skipped: skipped, Modified: time.Now(), Cursor: fmt.Appendf(nil, "%d %d", started, serial)}
		return nil
	})
}

// Follow is like File.Follow, but returns at the end of the input. Calls must not overlap.
func (s *Stdin) Follow(ctx context.Context, cursor []byte, send func(Chunk) error) error {
	for _, c := range s.sentAfter(cursor) {
		if err := send(c); err != nil {
			return err
		}
	}
	interval := time.NewTimer(paceInterval)
	defer interval.Stop()
	pace := pipePace{backlog: true}
	for {
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-interval.C:
			if pace.endInterval() {
				err = send(Chunk{CaughtUp: true})
			}
			interval.Reset(paceInterval)
		case c, open := <-s.chunks:
			if !open {
				return cmp.Or(send(Chunk{CaughtUp: true}), s.err)
			}
			pace.brought += len(c.Text)
			pace.backlog = pace.backlog || pace.brought >= backlogBytes
			c.CaughtUp = !pace.backlog
			s.keep(c)
			before := time.Now()
			err = send(c)
			pace.blocked += time.Since(before)
		}
		if err != nil {
			return err
		}
	}
}

// A pipePace guesses whether a pipe has a backlog, as a pipe does not say how much is to come.
type pipePace struct {
	backlog bool
	// brought counts the bytes of this interval, and blocked its time spent waiting for the caller.
	brought int
	blocked time.Duration
}

// endInterval reports whether the backlog has just ended: the pipe brought little,
// and not because the caller was slow to take it.
func (p *pipePace) endInterval() bool {
	ended := p.backlog && p.brought < backlogBytes && p.blocked < paceInterval/2
	*p = pipePace{backlog: p.backlog && !ended}
	return ended
}

func (s *Stdin) keep(c Chunk) {
	if len(s.sent) == keptChunks {
		s.sent = slices.Delete(s.sent, 0, 1)
	}
	s.sent = append(s.sent, c)
}

// sentAfter returns the chunks that a caller with this cursor has lost. It has lost all
// of them if the cursor is that of another process.
func (s *Stdin) sentAfter(cursor []byte) []Chunk {
	stored := slices.IndexFunc(s.sent, func(c Chunk) bool { return bytes.Equal(c.Cursor, cursor) })
	return s.sent[stored+1:]
}
