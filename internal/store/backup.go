package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	bolt "go.etcd.io/bbolt"
)

// spareRoom is how many bytes a snapshot leaves free for the commits that go on meanwhile.
const spareRoom = 64 << 20

// Snapshot returns a copy of the state as of the last commit, in a nameless file that
// the caller must close. While a transaction is open, commits cannot reuse space and in
// the end must wait, so none may last as long as somebody else takes to read.
func (s *Store) Snapshot() (*os.File, error) {
	f, err := createNameless(sizeOf(s.path), filepath.Dir(s.path), os.TempDir())
	if err != nil {
		return nil, fmt.Errorf("copy the state: %w", err)
	}
	err = s.db.View(func(tx *bolt.Tx) error {
		_, err := tx.WriteTo(f)
		return err
	})
	if err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("copy the state: %w", err), f.Close())
	}
	return f, nil
}

// createNameless creates a file in the first of some folders that has room for size bytes.
func createNameless(size int64, dirs ...string) (*os.File, error) {
	for _, dir := range dirs {
		var disk syscall.Statfs_t
		if syscall.Statfs(dir, &disk) != nil || float64(disk.Bavail)*float64(disk.Bsize) < float64(size+spareRoom) {
			continue
		}
		f, err := os.CreateTemp(dir, "bouncetail-snapshot-")
		if err != nil {
			return nil, err
		}
		if err := os.Remove(f.Name()); err != nil {
			return nil, errors.Join(err, f.Close())
		}
		return f, nil
	}
	return nil, fmt.Errorf("none of %q has %d MiB free; make room, or stop the daemon and copy %s", dirs, (size+spareRoom)>>20+1, FileName)
}
