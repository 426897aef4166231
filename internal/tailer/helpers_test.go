package tailer

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A rig is a folder of logs and a follower whose passes and clock the test drives.
type rig struct {
	*testing.T
	dir     string
	source  File
	tailer  *follower
	ahead   time.Duration // of the follower's clock
	chunks  []Chunk
	checked int    // chunks that expect has accounted for
	serial  int    // of the last line made
	onSend  func() // called after each chunk
}

func newRig(t *testing.T, pattern string) *rig {
	r := &rig{T: t, dir: t.TempDir()}
	r.source = File{Path: r.path(pattern), Log: slog.New(slog.DiscardHandler)}
	t.Cleanup(r.stop)
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

// lines returns n lines that no other call returns.
func (r *rig) lines(n int) string {
	var b strings.Builder
	for range n {
		r.serial++
		fmt.Fprintf(&b, "line %06d of a log\n", r.serial)
	}
	return b.String()
}

func (r *rig) writer(name string) *os.File {
	r.must(os.MkdirAll(filepath.Dir(r.path(name)), 0o755))
	f, err := os.OpenFile(r.path(name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	r.must(err)
	return f
}

func (r *rig) write(f *os.File, text string) string {
	_, err := f.WriteString(text)
	r.must(err)
	return text
}

// add appends text to the named file and returns it.
func (r *rig) add(name, text string) string {
	f := r.writer(name)
	r.write(f, text)
	r.must(f.Close())
	return text
}

// log appends n new lines to the named file and returns them.
func (r *rig) log(name string, n int) string { return r.add(name, r.lines(n)) }

func (r *rig) content(name string) string {
	b, err := os.ReadFile(r.path(name))
	r.must(err)
	return string(b)
}

func (r *rig) rename(from, to string) { r.must(os.Rename(r.path(from), r.path(to))) }
func (r *rig) remove(name string)     { r.must(os.Remove(r.path(name))) }

// truncate empties mail.log.
func (r *rig) truncate() { r.must(os.Truncate(r.path("mail.log"), 0)) }

func (r *rig) copyTruncate(to string) {
	r.add(to, r.content("mail.log"))
	r.truncate()
}

func (r *rig) gzipped(text string) string {
	var b bytes.Buffer
	w, err := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	r.must(err)
	_, err = w.Write([]byte(text))
	r.must(err)
	r.must(w.Close())
	return b.String()
}

func (r *rig) compress(name string) {
	r.add(name+".gz", r.gzipped(r.content(name)))
	r.remove(name)
}

func (r *rig) cursor() (last []byte) {
	for _, c := range r.chunks {
		if c.Cursor != nil {
			last = c.Cursor
		}
	}
	return last
}

// stop ends the follower. The next pass starts one from the last cursor.
func (r *rig) stop() {
	if r.tailer != nil {
		r.tailer.close()
		r.tailer = nil
	}
}

func (r *rig) pass(rescan bool) {
	r.Helper()
	var err error
	if r.tailer == nil {
		r.tailer, err = newFollower(r.Context(), r.source, r.cursor(), func(c Chunk) error {
			r.chunks = append(r.chunks, c)
			if r.onSend != nil {
				r.onSend()
			}
			return nil
		})
		r.must(err)
		r.tailer.now = func() time.Time { return time.Now().Add(r.ahead) }
		r.tailer.finalAfter = grace / 2 // out of reach of a slow machine
		rescan = true
	}
	_, err = r.tailer.pass(rescan)
	r.must(err)
}

// expect rescans, and checks the text and the gaps sent since it was last called.
func (r *rig) expect(text string, gaps int) {
	r.Helper()
	r.pass(true)
	got := total(r.chunks[r.checked:])
	r.checked = len(r.chunks)
	if got.Text != text || got.Gaps != gaps {
		r.Fatalf("got %d gaps and %d bytes:\n%.2000s\nwant %d gaps and %d bytes:\n%.2000s",
			got.Gaps, len(got.Text), got.Text, gaps, len(text), text)
	}
}

func (r *rig) last() Chunk { return r.chunks[len(r.chunks)-1] }

func total(chunks []Chunk) Chunk {
	var all Chunk
	var text strings.Builder
	for _, c := range chunks {
		text.WriteString(c.Text)
		all.Gaps += c.Gaps
		all.Skipped += c.Skipped
	}
	all.Text = text.String()
	return all
}
