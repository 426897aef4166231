package scan

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers/dsn"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	headSize = 32 << 10  // searched for a log's first stamp
	maxFiles = 1_000_000 // in one scan
)

// An input is a file to scan.
type input struct {
	name    string // "-" is stdin
	size    int64
	written time.Time
	named   bool      // by the user, rather than found in a folder
	starts  time.Time // zero if not known
	content *content  // kept open if it cannot be opened twice
}

// content is an open input, decompressed.
type content struct {
	*bufio.Reader
	head  string
	close func()
}

// An inputList gathers the files to scan, each of them once.
type inputList struct {
	all  []*input
	seen map[string]bool // by absolute path
	errs []error
}

// inputs returns the files that names stand for, and an error for those that do not.
func inputs(names []string) ([]*input, error) {
	l := inputList{seen: map[string]bool{}}
	for _, name := range names {
		info, err := os.Stat(name)
		if name == "-" {
			info, err = os.Stdin.Stat()
		}
		switch {
		case err != nil:
			l.errs = append(l.errs, explain(err))
		case info.IsDir():
			l.addFolder(name)
		default:
			l.add(name, info, true)
		}
	}
	return l.all, errors.Join(l.errs...)
}

func (l *inputList) add(name string, info fs.FileInfo, named bool) {
	if path, _ := filepath.Abs(name); !l.seen[path] {
		l.seen[path] = true
		l.all = append(l.all, &input{name: name, size: info.Size(), written: info.ModTime(), named: named})
	}
}

// addFolder adds the regular files below a folder.
func (l *inputList) addFolder(name string) {
	root := name + "/" // The slash makes WalkDir follow a link to a folder.
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			l.errs = append(l.errs, explain(err))
		case len(l.all) >= maxFiles:
			return fmt.Errorf("%s holds over %d files; scan it in parts", name, maxFiles)
		case d.IsDir() && d.Name() == "tmp" && path != root: // It holds a Maildir's unfinished deliveries.
			return fs.SkipDir
		case d.Type().IsRegular():
			if info, err := d.Info(); err == nil { // Else a mail reader has just moved it.
				l.add(path, info, false)
			}
		}
		return nil
	})
	if err != nil {
		l.errs = append(l.errs, err)
	}
}

func explain(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; use sudo, or join the group that may read it (adm on Debian and Ubuntu)", err)
	}
	return err
}

// open returns the input's content, which the caller closes. It adds the bytes
// that are read from the file to done.
func (in *input) open(done *int64) (*content, error) {
	if in.content != nil {
		return in.content, nil
	}
	f := os.Stdin
	if in.name != "-" {
		var err error
		if f, err = os.Open(in.name); err != nil {
			return nil, explain(err)
		}
	}
	r, err := logfile.Decompress(counter{f, done})
	if err != nil {
		f.Close()
		return nil, err
	}
	c := &content{Reader: bufio.NewReaderSize(&sticky{r: r}, headSize), close: func() { r.Close(); f.Close() }}
	head, _ := c.Peek(headSize) // Reading on meets the error again.
	c.head = string(head)
	if info, err := f.Stat(); f == os.Stdin || err != nil || !info.Mode().IsRegular() {
		in.content = c
		in.written = time.Time{}
	}
	return c, nil
}

func (c *content) isMail() bool { return dsn.Detect([]byte(c.head[:min(len(c.head), 4096)])) }

type counter struct {
	r io.Reader
	n *int64
}

func (c counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	*c.n += int64(n)
	return n, err
}

// sticky repeats an error, which a bufio.Reader hands out only once.
type sticky struct {
	r   io.Reader
	err error
}

func (s *sticky) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

// sortByAge puts logs in the order in which they were written, so that a message's
// first lines come before its last. Mails keep their order, ahead of the logs.
func sortByAge(all []*input, zone *time.Location) {
	for _, in := range all {
		c, err := in.open(new(int64))
		if err != nil {
			continue // It is reported when it is read.
		}
		if !c.isMail() {
			in.starts = firstStamp(c.head, &syslog.Reader{Location: zone, Written: in.written})
		}
		if in.content == nil {
			c.close()
		}
	}
	slices.SortStableFunc(all, func(a, b *input) int {
		if a.starts.IsZero() && b.starts.IsZero() {
			return 0
		}
		return cmp.Or(a.starts.Compare(b.starts), tailer.CompareAge(a.name, b.name))
	})
}

// ownStamp is how Exim and Stalwart start a line, the latter perhaps in colour.
var ownStamp = regexp.MustCompile(`^(?:\x1b\[\d+m)?(\d{4}-\d\d-\d\d[T ][\d:.]{8,}(?:Z| [+-]\d{4})?)`)

func firstStamp(head string, r *syslog.Reader) time.Time {
	for line := range strings.Lines(head) {
		rec := r.Read(strings.Trim(line, "\x00\ufeff\r\n"))
		if t, ok := r.Time(rec); ok {
			return t
		}
		if match := ownStamp.FindStringSubmatch(rec.Text); match != nil {
			if t, ok := r.ParseStamp(match[1]); ok {
				return t
			}
		}
	}
	return time.Time{}
}
