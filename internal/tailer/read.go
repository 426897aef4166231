package tailer

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

// read sends the lines in f that its stream has not given yet.
func (t *follower) read(f *file) error {
	if err := f.open(); err != nil {
		return err
	}
	f.waiting = false
	if f.compressed() && !t.needsDecoding(f) {
		return nil
	}
	if t.skipping {
		return t.skip(f)
	}
	s, v := t.locate(f)
	defer v.close()
	if err := f.verify(0, nil); err != nil {
		return err
	}
	f.stream = s
	if v.err != nil { // a copy that holds nothing new
		return t.finish(f, v, nil, v.err)
	}
	f.lag = v.lag()
	t.lines.Reset(v, s != nil && s.inLong)
	for {
		p, end := t.lines.Next()
		if end != nil {
			return t.finish(f, v, p.Bytes, end)
		}
		if err := t.deliver(f, v, p, p.Text()); err != nil {
			return err
		}
	}
}

// needsDecoding reports whether the archive f may hold unread lines, and notes
// its head if so.
func (t *follower) needsDecoding(f *file) bool {
	if i := slices.IndexFunc(t.streams, func(s *stream) bool { return s.archive == f.fingerprint }); i >= 0 {
		f.stream = t.streams[i]
		return false
	}
	f.head = decodeHead(f)

	// While a file is being compressed, the original has the same lines and more.
	g := t.originalOf(f)
	f.shadowed = g != nil && len(g.head) > 0 && g.head.extends(f.head)
	return !f.shadowed
}

// originalOf returns the file whose name f has with an archive's extension, or nil.
func (t *follower) originalOf(f *file) *file {
	for _, g := range t.files {
		if f.archive != "" && !g.gone && g.path+f.archive == f.path {
			return g
		}
	}
	return nil
}

// locate returns the stream that f is a view of, or nil if it is a new one, and
// a view from where that stream was left. The view's err is set if f is a copy
// that stops short of there.
func (t *follower) locate(f *file) (*stream, *view) {
	var candidates []*stream
	for _, s := range t.streams {
		if s.offset > 0 && (f.head.extends(s.head) || s.head.extends(f.head) && len(f.head) > 0) {
			candidates = append(candidates, s)
		}
	}
	// Logs that open with the same title agree in part: the best agreement wins.
	shared := func(s *stream) int { return min(len(s.head), len(f.head)) }
	slices.SortStableFunc(candidates, func(a, b *stream) int {
		return cmp.Or(cmp.Compare(shared(b), shared(a)), cmp.Compare(b.offset, a.offset))
	})

	var copyOf *stream
	var short *view
	for _, s := range candidates {
		if copyOf != nil && shared(s) < shared(copyOf) {
			break
		}
		v := openView(f, s.offset)
		if v.err == nil && sum(v.tail) == s.tail {
			return s, v
		}
		v.close()
		// A live file that is shorter than what its name once held has started over.
		restarted := f.live && s.family == sum([]byte(f.family()))
		if v.err != nil && copyOf == nil && !restarted && len(f.head) > 0 && s.head.extends(f.head) {
			copyOf, short = s, v
		}
	}
	if copyOf != nil {
		return copyOf, short
	}
	return nil, openView(f, 0)
}

// deliver queues text, which stands for p, and moves the stream of f past p.
func (t *follower) deliver(f *file, v *view, p logfile.Piece, text string) error {
	var offset int64
	if f.stream != nil {
		offset = f.stream.offset
	}
	if err := f.verify(offset, v.tail); err != nil {
		return err
	}
	// What is queued has to leave with the cursor as it is now.
	if err := t.makeRoom(); err != nil {
		return err
	}
	v.advance(p.Bytes)
	s := t.streamOf(f)
	s.offset = offset + int64(len(p.Bytes))
	s.tail = sum(v.tail)
	s.inLong = p.InLong
	s.unread = true
	if len(f.head) > len(s.head) {
		s.head = f.head
	}
	if f.live {
		s.live, s.family = true, sum([]byte(f.family()))
	}
	t.dirty = true
	t.next.Text = text
	t.next.Skipped = p.Skipped
	t.next.Modified = f.info.ModTime()
	f.lag = v.lag()
	if !f.compressed() {
		f.lag = f.length() - s.offset
	}
	return t.ctx.Err()
}

// streamOf returns the stream of f, and starts one if it has none.
func (t *follower) streamOf(f *file) *stream {
	if f.stream == nil {
		f.stream = &stream{head: f.head, family: sum([]byte(f.family())), live: f.live}
		t.streams = append(t.streams, f.stream)
		t.dirty = true
	}
	f.stream.seen = true
	return f.stream
}

// finish deals with how the view of f ended: with rest after the last newline,
// and for the reason end.
func (t *follower) finish(f *file, v *view, rest []byte, end error) error {
	if _, ok := errors.AsType[*fs.PathError](end); ok {
		return explain(f.path, end)
	}
	if !f.compressed() && v.lag() > 0 {
		return errMoved // it was truncated under us
	}
	damaged := !errors.Is(end, io.EOF)
	unfinished := len(bytes.TrimLeft(rest, "\x00")) > 0 && !f.live
	switch {
	case (damaged || unfinished && !f.compressed()) && !t.quiet(f, t.finalAfter):
		f.waiting = true // the writer or the compressor may not be done
	case damaged:
		t.gap("archive is damaged; the lines after the damage are lost", "file", f.path, "err", end)
	case unfinished && !t.mayContinue(f, rest):
		if err := t.deliver(f, v, logfile.Piece{Bytes: rest}, string(rest)+"\n"); err != nil {
			return err
		}
	}
	if damaged && f.waiting {
		return nil
	}
	if s := f.stream; s != nil && s.unread && v.err == nil {
		s.unread, t.dirty = false, true
	}
	if f.compressed() {
		t.seal(f)
	}
	return nil
}

// seal records that the archive f need not be decoded again. A stream remembers
// one archive, so a second copy gets an empty stream to itself.
func (t *follower) seal(f *file) {
	if s := f.stream; s != nil && s.archive != 0 &&
		slices.ContainsFunc(t.files, func(g *file) bool { return g.fingerprint == s.archive }) {
		f.stream = nil
	}
	t.streamOf(f).archive = f.fingerprint
	t.dirty = true
}

// mayContinue reports whether another view has, or may yet get, more of the line
// rest with which f ends. A copy can be taken in the middle of a write.
func (t *follower) mayContinue(f *file, rest []byte) bool {
	if f.stream == nil {
		return false
	}
	end := f.stream.offset + int64(len(rest))
	return slices.ContainsFunc(t.files, func(g *file) bool {
		return g != f && !g.compressed() && len(f.head) > 0 && g.head.extends(f.head) &&
			(g.length() > end || g.length() == end && !t.quiet(g, t.finalAfter))
	})
}

// skip starts a stream at the end of f. An unfinished line is still to come.
func (t *follower) skip(f *file) error {
	if f.compressed() {
		s := t.streamOf(f)
		s.offset, s.archive = pastEnd, f.fingerprint
		return nil
	}
	from := max(0, f.length()-logfile.MaxLine-tailSize)
	last, err := f.readAt(f.start+from, f.length()-from)
	if err != nil {
		return err
	}
	inLong := false
	if rest := len(last) - bytes.LastIndexByte(last, '\n') - 1; rest > logfile.MaxLine {
		inLong = true
	} else if f.live {
		last = last[:len(last)-rest]
	}
	if len(last) == 0 {
		return nil
	}
	offset := from + int64(len(last))
	v := openView(f, offset)
	s := t.streamOf(f)
	s.offset, s.tail, s.inLong = offset, sum(v.tail), inLong
	return f.verify(offset, v.tail)
}
