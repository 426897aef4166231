package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// openFile opens a state file and checks its format, adding only the buckets that it lacks.
func openFile(path string, readOnly bool) (s *Store, err error) {
	defer guard(path, &err)()
	var file *os.File
	db, err := bolt.Open(path, 0o600, &bolt.Options{
		Timeout: 100 * time.Millisecond, ReadOnly: readOnly, PreLoadFreelist: true,
		InitialMmapSize: 1 << 30, // A mapping that need not grow lets commits pass open readers.
		OpenFile: func(path string, flag int, mode os.FileMode) (_ *os.File, err error) {
			file, err = openAsOwner(path, flag, mode)
			return file, err
		},
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("state %s: %w", path, ErrLocked)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("open state: %w; %s", err, notYours)
	case errors.As(err, new(*fs.PathError)), errors.As(err, new(syscall.Errno)):
		return nil, fmt.Errorf("open state %s: %w", path, err)
	case err != nil:
		return nil, damaged(path, err)
	}
	db.AllocSize = 1 << 20 // The default would round a small state up to 16 MiB.
	defer func() {
		if s == nil {
			db.Close()
		}
	}()
	opened, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if named, err := os.Stat(path); err != nil || !os.SameFile(opened, named) { // Compact replaced it while we waited.
		return nil, fmt.Errorf("state %s: %w", path, ErrLocked)
	}
	opening := &Store{db: db, path: path}
	if err := opening.layOut(opened.Size()); err != nil {
		return nil, err
	}
	return opening, nil
}

const notYours = "run as its owner or with sudo, or choose another --state-dir"

// openAsOwner gives a file that root writes to the owner of its folder, so that a
// command run with sudo leaves nothing that the service cannot open.
func openAsOwner(path string, flag int, mode os.FileMode) (*os.File, error) {
	var dir syscall.Stat_t
	statErr := syscall.Stat(filepath.Dir(path), &dir)
	inAnothersFolder := statErr == nil && os.Geteuid() == 0 && dir.Uid != 0
	if !inAnothersFolder || flag&os.O_CREATE == 0 {
		return os.OpenFile(path, flag, mode)
	}
	f, err := os.OpenFile(path, flag|syscall.O_NOFOLLOW, mode)
	if err != nil {
		return nil, err
	}
	if err := f.Chown(int(dir.Uid), int(dir.Gid)); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Compact rewrites the state in dir without its free space, and returns its sizes.
func Compact(dir string) (before, after int64, err error) {
	s, err := Open(dir)
	if err != nil {
		return 0, 0, err
	}
	defer s.Close() // This comes after the rename, so that nobody writes to the old file.
	defer guard(s.path, &err)()
	temp := s.path + ".new"
	_ = os.Remove(temp) // A crash may have left one. If it cannot go, it cannot be opened either.
	defer os.Remove(temp)
	db, err := bolt.Open(temp, 0o600, &bolt.Options{NoSync: true, NoGrowSync: true, OpenFile: openAsOwner})
	if err != nil {
		return 0, 0, err
	}
	if err := errors.Join(bolt.Compact(db, s.db, 16<<20), db.Sync(), db.Close()); err != nil {
		return 0, 0, fmt.Errorf("compact state, which is unchanged: %w", err)
	}
	before = sizeOf(s.path)
	after = sizeOf(temp)
	if err := os.Rename(temp, s.path); err != nil {
		return 0, 0, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return 0, 0, err
	}
	return before, after, errors.Join(folder.Sync(), folder.Close())
}

// sizeOf returns 0 for a file that is not there.
func sizeOf(path string) int64 {
	if info, err := os.Stat(path); err == nil {
		return info.Size()
	}
	return 0
}
