package tailer

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// maxLinks bounds the chain of symbolic links that is searched for siblings.
const maxLinks = 8

// An entry is a file as a listing found it.
type entry struct {
	name
	path string
	info fs.FileInfo
	live bool // the writer's current file, as opposed to a rotated one
}

// family is the path that e shares with the other files of its log.
func (e entry) family() string { return filepath.Join(filepath.Dir(e.path), e.base) }

// An inode tells files apart within a listing, or for as long as one is open.
type inode struct{ device, number uint64 }

func inodeOf(info fs.FileInfo) inode {
	st := info.Sys().(*syscall.Stat_t)
	return inode{uint64(st.Dev), st.Ino} //nolint:unconvert // Dev is narrower on some systems
}

// A listing is what a path or glob named at one moment.
type listing struct {
	path    string
	entries []entry
	folders map[string]time.Time // those searched, and when they last changed
	targets []string             // where links lead, whether or not a file is there
	problem error                // the first thing that could not be listed
}

// list finds the files that the absolute path names, and their rotated siblings.
func list(path string) *listing {
	l := &listing{path: path, folders: map[string]time.Time{}}
	for _, dir := range foldersOf(path) {
		l.search(dir, filepath.Base(path), true)
	}
	if isGlob(filepath.Base(path)) {
		demoteRotated(l.entries)
	}
	// The target of a link is rotated in its own folder, under its own name.
	for _, target := range l.targets {
		l.search(filepath.Dir(target), parseName(filepath.Base(target)).base, false)
	}

	// A file that has several names is listed once, as live if any of them is.
	slices.SortStableFunc(l.entries, func(a, b entry) int { return falseFirst(!a.live, !b.live) })
	seen := map[inode]bool{}
	l.entries = slices.DeleteFunc(l.entries, func(e entry) bool {
		id := inodeOf(e.info)
		again := seen[id]
		seen[id] = true
		return again
	})

	if len(l.entries) == 0 && l.problem == nil {
		// The folder may be missing, or closed to us.
		_, err := os.Stat(path)
		l.problem = explain(path, cmp.Or(err, fs.ErrNotExist))
	}
	return l
}

func foldersOf(path string) []string {
	dir := filepath.Dir(path)
	if dirs, _ := filepath.Glob(dir); len(dirs) > 0 { // a bad pattern is only a name
		return dirs
	}
	return []string{dir}
}

// search adds the rotated siblings of pattern in dir and, if withLive is set,
// the files that pattern itself names.
func (l *listing) search(dir, pattern string, withLive bool) {
	l.folders[dir] = changedAt(dir)
	found, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		l.fail(dir, err)
	}
	for _, d := range found {
		live := withLive && matches(pattern, d.Name())
		if !live && !isSibling(pattern, d.Name()) {
			continue
		}
		path := filepath.Join(dir, d.Name())
		if live && d.Type() == fs.ModeSymlink {
			l.addTargets(path)
		}
		switch info, err := os.Stat(path); {
		case errors.Is(err, fs.ErrNotExist): // just removed, or a dangling link
		case err != nil:
			l.fail(path, err)
		case info.Mode().IsRegular():
			l.entries = append(l.entries, entry{parseName(d.Name()), path, info, live})
		case path == l.path && info.IsDir():
			l.fail(path, syscall.EISDIR)
		case path == l.path:
			l.fail(path, errNotRegular)
		}
	}
}

func (l *listing) addTargets(link string) {
	for range maxLinks {
		target, err := os.Readlink(link)
		if err != nil {
			return
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(realName(link)), target)
		}
		l.targets, link = append(l.targets, target), target
	}
}

func (l *listing) fail(path string, err error) {
	l.problem = cmp.Or(l.problem, explain(path, err))
}

// equal reports whether both listings have the same files under the same names.
func (l *listing) equal(m *listing) bool {
	return slices.EqualFunc(l.entries, m.entries, func(a, b entry) bool {
		return a.path == b.path && os.SameFile(a.info, b.info)
	})
}

// stale reports whether files may have come or gone, at the cost of a stat for
// each folder.
func (l *listing) stale() bool {
	for dir, then := range l.folders {
		// A second change within the grain of the file system's clock leaves no trace.
		if !changedAt(dir).Equal(then) || time.Since(then).Abs() < 2*time.Second {
			return true
		}
	}
	return slices.ContainsFunc(foldersOf(l.path), func(dir string) bool {
		_, known := l.folders[dir]
		return !known
	})
}

func changedAt(dir string) time.Time {
	info, err := os.Stat(dir)
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// realName resolves the links in the folder of path, but not path itself.
func realName(path string) string {
	dir, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil {
		return path
	}
	return filepath.Join(dir, filepath.Base(path))
}
