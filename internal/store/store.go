// Package store keeps bouncetail's state in one bbolt file, and is the only code
// that knows its layout.
//
// Changes collect in a Tx, in memory, and are written in one transaction, sorted
// and each key once. A log position is therefore stored together with all the
// effects of the lines before it, and a commit that fails can simply be repeated.
package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	bolt "go.etcd.io/bbolt"
)

// FileName is the name of the database in the state folder.
const FileName = "bouncetail.db"

// version is the format of the state. A change that an older program would misread
// needs a new version and a migration. A new bucket, JSON field or field of an
// attempt needs neither, since an older program passes over it.
const version = 1

// ErrLocked is wrapped by the error from Open while another process has the state.
var ErrLocked = errors.New("in use by another process")

// A Store is an open state file. It is safe for concurrent use.
type Store struct {
	db   *bolt.DB
	path string
}

// Open opens the state in dir, creating it if need be.
func Open(dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, fmt.Errorf("make state folder: %w; %s", err, notYours)
	}
	return openFile(filepath.Join(dir, FileName), false)
}

// checkLayout refuses a file that is cut short, is not ours, or has a format that
// this program does not know. It reports whether the file has every bucket.
func (s *Store) checkLayout(tx *bolt.Tx, fileSize int64) (complete bool, _ error) {
	if tx.Size() > fileSize {
		return false, damaged(s.path, "it is cut short")
	}
	if first, _ := tx.Cursor().First(); first == nil {
		return false, nil
	}
	var found int
	if b := meta.in(tx); b != nil {
		found, _ = strconv.Atoi(string(b.Get([]byte(metaVersion.name()))))
	}
	if found > version {
		return false, fmt.Errorf("state %s has format %d, but this bouncetail reads only up to %d; upgrade it, or restore an older backup", s.path, found, version)
	}
	complete = true
	for b := range bucketCount {
		absent := b.in(tx) == nil
		if found < 1 || absent && b < firstBuckets {
			return false, damaged(s.path, "it is not laid out as bouncetail's")
		}
		complete = complete && !absent
	}
	return complete, nil
}

// layOut checks the file, and creates the buckets that it lacks unless it is open for reading.
func (s *Store) layOut(fileSize int64) error {
	var complete bool
	err := s.db.View(func(tx *bolt.Tx) (err error) {
		complete, err = s.checkLayout(tx, fileSize)
		return err
	})
	if err != nil || complete || s.db.IsReadOnly() {
		return err
	}
	return s.update(func(tx *bolt.Tx) error {
		for _, l := range layouts {
			if _, err := tx.CreateBucketIfNotExists([]byte(l.name)); err != nil {
				return err
			}
		}
		return meta.in(tx).Put([]byte(metaVersion.name()), []byte(strconv.Itoa(version)))
	})
}

func (s *Store) update(fn func(*bolt.Tx) error) (err error) {
	defer guard(s.path, &err)()
	if err := s.db.Update(fn); err != nil {
		return fmt.Errorf("write state %s: %w", s.path, err)
	}
	return nil
}

// Close releases the file once every Tx has let go of it.
func (s *Store) Close() error { return s.db.Close() }
