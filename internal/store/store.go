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

// version is the format described by the buckets below. Any change that an
// older program would misread needs a new version and a migration.
const version = 1

// A bucket is one of the top-level buckets. Times in keys and stamps are
// big-endian Unix seconds. A stamped value starts with the time of its writing.
type bucket int

const (
	meta       bucket = iota // "version", "totals", "subscriptions", "alerts", "fleet": JSON
	cursors                  // source name: the tailer's cursor
	messages                 // source name, NUL, parser's key: stamped parser state
	recipients               // address: the first letter of its state, or '-'; policy.History as JSON; its evidence
	due                      // time, address: nothing; recipients by History.Due
	domains                  // domain or @provider: stamped runs of its latest deliveries
	review                   // address: stamped []ReviewItem as JSON
	trail                    // bytes ever written before it: stamped address, NUL, Record as JSON; its attempt
	alerts                   // time resolved, key: stamped sinks.Alert as JSON
	ips                      // sending address: reputation.IP as JSON
	actions                  // sending address, NUL, serial: stamped reputation.Action as JSON
	windows                  // likewise: stamped reputation.Metrics as JSON
	rates                    // time: stamped Rate as JSON
	seen                     // fingerprint of an event received: a stamp
	recent                   // NUL, serial: stamped hashes of addresses, with the times that they took mail
	outbox                   // a bucket for each sink; sequence number: event
	aside                    // as outbox, for the events that a sink refused
	bucketCount
)

var bucketNames = [bucketCount]string{
	"meta", "cursors", "messages", "recipients", "due", "domains", "review", "trail", "alerts",
	"ips", "actions", "windows", "rates", "seen", "recent", "outbox", "aside",
}

func (b bucket) in(tx *bolt.Tx) *bolt.Bucket { return tx.Bucket([]byte(bucketNames[b])) }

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

// checkVersion refuses a format that it does not know, and lays out an empty file.
func (s *Store) checkVersion(fileSize int64) error {
	empty := false
	err := s.db.View(func(tx *bolt.Tx) error {
		if tx.Size() > fileSize {
			return damaged(s.path, "it is cut short")
		}
		if first, _ := tx.Cursor().First(); first == nil {
			empty = true
			return nil
		}
		var found int
		if b := meta.in(tx); b != nil {
			found, _ = strconv.Atoi(string(b.Get([]byte("version"))))
		}
		if found > version {
			return fmt.Errorf("state %s has format %d, but this bouncetail reads only up to %d; upgrade it, or restore an older backup", s.path, found, version)
		}
		for b := range bucketCount {
			if found < 1 || b.in(tx) == nil {
				return damaged(s.path, "it is not laid out as bouncetail's")
			}
		}
		return nil
	})
	if err != nil || !empty || s.db.IsReadOnly() {
		return err
	}
	return s.update(func(tx *bolt.Tx) error {
		for _, name := range bucketNames {
			if _, err := tx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		return meta.in(tx).Put([]byte("version"), []byte(strconv.Itoa(version)))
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
