package tailer

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"
)

var errNotRegular = errors.New("not a regular file")

// A readError is trouble with one file, which does not stop the others.
type readError struct {
	path   string
	err    error
	remedy string
}

func (e *readError) Error() string {
	return fmt.Sprintf("cannot read %s: %v; %s", e.path, e.err, e.remedy)
}

func (e *readError) Unwrap() error { return e.err }

// explain wraps err in a readError that says what to do about it.
func explain(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	remedy := "check the file and the disk that it is on"
	switch {
	case errors.Is(err, fs.ErrPermission):
		remedy = "let this user read the log and its folder (on Debian and Ubuntu that takes group adm, and 'bouncetail config check' shows how)"
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		remedy = "check the path, and that the log is written or mounted there"
	case errors.Is(err, syscall.EISDIR):
		remedy = "name a log in that folder, or use a glob such as " + filepath.Join(path, "*.log")
	case errors.Is(err, errNotRegular):
		remedy = "a pipe or device cannot be resumed, so have the log written to a file"
	}
	return &readError{path, err, remedy}
}
